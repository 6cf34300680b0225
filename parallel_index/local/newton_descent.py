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
from ..search.tune import K
from .descent import Descent, Kind
from .differences import Stencil
from .iterate import Iterate
from .line_search import best_length, next_length
from .rounding import resolution

# A trial's place in an iteration: a step length, and the number of a probe around that point.
Slot = tuple[float, int]
ON_LINE = -1

_LADDER = 0.4, 2.2, 0.15, 5.0, 0.04, 0.65, 0.008, 1.5, 12.0, 1e-3  # lengths to try side by side
_LEAST_STEP = 1e-13
_MOST_FAILURES = 3
_MOST_RETRIES = 3


class NewtonDescent(Descent):
    """BFGS on differences. An iteration is a line search, and a stencil at the point chosen.

    With workers to spare it tries several lengths at once, and takes the stencil at the likeliest
    before its value is known. An iteration is then one round (Byrd, Schnabel and Shultz, 1988).
    Integers stay as they are at the origin.
    """

    def __init__(self, context: Context, start: int, kind: Kind, factor: Floats) -> None:
        super().__init__(context, start, kind)
        self._unit, self._axes = self.archive.unit(start), np.flatnonzero(context.cube.steps == 0)
        self._relay = Relay(Iterate)
        factor = factor[np.ix_(self._axes, self._axes)]
        self._relay.advance(Iterate.first(self._unit[self._axes], self.goal.outputs(start), factor))
        self._slots: defaultdict[tuple[int, int], dict[Slot, int]] = defaultdict(dict)
        self._stencils: dict[float, Stencil] = {}
        self._wishes: list[Slot] = []
        self._needed = 0  # of the wishes; the others are a speculation
        self._iterate = self._relay.stage
        self._stale = True
        self._workers = 0.0

    def begun(self, row: int, note: Floats) -> None:
        """Take note of any rank's trial for this descent."""
        self._relay.hear(note[2:])
        self.steps += 1
        if note[2] >= self._relay.number:
            self._slots[int(note[2]), int(note[3])][float(note[0]), int(note[1])] = row
        self._stale = self._stale or len(note) > 4

    def finished(self, row: int) -> None:
        self._stale = True
        if self.goal.is_met(self.goal.outputs(row)) and not self.met_goal:
            self.row, self.met_goal, self.ending = row, True, Ending.MERGED
        elif self.context.ranking.is_better(row, self.row) and not self.met_goal:
            self.row = row

    def dropped(self, row: int) -> None:
        for key, slots in self._slots.items():
            self._slots[key] = {slot: other for slot, other in slots.items() if other != row}

    def advance(self, workers: float) -> int:
        if self.ending is None and (self._stale or workers != self._workers):
            self._workers = workers
            with np.errstate(all="ignore"):
                try:
                    while self.ending is None and (following := self._review()) is not None:
                        self._pass_to(following)
                except np.linalg.LinAlgError:
                    self.ending = Ending.STALLED
            self._stale = False
            self._take_pace(self._relay.number)
        return 0 if self.ending is not None else len(self._wishes)

    def offer(self, seat: int | None) -> Trial | None:
        while self.advance(self._workers):
            taken = self._own_slots()
            if seat is not None:
                free = [slot for slot in self._wishes[seat : seat + 1] if slot not in taken]
            elif free := [slot for slot in self._wishes[: self._needed] if slot not in taken]:
                # The line comes first. Among probes, ranks begin at different ones.
                free = free[0 if free[0][1] == ON_LINE else self.context.team.rank % len(free) :]
            else:
                free = [slot for slot in self._wishes if slot not in taken]
            if not free:
                break
            with np.errstate(all="ignore"):
                x = self._point(free[0])
            if (row := self.archive.find(x)) < 0:
                return self._trial(x, free[0], self._relay.label(carry=not seat))
            taken[free[0]], self._stale = row, True
        return None

    def shape(self) -> Floats:
        iterate, shape = self._iterate, np.diag(self.context.cube.steps)
        size = max(iterate.stride, _LEAST_STEP) / np.linalg.norm(iterate.factor, 2)
        shape[np.ix_(self._axes, self._axes)] = iterate.factor * size
        return shape

    def _own_slots(self) -> dict[Slot, int]:
        return self._slots[self._relay.number, self._relay.digest]

    def _point(self, slot: Slot) -> Floats:
        length, number = slot
        unit = self._unit.copy()
        on_line = number == ON_LINE
        unit[self._axes] = (
            self._iterate.point(length) if on_line else self._stencil(length).probe(number)
        )
        return self.context.cube.point(unit)

    def _stencil(self, length: float) -> Stencil:
        if length not in self._stencils:
            iterate = self._iterate
            if 0 < length < 1 and not iterate.central:
                iterate = replace(
                    iterate, widths=np.maximum(iterate.widths * length, self._least_widths(iterate))
                )
            self._stencils[length] = Stencil(iterate, iterate.point(length))
        return self._stencils[length]

    def _review(self) -> Iterate | None:
        """The next iterate, if the results allow it; or else None, having listed the wishes."""
        if self._iterate is not self._relay.stage:
            self._iterate, self._stencils = self._relay.stage, {}
        for key in [key for key in self._slots if key[0] < self._relay.number]:
            del self._slots[key]
        iterate, slots = self._iterate, self._own_slots()
        done = {slot: row for slot, row in slots.items() if self.archive.is_finished(row)}
        self._wishes = []
        if not len(iterate.step):
            measured = self._measure(0.0, done, iterate.outputs)
            self._needed = len(self._wishes)
            return measured and self._moved(0.0, 0.0, {0.0: iterate.outputs}, *measured)

        self.promise = max(-iterate.slope, iterate.gains.sum())
        line = {0.0: iterate.outputs}
        line |= {t: self.goal.outputs(row) for (t, j), row in done.items() if j == ON_LINE}
        if 1.0 in line and (line[1.0][1:] > 0).any() and iterate.retries < _MOST_RETRIES:
            bends = np.maximum(iterate.bent_by(iterate.point(1.0), line[1.0]), 2 * iterate.bends)
            return replace(iterate, bends=bends, retries=iterate.retries + 1).with_step()

        n = len(self._axes)
        speculate = self._workers >= (n + 1) * (1 + iterate.central) + 2
        rungs = int(min(self._workers - 1 - n * speculate, len(_LADDER) if speculate else 3))
        measured = None
        if speculate and (
            1.0 not in line or self._height(line[1.0]) < iterate.outputs[0] or K("interp", 1)
        ):
            measured = self._measure(1.0, done, line.get(1.0))
            if measured is not None:
                line.setdefault(1.0, measured[0])
        values = {length: self._height(outputs) for length, outputs in line.items()}
        best = best_length(values)
        first = [(length, ON_LINE) for length in (1.0, *_LADDER[: max(rungs, 0)])]
        if 1.0 not in line or (speculate and measured is None and self._serves(values, None)):
            self._wishes = first[:1] + self._wishes
            self._needed = len(self._wishes)
            self._wishes += first[1:]
            self._spares(1.0, done, speculate)
            return self._keep_open(done)
        if measured is not None and self._serves(values, measured[1]):
            return self._moved(1.0, best, line, *measured)

        self._wishes = []
        # Once a stencil is begun the site is settled, or late results would move it for ever.
        begun = [
            t
            for t, j in slots
            if j != ON_LINE and t != 1.0 and values.get(t, math.inf) < values[0.0]
        ]
        site = min(begun, key=values.__getitem__) if begun else best
        if (
            not begun
            and (best == 0 or not speculate)
            and (length := next_length(values, iterate.slope)) is not None
        ):
            if best == 0 and (
                -iterate.slope * length <= iterate.noise
                or length < 1e-9
                or length * np.abs(iterate.step).max() < 1e-16
            ):
                return self._failed(line)
            awaited = [
                slot
                for slot in slots
                if slot[1] == ON_LINE and slot not in done and (best > 0 or slot[0] < 10 * length)
            ]
            self._wishes = (
                []
                if awaited and best > 0
                else [(length * rung, ON_LINE) for rung in (1.0, *_LADDER[: min(rungs, 3)])]
            )
            self._needed = 1
            return self._keep_open(done)
        if (measured := self._measure(site, done, line[site])) is not None:
            return self._moved(site, site, line, *measured)
        self._needed = len(self._wishes)
        self._spares(site, done, speculate)
        return self._keep_open(done)

    def _keep_open(self, done: dict[Slot, int]) -> None:
        self._needed = sum(slot not in done for slot in self._wishes[: self._needed])
        self._wishes = [slot for slot in self._wishes if slot not in done]

    def _spares(self, site: float, done: dict[Slot, int], speculate: bool) -> None:
        """Where trials take uneven times, more probes than needed spare the wait for the last."""
        n = len(self._axes)
        if (
            speculate
            and not self._iterate.central
            and not self.context.team.in_step
            and not getattr(self.context.team, "sync", 0)
        ):
            count = int(min(K("spares", 1.0) * n + 1, self._workers - n))
            self._wishes += [(site, 2 * n + j) for j in range(count)]

    @staticmethod
    def _height(outputs: Floats) -> float:
        return float(outputs[0]) if outputs[0] < math.inf and (outputs[1:] <= 0).all() else math.inf

    def _serves(self, values: dict[float, float], jacobian: Floats | None) -> bool:
        """Whether the gradient at length 1 will do for the best length, by interpolation."""
        best, iterate = best_length(values), self._iterate
        gain = values[0.0] - values[best]
        if not gain > 0 or values[1.0] == math.inf:
            return False
        if values[0.0] - values[1.0] >= K("fair", 0.3) * gain or (
            best > 1 and values[1.0] < values[0.0]
        ):
            return True
        bend = values[1.0] - values[0.0] - iterate.slope
        error = values[0.0] + (iterate.slope + bend * best) * best - values[best]
        return abs(error) <= K("interp", 0.2) * gain

    def _measure(
        self, site: float, done: dict[Slot, int], at_site: Floats | None
    ) -> tuple[Floats, Floats, Floats | None, float] | None:
        """Outputs, gradients, curvatures and noise at a site; or None, having wished for probes."""
        n, stencil = len(self._axes), self._stencil(site)
        rows = {j: row for (length, j), row in done.items() if length == site}
        central = self._iterate.central
        needed = list(range(2 * n if central else n))
        if len(rows) < n:
            self._wishes += [(site, j) for j in needed if j not in rows]
            return None
        outputs = {j: self.goal.outputs(row) for j, row in rows.items()}
        if not central:
            needed += [n + j for j in needed if j in rows and not np.isfinite(outputs[j]).all()]
        missing = [j for j in needed if j not in rows]
        known = np.array(list(outputs.values()))
        points = np.array([self.archive.unit(row)[self._axes] for row in rows.values()])
        noise = resolution(known[:, 0])
        if (
            central
            and at_site is not None
            and len(missing)
            <= (0 if self.context.team.in_step or self._workers < 2 * n else n // 2)
        ):
            if all(j in rows or j + n in rows for j in range(n)):
                order = {j: i for i, j in enumerate(rows)}
                pick = [order.get(j, -1) for j in needed]
                points, known = (
                    np.vstack([a, np.full_like(a[0], math.nan)])[pick] for a in (points, known)
                )
                return at_site, *stencil.central(points, known, at_site), noise
        elif not central and np.isfinite(known).all(axis=1).any():
            if at_site is not None and ON_LINE not in rows:
                points, known = np.vstack([stencil.site, points]), np.vstack([at_site, known])
            insist = not missing and at_site is not None
            if (insist or len(known) > n) and (fit := stencil.forward(points, known, insist)):
                return fit[0] if at_site is None else at_site, fit[1], None, noise
        elif not central and not missing and at_site is not None:
            return at_site, self._iterate.jacobian, None, noise
        self._wishes += [(site, j) for j in missing]
        return None

    def _moved(
        self,
        site: float,
        best: float,
        line: dict[float, Floats],
        outputs: Floats,
        jacobian: Floats,
        curvatures: Floats | None,
        noise: float,
    ) -> Iterate:
        """The iterate at the best length, from the gradients at the site."""
        old = self._iterate
        factor, guess = old.factor, old.guess
        if curvatures is not None:
            slopes = np.abs(jacobian[0] @ factor)
            if old.number == 0:
                # Where the ground is straight, a step should still stay in the cube.
                curvatures = np.fmax(np.abs(curvatures), slopes * np.linalg.norm(factor, axis=0))
                curvatures = np.fmax(curvatures, 1e-8 * curvatures.max())
                if (curvatures > 0).all():
                    excess = np.log(curvatures / np.median(curvatures))
                    curvatures /= np.exp(np.clip(excess, -K("soft", 2.5), K("soft", 2.5)))
            else:
                guess = guess if site or not K("reguess", 1) else np.eye(len(guess))
                least = 4 * noise / old.widths**2
                curvatures = (
                    np.clip(np.fmax(np.abs(curvatures), least), 1e-2, 1e4)
                    if not site
                    else np.ones(len(slopes))
                )
            factor = factor / np.sqrt(np.where(curvatures > 0, curvatures, 1))
        gains, stride, bends, updates = old.gains, old.stride, old.bends, old.updates
        if site:
            coarse = old.number == 1 and K("skip", 1)
            if not coarse:
                factor, guess = old.updated(old.point(site), jacobian)
                updates += 1
            bends = old.bent_by(old.point(site), outputs)
            if coarse:
                best = site
            best = best if best <= 3 * site else site
            jacobian = old.jacobian + (jacobian - old.jacobian) * best / site
            outputs = line[best]
            gains = np.append(old.outputs[0] - outputs[0], gains[:-1])
            stride = float(np.linalg.norm(old.point(best) - old.centre))
        new = replace(
            old,
            centre=old.point(best),
            outputs=outputs,
            factor=factor,
            guess=guess,
            jacobian=jacobian,
            bends=bends,
            central=old.central and old.number > 0 and bool(K("sticky", 1)),
            noise=noise,
            gains=gains,
            stride=stride,
            failures=old.failures if not site or gains[0] <= 2 * noise else 0,
            retries=0,
            updates=updates,
        ).with_step()
        share = K("wide", 0.03) if new.central else K("rel", 1e-4)
        widths = np.minimum(
            np.linalg.norm(new.inverse @ new.step),
            np.linalg.norm(new.step) / np.linalg.norm(factor, axis=0),
        )
        return replace(new, widths=np.maximum(share * widths, self._least_widths(new)))

    @staticmethod
    def _least_widths(iterate: Iterate) -> Floats:
        """Narrower differences would show only the rounding, of the values or of the points."""
        norms = np.linalg.norm(iterate.factor, axis=0)
        least = np.maximum(
            (10 if iterate.central else 2) * math.sqrt(iterate.noise), _LEAST_STEP / norms
        )
        return np.minimum(least, 0.1 / norms)

    def _failed(self, line: dict[float, Floats]) -> Iterate:
        """Measure the gradient at the centre again, with wider and central differences."""
        old = self._iterate
        widths = self._least_widths(replace(old, central=True))
        norms = np.linalg.norm(old.factor, axis=0)
        if old.number == 1:  # the first differences were too wide for this ground
            widths = np.maximum(widths, 1e-5 / norms)
            return replace(old, step=np.empty(0), widths=widths, central=False, updates=0)
        widths = np.maximum(
            widths,
            np.minimum(
                K("wide", 0.03) * math.sqrt(abs(min(old.gains[0], -old.slope))), old.stride / norms
            ),
        )
        widths = np.minimum(widths * K("esc", 10.0) ** old.failures, 0.1 / norms)
        return replace(
            old, step=np.empty(0), widths=widths, central=True, failures=old.failures + 1
        )

    def _pass_to(self, iterate: Iterate) -> None:
        if not (
            np.isfinite(iterate.factor).all()
            and np.isfinite(iterate.jacobian).all()
            and np.isfinite(iterate.step).all()
        ):
            self.ending = Ending.STALLED
        elif len(iterate.step) and (
            -iterate.slope <= iterate.noise or np.abs(iterate.step).max() < _LEAST_STEP
        ):
            if iterate.failures or not iterate.jacobian[0].any():
                self.ending = (
                    Ending.POLISHED
                    if iterate.jacobian[0].any() or iterate.updates
                    else Ending.STALLED
                )
            else:
                self._iterate = replace(iterate, number=self._relay.number + 1)
                self._pass_to(self._failed({}))
        elif iterate.failures > _MOST_FAILURES:
            self.ending = Ending.STALLED
        else:
            self._relay.advance(replace(iterate, number=self._relay.number + 1))
