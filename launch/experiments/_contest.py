"""Runs a solver for a fixed budget, and notes when it reached each of 51 targets.

The peers see every problem on [-5, 5]^N, start at uniform points of [-4, 4]^N, and are restarted
until the budget is spent.
"""

import contextlib
import heapq
import itertools
import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import optimize

from parallel_index import Optimizer, Simulated, minimize, read_journal
from parallel_index.core.arrays import Floats

TARGETS = np.logspace(2, -8, 51)  # above the minimum
_SIDE, _START, _SIGMA = 5.0, 4.0, 2.0
_DIFFERENCE = 1.5e-8  # scipy's own step


@dataclass(frozen=True)
class Task:
    name: str
    fun: Callable[[Floats], float]
    bounds: Floats
    minimum: float


@dataclass(frozen=True)
class Terms:
    """`limit` trial times on `ranks` ranks. `uneven` spreads the trials' durations."""

    limit: int
    ranks: int = 1
    uneven: bool = False

    def duration(self, random: np.random.Generator) -> float:
        """If uneven, from 0.2 to 5 with a density of t^(-3/2), whose mean is exactly 1."""
        return random.uniform(0.2**0.5, 5**0.5) ** -2 if self.uneven else 1.0


class _Finished(Exception):
    """Leaves a solver from inside its objective."""


class _Referee:
    """Evaluates a peer's points, and keeps its clock. A round lasts as long as its slowest."""

    def __init__(self, task: Task, terms: Terms, random: np.random.Generator) -> None:
        self.task, self.terms, self.random = task, terms, random
        self.dimension = len(task.bounds)
        self.bounds = [(-_SIDE, _SIDE)] * self.dimension
        self.reached = np.full(len(TARGETS), np.inf)
        self.clock = self.busy = 0.0
        self._middle, self._scale = task.bounds.mean(axis=1), np.ptp(task.bounds, axis=1) / 10

    def start(self) -> Floats:
        return self.random.uniform(-_START, _START, self.dimension)

    def seed(self) -> int:
        return int(self.random.integers(1, 2**31))

    def value(self, x: Floats) -> float:
        return self.round([x])[0]

    def round(self, points: Any) -> list[float]:
        if self.clock >= self.terms.limit or self.reached[-1] <= self.clock:
            raise _Finished
        values = [float(self.task.fun(self._middle + self._scale * x)) for x in points]
        ends = [self.clock + self.terms.duration(self.random) for _ in values]
        for value, end in zip(values, ends, strict=True):
            self.busy += min(end, self.terms.limit) - self.clock
            _note(self.reached, value - self.task.minimum, end)
        self.clock = max(ends)
        return values


def _note(reached: Floats, gap: float, time: float) -> None:
    met = reached[: np.count_nonzero(gap <= TARGETS)]
    np.minimum(met, time, out=met)


def _slsqp(referee: _Referee, fun: Callable[[Floats], Any] | None = None) -> None:
    options = {"ftol": 1e-13, "maxiter": 10**6}
    while True:
        optimize.minimize(
            fun or referee.value,
            referee.start(),
            jac=fun is not None,
            method="SLSQP",
            bounds=referee.bounds,
            options=options,
        )


