"""One rank's share of the search: its boxes, its cuts and its local search."""

import math
from typing import Any

import numpy as np

from parallel_index.core.arrays import Floats

from ..expression.tape import Tape
from . import applicators, curvature, factories
from .black_box import SampledLipschitz
from .cell import Cell
from .creeping import creep
from .custom import Adapter
from .landmarks import landmarks
from .last_resort import LastResort
from .local import LocalSearch
from .polyhedral.factory import Polyhedral
from .polyhedral.lifting import lift
from .projection import Projection
from .records import Records
from .relaxation import Lagrangian
from .scout import Scout
from .search import Pool, Search
from .settings import Settings, Tolerance, name_of
from .space import Space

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
_RESTART_BOXES = 256  # the fewest between two local searches from new points
_PROGRAM_COST = 30  # a box takes about this many times as long with the linear program
_BOXES_BEFORE_HESSIANS = 200  # with the program, which seldom needs them; they cost about as much
_BOXES_BEFORE_PROGRAM = 2000  # on a plain box; they take as long as some dozens of programs
_FAR_OUT = 1e12  # a half-line that starts here is the one to blame for an open gap
_RIVALS_OF_THE_PROGRAM = ("mean-value", "lagrangian")  # beside it, these may rest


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
        self, space: Space, tolerance: Tolerance, settings: Settings, seed: int, ranks: int
    ) -> None:
        self._space, self._tolerance, self._settings = space, tolerance, settings
        self._seed, self._ranks, self._random = seed, ranks, np.random.default_rng(seed)
        self.records = Records(space, self._follow_record)
        self.pool: Any = Pool(space.box.size, settings.max_boxes)
        self.boxes = 0
        self._polished = math.inf  # the record that was last polished
        self._restart_due = 0
        self._plain = space.bounded and not len(space.limits)
        chosen = space.traced and "polyhedral" in settings.cuts
        # On a plain box, the other default cuts mostly end the search before a program would pay;
        # but not that of a norm.
        self._program_waits = chosen and self._plain and settings.thrifty and not space.has_norm
        self._wants_program = chosen and not self._program_waits
        self._assemble(curved=not (self._wants_program and settings.thrifty))
        least = Tape(self.cell.region.formula).enclose(space.box.lower, space.box.upper, 0)[0, 0]
        self.root_bound = -math.inf if math.isnan(least) else float(least)

    def _assemble(self, curved: bool) -> None:
        """Make the cell and the search, on the formula with or without its Hessians."""
        space, settings, box = self._space, self._settings, self._space.box
        self._curved, formula = curved, space.formula(curved)
        self.cell: Any = Cell(formula, space)
        self.cell.offer = self.records.offer
        self.cell.log = [] if settings.keep_boxes else None
        self._follow_record()
        self._local = LocalSearch(space, Tape(formula), self.records, self._tolerance)
        # Maximal boxes pay only for a black box, and only where a ball holds a large box.
        automatic = "slab" if space.traced or box.free.sum() > 2 else "maximal"
        chosen = automatic if settings.applicator == "auto" else settings.applicator
        applicator = _APPLICATORS[chosen](self.cell, self._seed)
        self._polyhedral = self._make_polyhedral(applicator)
        self._box_cost = 1 if self._polyhedral is None else _PROGRAM_COST
        scale = np.where(box.free & space.traced, box.upper - box.lower, 1)
        self.search: Any = Search(
            self.pool,
            applicator,
            self._make_factories(applicator),
            Scout(self.cell) if settings.local_search and space.traced else None,
            np.where(space.residual, math.inf, scale),
            settings.thrifty,
            LastResort(self.records, self.cell, space),
        )
        in_python = not space.traced or any(map(callable, settings.cuts))
        cost = len(formula.code) * self._box_cost
        self.largest_batch = 1 if in_python else max(1, min(_BATCH_NODES // cost, 2048))
        self._cells = 64  # of the next tables
        self._weighed = math.inf  # the record that the cell's multipliers are for

    def root(self) -> Floats:
        """The whole box, as a row of the pool."""
        box = self._space.box
        return np.append([self.root_bound] * 2, np.column_stack([box.lower, box.upper]))

    def least_bound(self) -> float:
        """A lower bound on all that this rank holds, has discarded or has set aside."""
        return min(self.cell.threshold, self.search.floor, self.pool.least_bound())

    def weakest_place(self) -> Floats:
        """The middle of the box with the least bound; but infinite where that has no end."""
        ends, rows = self.search.floor_box, self.pool.rows()
        if len(rows) and rows[:, 0].min() < self.search.floor:
            ends = rows[rows[:, 0].argmin(), 2:].reshape(-1, 2).T
        if ends is None:
            return np.full(self.cell.size, math.nan)
        endless = np.isinf(ends).any(axis=0)
        middle = np.where(endless, 0, ends).mean(axis=0)
        if (beyond := endless & (np.maximum(ends[0], -ends[1]) > _FAR_OUT)).any():
            endless = beyond
        return np.where(endless, math.inf, self._space.point(middle))

    def begin(self, points: Floats) -> None:
        """Try the user's points and the middle, and test the tracing at others."""
        model = self._space.model
        if model.traced or len(model.limits):
            self.records.check(landmarks(model.problem.box, self._random))
        for x in points:
            self.records.try_point(x)
        self.records.offer(self.cell.middle())

    def advance(self, most: int) -> int:
        """Examine up to `most` boxes, and return how many."""
        self._reinforce()
        self._refine_tables()
        done = self.search.run(most)
        self.boxes += done
        if self._settings.local_search:
            self._search_locally()
        best = self.records.best
        if self._curved and len(self._space.limits) and best.value < self._weighed:
            self._weighed = best.value
            self.cell.set_multipliers(self._local.multipliers(np.array(best.x)))
        return done

    def _follow_record(self) -> None:
        value = self.records.best.value
        self.cell.threshold = self._tolerance.threshold(value)
        if value < math.inf:  # smaller gains are not worth a call of the user's functions
            self.cell.worth_offering = value - self._tolerance.at(value) / 16

    def _make_factories(self, applicator: Any) -> list[Any]:
        space, formula = self._space, self.cell.region.formula
        made: list[Any] = []
        for cut in self._settings.cuts:
            name = name_of(cut)
            if callable(cut):
                made.append(factories.Custom(name, applicator, Adapter(name, cut, Tape(formula))))
            elif cut == "polyhedral":
                made += [self._polyhedral] if self._polyhedral else []
            elif self._can_use(cut):
                made.append(_FACTORIES[cut](name, applicator))
                made[-1].costly |= bool(self._polyhedral) and cut in _RIVALS_OF_THE_PROGRAM
        if (constant := space.model.lipschitz) is not None:
            sampler = SampledLipschitz(constant, self.records, formula.size)
            made.append(factories.Custom("lipschitz", applicator, sampler))
        return made

    def _make_polyhedral(self, applicator: Any) -> Any:
        if not self._wants_program or (lifting := lift(self.cell)) is None:
            return None
        settings = self._settings
        projection = Projection(self.cell, self._space.equality) if settings.local_search else None
        may_rest = settings.thrifty and (lifting.loose or self._plain)
        return Polyhedral("polyhedral", applicator, lifting, projection, may_rest)

    def _can_use(self, cut: str) -> bool:
        space = self._space
        if len(space.limits):
            return space.traced or cut in _CUTS_FOR_CONSTRAINTS
        return space.traced and cut != "lagrangian"

    def _reinforce(self) -> None:
        """Bring in the Hessians or the program, once the search is long enough to repay them."""
        due = not self._curved and self.boxes >= _BOXES_BEFORE_HESSIANS
        if self._program_waits and self.boxes * self._ranks >= _BOXES_BEFORE_PROGRAM:
            self._program_waits, lifting = False, lift(self.cell)
            due = self._wants_program = lifting is not None and not lifting.loose
        if due:
            search, log = self.search, self.cell.log
            self._assemble(curved=True)
            self.search.floor, self.search.floor_box = search.floor, search.floor_box
            self.cell.log = log

    def _refine_tables(self) -> None:
        """A cell costs much less than a box, so tables grow finer in step with the search."""
        if self._settings.thrifty and 4 * self.boxes * self._ranks >= self._cells:
            while 4 * self.boxes * self._ranks >= 8 * self._cells:
                self._cells *= 8
            if (tables := self._space.tables(self._curved, self._cells)) is not None:
                self.cell.region.use(tables)
            self._cells *= 8

    def _search_locally(self) -> None:
        """Polish each new record. With constraints, which centres seldom meet, restart too."""
        best = self.records.best
        if self._space.traced and self.records.news and best.value < self._polished:
            self._local.run(np.array(best.x))
            if (formula := self.cell.region.formula).exact:
                start = self._space.coordinates(np.array(self.records.best.x))
                self.records.offer(creep(self._space, Tape(formula), start))
        elif len(self._space.limits) and self.boxes >= self._restart_due:
            self._restart_due = self.boxes + max(_RESTART_BOXES // self._box_cost, self.boxes // 4)
            if self.pool.count or best.value == math.inf:
                lead = self._polyhedral and self._polyhedral.lead()
                self._local.run(self.cell.middle() if lead is None else lead)
        self._polished = self.records.best.value
