"""What the stages of a solution share: potentials, a plan, and passes over the columns.

A stage is a generator. It yields None to let the driver breathe, or a `Sweep`, for which it is
sent the answers of all blocks of columns, in order.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import reduce
from typing import TypeVar

import numpy as np

from parallel_index.core.arrays import Floats

from . import columns
from .arcs import Arcs
from .network import Network

T = TypeVar("T")
WIDTH = 4  # routes screened in for each column, beside those that are free or off balance
_COLUMNS_SAMPLED = 16  # for the spread of the costs


@dataclass(frozen=True)
class Sweep:
    """A pass over the columns. `solve` maps a block to its answer, which `key` determines."""

    columns: int
    solve: Callable[[slice], Floats]
    key: Floats


Steps = Generator[Sweep | None, list[Floats], T]


class Search:
    """The state of one instance's solution.

    Attributes
    ----------
    potential : ndarray
        u of the rows, then −v of the columns.
    plan : ndarray
        Flows within their bounds, shaped like ``network.cost``.
    bound : float
        The best lower bound so far, in the user's units.
    best : ndarray
        The u that gave it.
    spread : float
        A typical difference between the costs of good routes.
    nit, repairs : int
        Iterations of the method, and shortest-path rounds of the finishing step.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.plan = np.zeros_like(network.cost)
        self.bound = -np.inf
        self.nit = self.repairs = 0
        is_open = network.cap > 0
        u = network.layout.least(network.cost, 1, is_open)
        u[u == np.inf] = 0.0
        self.start_from(u)

        layout, some = network.layout.sample(_COLUMNS_SAMPLED)
        above = network.cost[some] - layout.spread(u, 1)
        above -= layout.spread(layout.least(above, 0, is_open[some]), 0)
        above = np.sort(above[is_open[some] & (above > 2.0**-44 * np.abs(u).max() + 1e-60)])
        self.spread = float(above[len(above) // 10]) if len(above) else 1.0

    def start_from(self, u: Floats) -> None:
        self.best = u
        self.potential = np.concatenate([u, np.zeros(self.network.columns)])

    def fill(self, u: Floats) -> Steps[tuple[float, Floats]]:
        """Take u, with the best v for it. Return the dual value, and its supergradient in u."""
        network, rows = self.network, self.network.rows

        def solve(block: slice) -> Floats:
            v, shipped, value = columns.fill(network.block(block), u, network.dust)
            return np.concatenate([[value], shipped, v])

        answers = yield Sweep(network.columns, solve, u)
        v = np.concatenate([answer[1 + rows :] for answer in answers])
        total = reduce(np.add, (answer[: 1 + rows] for answer in answers))
        self.potential = np.concatenate([u, -v])
        self._raise_bound(max(-float((v * network.balance[rows:]).sum()) - total[0], 0.0))
        supply = network.balance[:rows]
        return float((u * supply).sum() + total[0]), supply - total[1:]

    def screen(self, width: int = WIDTH) -> Steps[Arcs]:
        """Pick the routes whose flow may change soon; all, once `width` is the network's depth."""
        network, rows = self.network, self.network.rows
        u, v = self.potential[:rows], -self.potential[rows:]
        tie = network.tie(self.potential)

        def solve(block: slice) -> Floats:
            routes, flows = network.block(block), self.plan.ravel()
            places, rent = columns.screen(routes, flows, u, v[block], width, tie)
            return np.concatenate([[rent], places])

        answers = yield Sweep(network.columns, solve, np.append(self.potential, width))
        self._raise_bound(sum(float(answer[0]) for answer in answers))
        places = np.concatenate([answer[1:] for answer in answers]).astype(np.intp)
        return Arcs(network, self.plan, places)

    def adopt(self, arcs: Arcs) -> None:
        """Write the flows of `arcs` into the plan."""
        self.plan.put(arcs.places, arcs.flow)

    def _raise_bound(self, rent: float) -> None:
        if (bound := self.network.bound(self.potential, rent)) > self.bound:
            self.bound, self.best = bound, self.potential[: self.network.rows]