def _parallel_slsqp(referee: _Referee) -> None:
    """A value and a gradient in each round; and as many searches at once as the ranks allow."""

    def with_gradient(x: Floats) -> tuple[float, Floats]:
        steps = np.where(x + _DIFFERENCE > _SIDE, -_DIFFERENCE, _DIFFERENCE)
        values = np.array(referee.round([x, *(x + np.diag(steps))]))
        return values[0], (values[1:] - values[0]) / steps

    for _ in range(max(1, referee.terms.ranks // (referee.dimension + 1))):
        referee.clock = 0.0
        with contextlib.suppress(_Finished):
            _slsqp(referee, with_gradient)


def _cma_options(referee: _Referee) -> dict[str, Any]:
    return {"bounds": [-_SIDE, _SIDE], "seed": referee.seed(), "verbose": -9, "verb_log": 0}


def _cma(referee: _Referee, *, driver: str) -> None:
    import cma

    while True:
        getattr(cma, driver)(
            referee.value, referee.start, _SIGMA, _cma_options(referee), restarts=9
        )


def _parallel_cma(referee: _Referee) -> None:
    import cma

    while True:
        options = _cma_options(referee) | {"popsize": referee.terms.ranks}
        strategy = cma.CMAEvolutionStrategy(referee.start(), _SIGMA, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, referee.round(points))


def _dual_annealing(referee: _Referee) -> None:
    while True:
        optimize.dual_annealing(referee.value, referee.bounds, seed=referee.seed())


def _direct(referee: _Referee) -> None:
    limits = dict.fromkeys(("maxfun", "maxiter"), referee.terms.limit)
    try:
        optimize.direct(referee.value, referee.bounds, vol_tol=0, len_tol=0, **limits)
    except SystemError as error:  # older scipy wraps what the objective raises
        raise error.__cause__ or error from None


Peer = Callable[[_Referee], None]
SERIAL_PEERS: dict[str, Peer] = {
    "SLSQP": _slsqp,
    "lq-CMA-ES": partial(_cma, driver="fmin_lq_surr2"),
    "IPOP-CMA-ES": partial(_cma, driver="fmin2"),
    "dual_annealing": _dual_annealing,
    "direct": _direct,
}
PARALLEL_PEERS: dict[str, Peer] = {"SLSQP": _parallel_slsqp, "CMA-ES": _parallel_cma}


def run_peer(peer: Peer, task: Task, terms: Terms, seed: int) -> tuple[Floats, float]:
    """When each target was reached, and the share of the time that the ranks were busy."""
    referee = _Referee(task, terms, np.random.default_rng(seed))
    with contextlib.suppress(_Finished), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer(referee)
    return referee.reached, referee.busy / terms.ranks / min(referee.clock, terms.limit)


def run_ours(task: Task, terms: Terms, seed: int) -> tuple[Floats, float]:
    """As `run_peer`, for `minimize` with its stopping rule off, as the peers' are."""
    solve = partial(
        minimize, task.fun, task.bounds, eps=0, f_target=task.minimum + TARGETS[-1], rng=seed
    )
    if terms.ranks == 1:
        values = solve(maxfev=terms.limit).trials.value
        return _times_reached(values - task.minimum, itertools.count(1.0)), 1.0
    random = np.random.default_rng(seed)
    comm = Simulated(terms.ranks, lambda x: terms.duration(random), rng=seed)
    with TemporaryDirectory() as folder:
        solve(maxtime=terms.limit, comm=comm, journal=folder)
        trials: Any = read_journal(folder).trials
    last_start = max(trials.start.max(), 1.0)
    busy = np.sum(np.minimum(trials.end, last_start) - trials.start) / terms.ranks / last_start
    return _times_reached(trials.value - task.minimum, trials.end), busy


def run_pool(task: Task, terms: Terms, seed: int) -> tuple[Floats, float]:
    """The same for one `Optimizer` that feeds simulated workers, which is far quicker to run."""
    random, search = np.random.default_rng(seed), Optimizer(task.bounds, eps=0, rng=seed)
    flying: list[tuple[float, int, Floats]] = []
    gaps, ends, order = [math.inf], [0.0], itertools.count()
    while ends[-1] < terms.limit and gaps[-1] > TARGETS[-1]:
        for x in search.ask(terms.ranks - len(flying)):
            heapq.heappush(flying, (ends[-1] + terms.duration(random), next(order), x))
        now = flying[0][0]
        while flying and flying[0][0] == now:
            x = heapq.heappop(flying)[2]
            search.tell(x, value := task.fun(x))
            gaps.append(min(gaps[-1], value - task.minimum))
            ends.append(now)
    return _times_reached(gaps, ends), math.nan


def _times_reached(gaps: Iterable[float], ends: Iterable[float]) -> Floats:
    reached = np.full(len(TARGETS), np.inf)
    for gap, end in zip(gaps, ends, strict=False):
        _note(reached, gap, end)
    return reached
