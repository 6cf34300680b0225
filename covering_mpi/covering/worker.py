"""One rank's share of the search: its boxes, its cuts and its local search."""

import math
from functools import partial
from typing import Any

import numpy as np

from parallel_index.core.arrays import Floats

from ..expression.tape import Tape
from . import applicators, curvature, factories
from .black_box import SampledLipschitz
from .cell import Cell
from .custom import Adapter
from .landmarks import landmarks
from .local import LocalSearch
from .model import Model
from .records import Records
from .relaxation import Lagrangian
from .scout import Scout
from .search import Pool, Search
from .settings import Settings, Tolerance, name_of

_FACTORIES = {
    "interval": factories.IntervalBound,
    "propagation": factories.Propagation,
    "first-order": factories.FirstOrder,
    "mean-value": factories.MeanValue,
    "lagrangian": Lagrangian,
    "newton": curvature.Newton,
    "convex": curvature.Convex,
    "spectrum": curvature.Spectrum,
    "lipschitz": factories.Lipschitz,
}
_CUTS_FOR_CONSTRAINTS = ("interval", "propagation", "mean-value", "lagrangian")
_APPLICATORS = {
    "whole": applicators.WholeBox,
    "slab": applicators.Slab,
    "maximal": applicators.MaximalBox,
}
_BATCH_NODES = 200_000  # a batch of boxes then takes some milliseconds


class Worker:
    """Examines boxes in batches. Of the other ranks it knows only their number.

    Attributes
    ----------
    root_bound : float
        The enclosure of the objective on the whole box starts here.
    boxes : int
        Boxes examined so far.
    largest_batch : int
        The most boxes that keep a step short.
    """

    def __init__(
        self, model: Model, tolerance: Tolerance, settings: Settings, seed: int, ranks: int
    ) -> None:
        box, formula = model.problem.box, model.formula
        self._model, self._tolerance, self._settings = model, tolerance, settings
        self._random = np.random.default_rng(seed)
        self.cell: Any = Cell(formula, box, model.relaxed_limits)
        self.records = Records(model, self._follow_record)
        self.cell.offer = self.records.offer
        self.cell.log = [] if settings.keep_boxes else None
        self._follow_record()
        self._local = LocalSearch(model, self.records)
        self.pool: Any = Pool(box.size, settings.max_boxes)
        # Maximal boxes pay only for a black box, and only where a ball holds a large box.
        automatic = "slab" if model.traced or box.free.sum() > 2 else "maximal"
        chosen = automatic if settings.applicator == "auto" else settings.applicator
        applicator = _APPLICATORS[chosen](self.cell, seed)
        self.search: Any = Search(
            self.pool,
            applicator,
            self._make_factories(applicator),
            Scout(self.cell) if settings.local_search and model.traced else None,
            np.where(box.free & model.traced, box.upper - box.lower, 1),
            settings.thrifty,
            partial(self.records.offer, lenient=True),
        )
        least = Tape(formula).enclose(box.lower, box.upper, 0)[0, 0]
        self.root_bound = -math.inf if math.isnan(least) else float(least)
        self.boxes = 0
        in_python = not model.traced or any(map(callable, settings.cuts))
        self.largest_batch = (
            1 if in_python else max(1, min(_BATCH_NODES // len(formula.code), 2048))
        )
        self._ranks, self._cells = ranks, 64  # of the next tables
        self._polished = self._weighed = math.inf  # the records that these were last done for
        self._restart_due = 0

    def root(self) -> Floats:
        """The whole box, as a row of the pool."""
        box = self._model.problem.box
        return np.append([self.root_bound] * 2, np.column_stack([box.lower, box.upper]))

    def least_bound(self) -> float:
        """A lower bound on all that this rank holds, has discarded or has set aside."""
        return min(self.cell.threshold, self.search.floor, self.pool.least_bound())

    def begin(self, points: Floats) -> None:
        """Try the user's points and the middle, and test the tracing at others."""
        if self._model.traced or len(self._model.limits):
            self.records.check(landmarks(self._model.problem.box, self._random))
        for x in (*points, self.cell.middle()):
            self.records.offer(x)

    def advance(self, most: int) -> int:
        """Examine up to `most` boxes, and return how many."""
        self._refine_tables()
        done = self.search.run(most)
        self.boxes += done
        if self._settings.local_search:
            self._search_locally()
        best = self.records.best
        if len(self._model.limits) and best.value < self._weighed:
            self._weighed = best.value
            self.cell.set_multipliers(self._local.multipliers(np.array(best.x)))
        return done

    def _follow_record(self) -> None:
        value = self.records.best.value
        self.cell.threshold = self._tolerance.threshold(value)
        if value < math.inf:  # smaller gains are not worth a call of the user's functions
            self.cell.worth_offering = value - self._tolerance.at(value) / 16

    def _make_factories(self, applicator: Any) -> list[Any]:
        model = self._model
        made: list[Any] = []
        for cut in self._settings.cuts:
            name = name_of(cut)
            if callable(cut):
                adapter = Adapter(name, cut, Tape(model.formula))
                made.append(factories.Custom(name, applicator, adapter))
            elif self._can_use(cut):
                made.append(_FACTORIES[cut](name, applicator))
        if model.lipschitz is not None:
            sampler = SampledLipschitz(model.lipschitz, self.records, model.formula.size)
            made.append(factories.Custom("lipschitz", applicator, sampler))
        return made

    def _can_use(self, cut: str) -> bool:
        if len(self._model.limits):
            return self._model.traced or cut in _CUTS_FOR_CONSTRAINTS
        return self._model.traced and cut != "lagrangian"

    def _refine_tables(self) -> None:
        """A cell costs much less than a box, so tables grow finer in step with the search."""
        if self._settings.thrifty and 4 * self.boxes * self._ranks >= self._cells:
            while 4 * self.boxes * self._ranks >= 8 * self._cells:
                self._cells *= 8
            if (tables := self._model.tables(self._cells)) is not None:
                self.cell.region.use(tables)
            self._cells *= 8

    def _search_locally(self) -> None:
        """Polish each new record. With constraints, which centres seldom meet, restart too."""
        best = self.records.best
        if self._model.traced and self.records.news and best.value < self._polished:
            self._local.run(np.array(best.x))
        elif len(self._model.limits) and self.boxes >= self._restart_due:
            self._restart_due = self.boxes + max(256, self.boxes // 4)
            if self.pool.count or best.value == math.inf:
                self._local.run(self.cell.middle())
        self._polished = self.records.best.value
