"""From nearly optimal potentials to an exactly feasible, optimal vertex."""

import numpy as np

from parallel_index.core.status import Status

from .arcs import Arcs
from .faults import is_balanced, is_stuck
from .paths import Router
from .search import WIDTH, Search, Steps

_ROUNDING = 8  # the regret, in ties, that the rounds below can pile up
_GAP = 1e-9  # relative to the sum of the absolute costs


def finish(search: Search, aligned: Arcs | None) -> Steps[tuple[float, Status]]:
    """Complete the plan of a feasible problem. Return its cost, and whether the gap is closed.

    `aligned` is a screen on which the plan is known to agree with the potentials, or None.
    """
    network = search.network
    height = np.inf
    while True:
        yield from _route(search, aligned)
        spent = network.cost * search.plan
        fun = network.money(spent.sum())
        size = network.money(np.abs(spent, out=spent).sum() + 2 * abs(network.offset))
        if fun - search.bound <= _GAP * size:
            return fun, Status.CONVERGED
        # A huge cost on a route left empty can inflate the potentials, and with them the rounding.
        arcs = yield from search.screen(network.depth)
        least = Router(arcs, arcs.excess()).tighten(search.potential)
        if not least.max() < height / 4:
            return fun, Status.STALLED
        search.potential, height, aligned = least, least.max(), None


def _route(search: Search, arcs: Arcs | None) -> Steps[None]:
    """Make the plan agree with the potentials, and then route what is left over.

    What is left over takes routes that tie. Where those do not suffice, a *repair* shifts the
    potentials along shortest paths until more routes tie.
    """
    network = search.network
    width = WIDTH
    while True:
        if arcs is None or network.costs.whole:
            yield from _align(search)
            arcs = yield from search.screen(width)
        if network.amounts.whole:
            np.rint(arcs.flow, out=arcs.flow)
        excess = arcs.excess()
        router = Router(arcs, excess)
        potential = search.potential.copy()
        tie = network.tie(potential)
        router.push(potential, tie)
        repaired = False
        while not is_balanced(network, excess) and router.reprice(potential):
            tie = max(tie, network.tie(potential))
            router.push(potential, tie)
            repaired = True
            search.repairs += 1
            yield None
        router.untie()
        search.adopt(arcs)
        search.potential = potential
        # Only a repair can leave a route outside the screen at odds with the potentials.
        regret = (yield from search.screen(1)).regret(potential) if repaired else 0.0
        if width >= network.depth or (regret <= _ROUNDING * tie and not is_stuck(network, excess)):
            return
        width, arcs = 3 * width, None


def _align(search: Search) -> Steps[None]:
    """Fill the routes that gain, and empty those that lose. Those that tie keep their flow."""
    network = search.network
    u = search.potential[: network.rows]
    u = u - np.sort(u)[len(u) // 2]
    yield from search.fill(np.floor(u + 0.5) if network.costs.whole else u)
    gain, tie = network.gain(search.potential), network.tie(search.potential)
    search.plan *= gain >= -tie
    np.maximum(search.plan, network.cap * (gain > tie), out=search.plan)
