"""The optional libraries that read files."""

import importlib
from typing import Any

from hoif.errors import DataError


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(
            f'This kind of file needs {name}. In the folder of hoif: pip install ".[files]".'
        ) from None
