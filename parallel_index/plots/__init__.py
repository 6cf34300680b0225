"""Pictures of runs. They need matplotlib, which is in the ``[plot]`` extra.

Each function returns a matplotlib figure. To draw in a window, pass ``figure=pyplot.figure()``.
"""

from ._progress import progress
from ._regions import basins, covering
from ._timeline import timeline
from ._trials import trials

__all__ = ["basins", "covering", "progress", "timeline", "trials"]
