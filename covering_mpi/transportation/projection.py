"""The projection method: plan ← Proj(plan − σ · cost), with σ growing.

The paper's Theorem 2 says that one projection of −σ · cost is optimal once σ is large enough.
Nobody knows that σ beforehand, and a cold start from so far away is ill-conditioned, so each
projection starts from the last plan: the proximal point method, which is finite here.
"""

from functools import partial, reduce

import numpy as np

from parallel_index.core.arrays import Floats

from . import columns
from .arcs import Arcs
from .faults import screen_feasibly
from .network import Network
from .newton import Projector
from .search import Search, Steps, Sweep

_GROWTH = 6.0
_SPARSE = 8  # free routes for each node, at which Newton's method takes over
_MOST_SWEEPS = 5  # for one σ
_MOST_PROJECTIONS = 25
_MOST_NEWTON_STEPS = 25  # for one σ
_FIRST_EXCESS, _LAST_EXCESS = 3e-2, 1e-5  # what a projection may leave, of the movable flow
_ARCS_A_BREATH = 200_000


def project(search: Search) -> Steps[Arcs | None]:
    """Bring the plan and the potentials to the optimum, but for a small excess.

    Returns the last screen, if the plan agrees with the potentials to the last digits.
    """
    network = search.network
    sigma = yield from _project_densely(search)
    arcs = yield from screen_feasibly(search)
    # With tight caps, the free arcs carry only a small part of the flow.
    movable = min(network.balance[: network.rows].sum(), arcs.cap.mean() * network.rows)
    for count in range(_MOST_PROJECTIONS):
        sigma *= _GROWTH
        tolerance = movable * max(_FIRST_EXCESS / _GROWTH**count, _LAST_EXCESS)
        settled = yield from _project_screened(search, arcs, sigma, tolerance)
        if settled or count % 2 == 0:  # a screen lasts for two projections
            arcs = yield from search.screen()
            if settled and _is_settled(network, arcs, search.potential):
                return arcs
    return None


def _project_densely(search: Search) -> Steps[float]:
    """Project −σ · cost roughly, raising σ while most routes are free. Return σ.

    The columns are solved for the given u, and u takes a diagonal Newton step: enough while
    each row shares free routes with many others.
    """
    network, rows = search.network, search.network.rows
    supply = network.balance[:rows]
    u, v = search.potential[:rows], -search.potential[rows:]
    sigma = _GROWTH * supply.sum() / np.count_nonzero(network.cap) / search.spread
    sweeps, free_before = 0, np.inf
    while True:
        solve = partial(_project_columns, network, u, v, sigma)
        answers = yield Sweep(network.columns, solve, np.concatenate([u, v, [sigma]]))
        v = np.concatenate([answer[1 + 2 * rows :] for answer in answers])
        total = reduce(np.add, (answer[: 1 + 2 * rows] for answer in answers))
        free_flow, excess, free = total[0], supply - total[1 : 1 + rows], total[1 + rows :]
        sweeps += 1
        balanced = np.abs(excess).sum() <= 0.1 * free_flow
        thinning = _SPARSE * len(network.balance) < free.sum() < 0.9 * free_before
        if (balanced and not thinning) or (sweeps == _MOST_SWEEPS and not balanced):
            break
        u = u + excess / (sigma * np.maximum(free, 1 + free.mean() / 2))
        if balanced:
            sigma, sweeps, free_before = sigma * _GROWTH, 0, free.sum()
            search.nit += 1
    search.nit += 1
    search.potential = np.concatenate([u, -v])
    gain = network.gain(search.potential)
    np.clip(np.multiply(gain, sigma, out=gain), 0, network.cap, out=search.plan)
    return float(sigma)


def _project_columns(network: Network, u: Floats, v: Floats, sigma: float, block: slice) -> Floats:
    v, shipped, free, free_flow = columns.project(network.block(block), u, v[block], sigma)
    return np.concatenate([[free_flow], shipped, free, v])


def _project_screened(search: Search, arcs: Arcs, sigma: float, tolerance: float) -> Steps[bool]:
    """One projection, over the screened routes. Return whether the plan is optimal on them."""
    network = search.network
    point = arcs.flow + sigma * arcs.gain(search.potential)
    projector = Projector(arcs, point)
    breath = _ARCS_A_BREATH // len(point) + 1
    for step in range(1, _MOST_NEWTON_STEPS + 1):
        if projector.step(tolerance) <= tolerance:
            break
        if step % breath == 0:
            yield None
    search.nit += 1
    np.clip(point, 0, arcs.cap, out=arcs.flow)
    search.adopt(arcs)
    search.potential = search.potential + projector.lifts() / sigma
    exact = projector.snap(search.potential, arcs.cost)
    if settled := _is_settled(network, arcs, exact):
        search.potential = exact
    return settled


def _is_settled(network: Network, arcs: Arcs, potential: Floats) -> bool:
    return arcs.regret(potential) <= network.tie(potential)
