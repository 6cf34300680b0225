"""Transportation problems with two-sided bounds.

`instance` checks the input and `network` puts it in balanced form. `projection` or `dual` finds
the potentials, `finishing` makes the plan exact, and `answer` turns it into a result. `method`
spreads the work over ranks. The loops are compiled: `columns`, `arcs`, `newton` and `paths`.
"""

from parallel_index._loading import require_compiled

require_compiled(__name__, "arcs", "columns", "newton", "paths")
