"""Jupyter panels. Importing this does not need ipywidgets."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hoif.widgets.main import Panel


def panel(data: Any = None, *, only: str | None = None) -> "Panel":
    """A panel that leads from a data file to a reportable analysis. Show it in a notebook cell.

    Parameters
    ----------
    data : a data frame or a file's path. Without it, the panel asks for one.
    only : "causal" or "missing", for that kind of set-up alone
    """
    if not find_spec("ipywidgets"):
        raise ImportError(
            'The panel needs ipywidgets. In the folder of hoif: pip install ".[jupyter]"'
        )
    from hoif.widgets.main import Panel

    return Panel(data, only)
