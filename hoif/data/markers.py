"""Text that stands for a missing value, in any format."""

import re

ERRORS = re.compile(r"#(DIV/0!|NAME\?|NUM!|REF!|VALUE!|SPILL!|CALC!|GETTING_DATA)|Err:5\d\d")
"""What a spreadsheet shows where a formula failed."""
# Of Stata and SAS (., .a, ._), Excel, SQL and pandas. No study has a category with such a name.
_CERTAIN = re.compile(r"|\.[a-zA-Z_]?|#N/A|#NULL!|\\N|NULL|\(null\)|<NA>|NaT|(?i:nan)")
LIKELY = ("NA", "N/A", "n/a", "null")
"""Missing in a text file. In a data frame, which can mark missing itself, they may be labels."""


def is_missing(text: str) -> bool:
    return bool(_CERTAIN.fullmatch(text) or ERRORS.fullmatch(text))


def is_missing_in_file(text: str) -> bool:
    """Not by pandas' list, which would turn a category called "None" into missing."""
    return text in LIKELY or is_missing(text)
