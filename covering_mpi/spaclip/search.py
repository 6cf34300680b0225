"""What the three algorithms share: the ask-and-tell interface, and the way a search ends."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator

import numpy as np

from parallel_index.core.arrays import Floats
from parallel_index.core.status import Status

from .bundle import Bundle, Cut, default_capacity
from .certificate import certify
from .frame import Frame
from .projection import Plane, Projector

# An algorithm is written as a generator: it yields a point, and is sent the cut there.
Steps = Generator[Floats, Cut, None]


class Search(ABC):
    def __init__(self, x0, lower, upper, tol, *, capacity=None, rank=0, seed=0):
        self.x0, self.lower, self.upper, self.tol = x0, lower, upper, tol
        self.capacity = capacity or default_capacity(len(x0))
        self.rank = rank
        self.random = np.random.default_rng([seed, rank])
        self.status = None
        self.x, self.value, self.lower_bound = x0, math.inf, -math.inf
        self.nit = 0
        self.highest = -math.inf
        self._steps = self._run()
        self._answer = None
        self.bundle = None
        self.wide = 0.0
        self.radius = 0.0

    def ask(self):
        if self.status is None:
            try:
                return np.clip(self._steps.send(self._answer), self.lower, self.upper)
            except StopIteration:
                pass
        return None

    def tell(self, x, value, slope):
        self._answer = Cut(x, value, slope)
        self.hear(self._answer)

    def hear(self, cut):
        if not cut.usable:
            return
        self.highest = max(self.highest, cut.value)
        if self.bundle is None:
            self.bundle = Bundle(cut, self.lower, self.upper, self.capacity)
            self.frame = Frame(self.bundle)
            self.prover = Projector(self.frame)
        else:
            if self.bundle.contradiction(cut, self.unit):
                self.status = Status.INVALID_ORACLE
            self.bundle.add(cut)
        self.x, self.value = self.bundle.centre[:2]
        if np.abs(self.x).max() > 1e18 * max(1, np.abs(self.x0).max()):
            self.status = Status.UNBOUNDED

    @property
    def unit(self):
        return min(max(1, abs(self.value)), self.highest - self.value)

    @property
    def tolerance(self):
        promise = self.tol * max(1, abs(self.value))
        return max(self.tol * self.unit, min(promise, 100 * self.bundle.centre.rounding), 1e-100)

    def length(self, step):
        return float(np.linalg.norm(step / self.frame.units))

    def _run(self):
        yield self.x0
        yield from self._descend()

    @abstractmethod
    def _descend(self): ...

    def examine(self, scale):
        """Return a plane that leads to where the record may still be beaten, or None."""
        tolerance = self.tolerance
        far = 1e6 * max(self.length(self.x), self.length(self.x - self.x0), 1.0)
        self.wide = max(self.wide, scale)
        while True:
            plane = self.prover.project(self.wide, 100 * tolerance)
            gap, self.radius = certify(self.frame, plane.weights, tolerance)
            self.lower_bound = max(self.lower_bound, self.value - gap)
            if self.radius >= far or self.value - self.lower_bound <= tolerance:
                self.status = Status.CONVERGED
                return None
            if self.radius > 2 * self.wide:
                self.wide = min(self.radius, 1e3 * self.wide)
            else:
                return plane
