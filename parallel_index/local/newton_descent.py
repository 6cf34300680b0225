"""A descent in many variables, or on many ranks: quasi-Newton steps that all ranks share."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.trials import Trial
from ..search.context import Context
from ..search.minima import Ending
from ..search.relay import Relay
from .descent import Descent, Kind
from .differences import Probes, Stencil
from .iterate import LEAST_STEP, Iterate, Measurement
from .line_search import LineValues

# A trial's place in an iteration: a step length, and the number of a probe around that point.
Slot = tuple[float, int]
_ON_LINE = -1

_LADDER = 0.4, 2.2, 0.15, 5.0, 0.04, 0.65, 0.008, 1.5, 12.0, 1e-3  # lengths to try side by side
_SHORT_LADDER = 3
_FARTHEST_EXTRAPOLATION = 3.0
_LEAST_LENGTH = 1e-9
_MOST_FAILURES = _MOST_RETRIES = 3
_ROUNDING_LEVEL = 1e3  # resolutions; a descent whose gains were this small has not stalled


class NewtonDescent(Descent):
    """BFGS on differences. An iteration is a line search, and a stencil at the point chosen.

    With workers to spare it tries several lengths at once, and takes the stencil at the likeliest
    before its value is known. An iteration is then one round (Byrd, Schnabel and Shultz, 1988).
    Integers stay as they are at the origin.

    A trial's note holds its `Slot`, and the label of its iterate's `Relay`.
    """

    def __init__(self, context: Context, start: int, kind: Kind, shape: Floats) -> None:
        super().__init__(context, start, kind)
        self._unit, self._axes = self.archive.unit(start), np.flatnonzero(context.cube.steps == 0)
        factor = shape[np.ix_(self._axes, self._axes)]
        self._iterate = Iterate.first(
            self._unit[self._axes], self.goal.outputs(start), factor, context.jittery
        )
        self._relay = Relay(Iterate)
        self._relay.advance(self._iterate)
        self._slots: defaultdict[tuple[int, int], dict[Slot, int]] = defaultdict(dict)
        self._stencils: dict[float, Stencil] = {}
        self._results: defaultdict[float, Probes] = defaultdict(dict)  # by length
        self._needed: list[Slot] = []
        self._spare: list[Slot] = []  # what it would also like, if workers are free
        self._workers = 0.0
        self._review_at = 0  # the archive's size at which to look again, with no new result

    def begun(self, row: int, note: Floats) -> None:
        """Take note of any rank's trial for this descent."""
        length, probe, number, digest = note[:4].tolist()
        self.steps += 1
        if number >= self._relay.number:
            self._slots[int(number), int(digest)][length, int(probe)] = row
        if len(note) > 4:
            self._relay.hear(note[2:])
            self._review_at = 0

    def finished(self, row: int) -> None:
        self._review_at = 0
        if self.met_goal:
            return
        if self.goal.is_met_at(row):
            self.row, self.met_goal, self.ending = row, True, Ending.MERGED
        elif self.context.ranking.is_better(row, self.row):
            self.row = row

    def dropped(self, row: int) -> None:
        for key, slots in self._slots.items():
            self._slots[key] = {slot: other for slot, other in slots.items() if other != row}

    def advance(self, workers: float) -> int:
        if self.ending is None and (
            self.archive.size >= self._review_at or workers != self._workers
        ):
            self._workers = workers
            with np.errstate(all="ignore"):
                try:
                    while self.ending is None and (following := self._review()) is not None:
                        self._pass_to(following)
                except np.linalg.LinAlgError:
                    self.ending = Ending.STALLED
            self._review_at = self.archive.size + self.context.team.workers
            self._take_pace(self._relay.number)
        return 0 if self.ending is not None else len(self._needed) + len(self._spare)

    def offer(self, seat: int | None) -> Trial | None:
        while self.advance(self._workers) and (slot := self._free_slot(seat)) is not None:
            length, probe = slot
            unit = self._unit.copy()
            with np.errstate(all="ignore"):
                on_line = probe == _ON_LINE
                unit[self._axes] = (
                    self._iterate.point(length) if on_line else self._stencil(length).probe(probe)
                )
            x = self.context.cube.point(unit)
            if (row := self.archive.find(x)) < 0:
                return self._trial(x, slot, self._relay.label(carry=not seat))
            self._taken[slot], self._review_at = row, 0
        return None

    def shape(self) -> Floats:
        iterate, shape = self._iterate, np.diag(self.context.cube.steps)
        size = max(iterate.stride, LEAST_STEP) / float(max(iterate.reach.max(), 1e-290))
        shape[np.ix_(self._axes, self._axes)] = iterate.factor * size
        return shape

    @property
    def _taken(self) -> dict[Slot, int]:
        return self._slots[self._relay.number, self._relay.digest]

    def _free_slot(self, seat: int | None) -> Slot | None:
        taken = self._taken
        if seat is not None:
            choice = (self._needed + self._spare)[seat : seat + 1]
        elif choice := [slot for slot in self._needed if slot not in taken]:
            # The line comes first. Among probes, ranks begin at different ones.
            return choice[0 if choice[0][1] == _ON_LINE else self.context.team.rank % len(choice)]
        else:
            choice = self._spare
        return next((slot for slot in choice if slot not in taken), None)

    def _stencil(self, length: float) -> Stencil:
        if length not in self._stencils:
            self._stencils[length] = Stencil(self._iterate, length)
        return self._stencils[length]

    def _collect(self) -> None:
        """Bring the iterate and its results up to date."""
        if (latest := self._relay.stage) is not None and latest is not self._iterate:
            self._iterate = latest
            self._stencils.clear()
            self._results.clear()
            for key in [key for key in self._slots if key[0] < latest.number]:
                del self._slots[key]
        for (length, probe), row in self._taken.items():
            if probe not in self._results[length] and self.context.is_settled(row):
                place = self.archive.unit(row)[self._axes]
                self._results[length][probe] = place, self.goal.outputs(row)

    def _review(self) -> Iterate | None:
        """The next iterate, if the results allow it; or else None, having listed the wishes."""
        self._collect()
        self._needed, self._spare = [], []
        iterate = self._iterate
        if not len(iterate.step):
            return (found := self._measure(0.0, iterate.outputs)) and iterate.surveyed(found)
        self.promise = max(-iterate.slope, iterate.gains.sum())
        line = {t: known[_ON_LINE][1] for t, known in self._results.items() if _ON_LINE in known}
        line[0.0] = iterate.outputs
        if 1 in line and (line[1][1:] > 0).any() and iterate.retries < _MOST_RETRIES:
            return iterate.retried(line[1])
        if self._speculates:
            return self._review_side_by_side(line)
        if 1 in line:
            return self._review_line(line)
        self._wish_on_line(1.0, _SHORT_LADDER)
        return None

    @property
    def _speculates(self) -> bool:
        return self._workers >= (len(self._axes) + 1) * (1 + self._iterate.central) + 2

    def _review_side_by_side(self, line: dict[float, Floats]) -> Iterate | None:
        """The stencil at the full step, and a ladder of other lengths, all at once."""
        if (found := self._measure(1.0, line.get(1))) is not None:
            line.setdefault(1.0, found.outputs)
        values = self._values(line)
        if 1 in line and not values.full_step_serves():
            self._needed, self._spare = [], []
            return self._review_line(line)
        if found is None:
            self._wish_on_line(1.0, len(_LADDER))
            return None
        far = values.best > _FARTHEST_EXTRAPOLATION or self._iterate.number == 1
        length = 1.0 if far and values.gain(1) > 0 else values.best
        return self._iterate.moved(1.0, found, length, line[length])

    def _review_line(self, line: dict[float, Floats]) -> Iterate | None:
        """Settle the length first, and then take the stencil there."""
        iterate, values = self._iterate, self._values(line)
        # Once a stencil is begun its site stays, or late results would move it for ever.
        begun = {
            t for t, probe in self._taken if probe != _ON_LINE and t != 1 and values.gain(t) > 0
        }
        site = max(begun, key=values.gain, default=values.best)
        refine = not begun and (site == 0 or not self._speculates)
        if not refine or (length := values.next_length()) is None:
            return (found := self._measure(site, line[site])) and iterate.moved(
                site, found, site, line[site]
            )
        tiny = length < _LEAST_LENGTH or length * np.abs(iterate.step).max() < LEAST_STEP / 1000
        if site == 0 and (tiny or -iterate.slope * length <= iterate.noise):
            return iterate.failed()
        if site == 0 or all(t in line for t, probe in self._taken if probe == _ON_LINE):
            self._wish_on_line(length, _SHORT_LADDER)
        return None

    def _values(self, line: dict[float, Floats]) -> LineValues:
        def height(outputs: Floats) -> float:
            goal, *limits = outputs.tolist()
            return goal if goal < math.inf and all(limit <= 0 for limit in limits) else math.inf

        return LineValues({t: height(outputs) for t, outputs in line.items()}, self._iterate.slope)

    def _wish_on_line(self, length: float, rungs: int) -> None:
        free = int(self._workers) - 1 - len(self._needed)
        ladder = [length * rung for rung in _LADDER[: max(min(rungs, free), 0)]]
        self._spare[:0] = [(t, _ON_LINE) for t in ladder if _ON_LINE not in self._results[t]]
        if _ON_LINE not in self._results[length]:
            self._needed.insert(0, (length, _ON_LINE))

    def _measure(self, site: float, at_site: Floats | None) -> Measurement | None:
        """What the stencil at a site has shown; or None, having wished for its probes."""
        n, stencil = len(self._axes), self._stencil(site)
        probes = {j: result for j, result in self._results[site].items() if j != _ON_LINE}
        uneven = self._workers > n + 2 and not self.context.team.in_step
        if (found := stencil.measure(probes, at_site, hurry=uneven)) is None:
            self._needed += [(site, j) for j in stencil.missing(probes)]
            if uneven and not self._iterate.central:  # any n will do, so the last is not awaited
                extra = range(2 * n, 2 * n + int(min(n + 1, self._workers - n)))
                self._spare += [(site, j) for j in extra if j not in probes]
        return found

    def _pass_to(self, iterate: Iterate) -> None:
        iterate = replace(iterate, number=self._relay.number + 1)
        flat = not iterate.jacobian[0].any()
        if not iterate.is_finite:
            self.ending = Ending.STALLED
        elif iterate.failures > _MOST_FAILURES:
            rounding = iterate.gains[0] <= _ROUNDING_LEVEL * iterate.noise
            self.ending = Ending.POLISHED if rounding else Ending.STALLED
        elif not iterate.is_stationary:
            self._relay.advance(iterate)
        elif iterate.failures and not flat:
            self.ending = Ending.POLISHED
        else:  # only central differences, wide enough to show something, are believed in this
            self._pass_to(iterate.failed())
