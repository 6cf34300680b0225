"""The separating plane algorithm, without and with clipping."""

import numpy as np

from parallel_index.core.status import Status

from .projection import Projector
from .search import Search


class SeparatingPlanes(Search):
    def _descend(self):
        bundle = self.bundle
        projector = Projector(self.frame)
        self.scale = 1.0
        gap = max(10 * np.linalg.norm(bundle.centre.slope), 1e-100)
        floor = self.value - gap
        reach = None
        idle = 0
        while True:
            self.nit += 1
            centre = bundle.centre
            if centre.value - floor < gap / 10:
                gap *= 4
                floor = centre.value - gap
            cap = centre.value - floor
            plane = projector.project(self.scale, cap)
            if plane.distance <= self.tolerance:
                plane = self.examine(self.scale)
                if plane is None:
                    return
                length = self.length(plane.step)
                idle += 1
                if not length or idle > 2000:
                    self.status = Status.STALLED
                    return
                reach = min(reach or self.scale, length)
                step = plane.step * (reach / length)
                cut = yield centre.x + step
                error = centre.value - cut.value + cut.slope @ step
                if not cut.usable or error > 10 * self.tolerance:
                    reach /= 3
                elif error < self.tolerance / 3:
                    reach *= 3
                if cut.value < centre.value - self.tolerance:
                    self.scale = max(self.scale, reach)
                    self.wide = 0.0
                    idle = 0
                continue
            step = plane.step
            cut = yield centre.x + step
            while not cut.usable or cut.value > centre.value + 10 * cap:
                step = step / 10
                self.scale /= 10
                cut = yield centre.x + step
            cut = yield from self._clip(centre, cut, cap)
            if cut.value < centre.value:
                if centre.value - cut.value > plane.decrease / 2:
                    self.scale *= 2
                else:
                    self.scale = np.clip(
                        2 * self.length(cut.x - centre.x), self.scale / 2, 2 * self.scale
                    )

    def _clip(self, centre, cut, cap):
        return cut
        yield


class ClippedPlanes(SeparatingPlanes):
    kelley = None

    def _clip(self, centre, cut, cap):
        if self.kelley is None:
            self.kelley = Projector(self.frame)
        if cut.value < centre.value:
            return cut
        step = cut.x - centre.x
        level = self.level
        best = cut
        for _ in range(3):
            error = centre.value - cut.value + cut.slope @ (cut.x - centre.x)
            if not error > level:
                break
            cut = yield centre.x + (cut.x - centre.x) * np.clip(np.sqrt(level / error), 0.1, 0.7)
            if cut.value < best.value:
                best = cut
        return best

    @property
    def level(self):
        return self.kelley.project(1e3 * self.scale, self.highest - self.value).distance
