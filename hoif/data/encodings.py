"""The many spellings of a text encoding's name."""

import codecs
import re

from hoif.errors import DataError

# As SAS, Windows and R write them.
_ALIASES = {
    "ansi": "cp1252",
    "wlatin1": "cp1252",
    "wlatin2": "cp1250",
    "wcyrillic": "cp1251",
    "wgreek": "cp1253",
    "wturkish": "cp1254",
    "wbaltic": "cp1257",
    "utf8bom": "utf-8",
    "utf8sig": "utf-8",
}
_ICONV = {"mac-roman": "MACINTOSH", "shift_jis": "SHIFT_JIS"}


def for_python(encoding: str) -> str:
    plain = re.sub(r"[-_ ]", "", str(encoding).lower())
    page = re.fullmatch(r"(?:win|windows|cp)(\d+)", plain)
    for name in (_ALIASES.get(plain, str(encoding)), f"cp{page[1]}" if page else plain):
        try:
            return codecs.lookup(name).name
        except LookupError:
            continue
    raise DataError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.")


def for_iconv(encoding: str) -> str:
    """The library that reads Stata, SAS and SPSS files knows other names than Python does."""
    try:
        name = for_python(encoding)
    except DataError:
        return encoding
    return _ICONV.get(name, name.upper().replace("ISO8859", "ISO-8859").replace("_", "-"))
