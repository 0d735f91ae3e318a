"""Report a fit's progress, to a bar or to the user's function."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from tqdm import tqdm

from hoif.errors import DataError, is_auto

Progress = bool | str | Callable[[float], object]

_DELAY = 2.0  # seconds


@contextmanager
def ticking(progress: Progress, total: int) -> Iterator[Callable[[], object]]:
    """A function to call after each of `total` steps."""
    if callable(progress):
        done = count(1)
        yield lambda: progress(next(done) / total)
        return
    if not (is_auto(progress) or isinstance(progress, bool)):
        raise DataError(f"progress must be 'auto', True or False, not {progress!r}.")
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    with tqdm(
        total=total,
        desc="Fitting",
        unit="step",
        leave=False,
        delay=0 if progress is True else _DELAY,
        disable=not (watched if is_auto(progress) else progress),
    ) as bar:
        yield bar.update
