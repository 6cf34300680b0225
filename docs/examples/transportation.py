"""Three plants serve four markets: the cheapest plan, its prices, and what a closed road costs."""

import numpy as np

from covering_mpi import solve_transportation

plants, markets = ["North", "East", "South"], ["Oslo", "Riga", "Turku", "Kiel"]
cost = np.array([[7, 8, 1, 2], [4, 5, 9, 8], [9, 2, 3, 6]], dtype=float)
supply, demand = [200, 180, 230], [150, 130, 150, 140]

result = solve_transportation(cost, supply, demand, upper=140)
print(f"cost {result.fun:g}, gap {result.gap:g}")
for i, j in np.argwhere(result.x):
    print(f"  {plants[i]} -> {markets[j]}: {result.x[i, j]:g}")
print("one more unit of demand costs", dict(zip(markets, result.v.tolist(), strict=True)))

# One instance for each road in use, with that road closed. Under mpiexec the ranks share them.
roads = np.argwhere(result.x)
closures = np.repeat([cost], len(roads), axis=0)
closures[np.arange(len(roads)), *roads.T] = np.inf
batch = solve_transportation(closures, supply, demand, upper=140)
for (i, j), total in zip(roads, batch.fun, strict=True):
    print(f"closing {plants[i]} -> {markets[j]} adds {total - result.fun:g}")

print(solve_transportation(cost, supply, demand, upper=45, consumers=markets).message)
