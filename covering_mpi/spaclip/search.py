"""What the algorithms share: the ask-and-tell interface, the start, and the end."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator

import numpy as np

from parallel_index.core.arrays import Floats
from parallel_index.core.status import Status

from .bundle import Bundle, Cut, default_capacity
from .frame import Frame
from .lane import Lane
from .scale import Scale
from .stopping import StoppingRule

# An algorithm is written as a generator: it yields a point, and is sent the cut there.
Steps = Generator[Floats, Cut, None]

START_ATTEMPTS = 100
# A record this many times further out than the start means that there is no minimum.
HORIZON = 1e15


class Search(ABC):
    """A minimization that asks for points and is told the oracle's answers.

    Parameters
    ----------
    x0, lower, upper : ndarray, shape (n,)
        The start and the bounds, which may be infinite.
    tol : float
        See `StoppingRule.tolerance`.
    capacity : int, optional
        The most cuts to keep.
    lane : int, optional
        Searches that `hear` each other's cuts ask for different points if their lanes differ.
    seed : int, optional

    Attributes
    ----------
    x, value
        The record.
    status : Status or None
        Why the search has ended.
    excess : float
        By how much the oracle contradicted convexity, if it did.
    nit, failures : int
        The iterations made, and the answers that were not finite.
    """

    bundle: Bundle
    frame: Frame
    rule: StoppingRule
    scale: Scale

    def __init__(
        self,
        x0: Floats,
        lower: Floats,
        upper: Floats,
        tol: float,
        *,
        capacity: int | None = None,
        lane: int = 0,
        seed: int = 0,
    ) -> None:
        self.x, self.value = x0, math.inf
        self.status: Status | None = None
        self.excess = 0.0
        self.nit = 0
        self._x0, self._lower, self._upper, self.tol = x0, lower, upper, tol
        self._capacity = capacity or default_capacity(len(x0))
        self._random = np.random.default_rng([seed, lane])
        self.lane = Lane(lane, self._random)
        self.failures = 0
        self._steps = self._run()
        self._answer: Cut | None = None

    @property
    def started(self) -> bool:
        """Whether any answer was finite, so that there is a bundle."""
        return self.value < math.inf

    @property
    def lower_bound(self) -> float:
        return self.rule.lower_bound if self.started and not self.excess else -math.inf

    def ask(self) -> Floats | None:
        """The next point, whose answer must be told before the next call. None at the end."""
        if self.status is not None:
            return None
        try:
            x = next(self._steps) if self._answer is None else self._steps.send(self._answer)
        except StopIteration:
            return None
        return np.clip(x, self._lower, self._upper)

    def tell(self, x: Floats, value: float, slope: Floats) -> None:
        """Take in the answer at the point asked for. The arrays are kept."""
        self._answer = Cut(x, value, slope)
        self.hear(self._answer)

    def hear(self, cut: Cut) -> None:
        """Take in any answer: a peer's, or one of an earlier run."""
        if cut.value == -math.inf or (self.started and cut.value < -1e140):
            self.status = Status.UNBOUNDED
            return
        if self.started:
            self.scale.learn(cut)
        if not cut.usable:
            self.failures += 1
        elif self.started:
            self._add(cut)
        else:
            self._begin(cut)

    @abstractmethod
    def _descend(self) -> Steps:
        """Go on until the stopping rule is met, or set `status`."""

    def _begin(self, cut: Cut) -> None:
        self.bundle = Bundle(cut, self._lower, self._upper, self._capacity)
        self.frame = Frame(self.bundle)
        self.rule = StoppingRule(self.frame, self._x0, self.tol)
        self.scale = Scale(self.frame, self.rule)
        self.x, self.value = cut.x, cut.value

    def _add(self, cut: Cut) -> None:
        self.excess = self.excess or self.bundle.contradiction(cut, self.rule.unit)
        self.bundle.add(cut)
        self.frame.observe(cut.slope)
        self.x, self.value = self.bundle.centre.x, self.bundle.centre.value
        if self.excess:
            self.status = Status.INVALID_ORACLE
        elif self.x is cut.x and self._beyond_horizon():
            self.status = Status.UNBOUNDED

    def _beyond_horizon(self) -> bool:
        open_ended = np.isinf(np.where(self.x > 0, self._upper, self._lower))
        sizes, steepest = np.abs(self.x) / HORIZON, self.bundle.steepest
        far = open_ended & (sizes > max(1, np.abs(self._x0).max()))
        # A variable in a small unit must be that far out by its effect on f too.
        start = max(abs(self.bundle.first.value), float(steepest @ np.abs(self._x0)))
        return bool(np.any(sizes[far] * steepest[far] > start))

    def _run(self) -> Steps:
        if not (self.failures or self.started):
            yield self._x0
        while not self.started:
            if self.failures >= START_ATTEMPTS:
                self.status = Status.NO_FINITE_VALUE
                return
            yield self._another_start()
        yield from self._descend()
        if self.status is None:
            yield from self._audit()
            self.status = Status.CONVERGED if self.rule.resolved else Status.STALLED

    def _another_start(self) -> Floats:
        """A point near x0; after failures, from ever further out, or from anywhere in the box."""
        reach = 0.1 * (float(np.abs(self._x0).max()) or 1.0) * 1.2**self.failures
        if self.failures % 4 == 3:
            return self._x0 * 0.5 ** (self.failures / 2)  # overflow is the likely cause
        low = np.maximum(self._lower, self._x0 - reach)
        return self._random.uniform(low, np.minimum(self._upper, self._x0 + reach))

    def _audit(self) -> Steps:
        """Give the oracle a chance to contradict itself, in directions that it did not choose.

        A subgradient that omits a term is consistent along every step that it leads to.
        """
        centre = self.x
        for share in (1e-3, 1.0) if (self._lower < self._upper).any() else ():
            step = share * self.rule.size * self._direction()
            for x in (centre + step, centre - step):
                if np.any(np.clip(x, self._lower, self._upper) != centre):
                    yield x

    def _direction(self) -> Floats:
        """A random vector of length 1 in the frame."""
        direction = self._random.standard_normal(len(self.x))
        return self.frame.units * direction / np.linalg.norm(direction)
