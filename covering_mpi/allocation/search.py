"""Pareto sets with bounds, stage by stage: the sweep up the core, and the beam down it."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple, TypeVar

from .fronts import START, STATE_BYTES, TRAIL_BYTES, WORKING_BYTES, Front, States
from .grid import TOTAL_BITS
from .pareto import Merge
from .record import Record
from .relaxation import Core, Hull, Options, Order, Relaxation

T = TypeVar("T")
Steps = Generator[None, None, T]
"""A computation that pauses after each piece of work."""

Window = tuple[int, int]
"""The resources from the first number up to, but without, the second."""

EVERYWHERE: Window = (-(2 ** (TOTAL_BITS + 1)), 2 ** (TOTAL_BITS + 1))
PIECE_WORK = 2**22
# An exact set may outgrow a round's width by this factor: it can end the search, and only the
# last one is kept.
EXACT_FACTOR = 8


class Tables(NamedTuple):
    """What a sweep leaves: ``floors[p]`` is the front of the positions below p.

    They are kept from position `junction`, whose front is the last exact one, up to `top`.
    """

    core: Core
    floors: dict[int, Front]
    junction: int
    top: int
    nbytes: int


class Stage(NamedTuple):
    """States, the next consumer's options, and a floor under the cost of all other consumers."""

    front: Front
    options: Options
    floor: Front | Hull


class Search:
    """One rank's work on an instance, within `memory` bytes.

    Attributes
    ----------
    work : int
        The sums of a state and an option that were formed.
    peak : int
        The size of the largest set.
    """

    def __init__(self, relaxation: Relaxation, record: Record, memory: int) -> None:
        self.relaxation, self.record, self.memory = relaxation, record, memory
        self.work = 0
        self.peak = 1

    def sweep(self, width: int, order: Order) -> Steps[Tables]:
        """The paper's method: add one consumer at a time, with the hull of the rest as the floor.

        That proves the record, unless a set outgrows its width. From there on the sets are
        tilted to fit. They no longer hold every good plan, but they bound all of them, and far
        more tightly than the hull where costs follow resources closely.
        """
        record = self.record
        core = Core(self.relaxation, record.cutoff, order)
        front, floors, junction = START, {0: START}, 0
        position, top, held = 0, core.size, 0
        while position < top and not record.proved:
            spare = self.memory * 3 // 4 - held - TRAIL_BYTES * front.trail_length
            exact = min(EXACT_FACTOR * width, spare // WORKING_BYTES)
            tilted = min(width, exact, spare // (STATE_BYTES + TRAIL_BYTES) // (top - position))
            stage = Stage(front, core.options(position), core.hull(position + 1, top, front.slope))
            front = yield from self._fit(stage, max(exact, 1), max(tilted, 1))
            position += 1
            top = min(top, max(core.top(record.cutoff), position + 1))
            if front.slope == 0:
                floors, junction, held = {}, position, 0
            floors[position] = front
            held += STATE_BYTES * front.size
        if junction == top:
            record.raise_bound(math.inf)
        return Tables(core, floors, junction, top, held + TRAIL_BYTES * front.trail_length)

    def beam(self, tables: Tables, width: int) -> Steps[None]:
        """Add the consumers from the top down to the junction, with the tables as floors.

        Only the likeliest states go on. The record is proved if it beats all that were dropped.
        """
        positions = range(tables.junction, tables.top)
        spare = self.memory - tables.nbytes
        width = max(min(width, spare // (4 * WORKING_BYTES + TRAIL_BYTES * len(positions))), 1)
        meeting = tables.floors[tables.junction]
        aim = self.relaxation.room - int(meeting.resources[meeting.size // 2])
        front, dropped = START, math.inf
        for position in reversed(positions):
            stage = Stage(front, tables.core.options(position), tables.floors[position])
            parts: list[States] = []
            for piece in self._pieces(stage, 3 * width):
                states = States.joined([*parts, piece])
                if states.size > width:
                    states, least = states.likeliest(width, aim, self.relaxation.slope)
                    dropped = min(dropped, least)
                parts = [states]
                yield
            front = front.followed_by(states, stage.options.indices)
            if not front.size or self.record.proved:
                break
        self.record.raise_bound(self.whole_bound(dropped))

    def merge(self, stage: Stage, window: Window = EVERYWHERE) -> Merge:
        return Merge(*stage, self.relaxation.room, stage.front.slope, *window)

    def draw(self, merge: Merge, stage: Stage, width: int) -> States:
        """Take up to `width` states from a merge, and any better plan that it meets."""
        relaxation, instance = self.relaxation, self.relaxation.instance
        cutoff = self.record.cutoff - relaxation.cost
        states = States(*merge.run(width, PIECE_WORK, cutoff, instance.blur))
        self.work += merge.work
        self.peak = max(self.peak, states.size)
        if merge.best is not None:
            origin, corner = merge.best
            state, option = divmod(origin, len(stage.options.indices))
            plan = relaxation.base.copy()
            last = stage.options.indices[option]
            for chosen in (stage.front.choices(state), last, stage.floor.choices(corner)):
                plan[instance.owners[chosen]] = chosen
            self.record.offer(plan)
        return states

    def whole_bound(self, bound: float) -> float:
        """A state's bound, which counts from the base, as a cost that is surely no greater."""
        if math.isinf(bound):
            return bound
        return self.relaxation.cost + math.ceil(bound - self.relaxation.instance.blur)

    def _fit(self, stage: Stage, exact: int, tilted: int) -> Steps[Front]:
        """The next front: a Pareto set of up to `exact` states, or else `tilted` ones."""
        slope, least = stage.front.slope, math.inf
        parts: list[States] = []
        for piece in self._pieces(stage, 2 * tilted if slope else exact):
            least = min(least, piece.bounds.min(initial=math.inf))
            states = States.joined([*parts, piece])
            if slope > stage.front.slope or states.size > (tilted if slope else exact):
                states, slope = states.tilted(tilted, slope, self.relaxation.slope)
            parts = [states]
            yield
        self.record.raise_bound(self.whole_bound(least))
        self.peak = max(self.peak, states.size)
        return stage.front.followed_by(states, stage.options.indices, slope)

    def _pieces(self, stage: Stage, width: int) -> Iterator[States]:
        merge = self.merge(stage)
        yield self.draw(merge, stage, width)
        while merge.resume is not None:
            yield self.draw(merge, stage, width)
