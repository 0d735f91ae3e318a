"""R from Python, through rpy2. Importing this needs neither."""

from hoif.data.columns import FOREIGN
from hoif.r.embedded import attach, data_frame, learner, to_r

__all__ = ["attach", "learner", "to_r"]

FOREIGN["rpy2"] = data_frame
