"""Resource allocation (the multiple-choice knapsack) by Pareto sets with bounds.

From the input inwards: `problem` checks it, `grid` and `instance` restate it as a minimization in
whole numbers, and `relaxation` bounds it. `search` builds Pareto sets (`fronts`, on the compiled
`pareto`), `branches` finishes a hard instance piece by piece, and `method` joins the ranks.
"""

from parallel_index._loading import require_compiled

require_compiled(__name__, "pareto")
