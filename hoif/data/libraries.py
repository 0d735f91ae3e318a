"""The optional libraries that read files."""

import importlib
from typing import Any

from hoif.errors import DataError


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(
            f'This kind of file needs {name}. In hoif\'s folder, run pip install ".[files]".'
        ) from None
