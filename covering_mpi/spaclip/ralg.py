"""Shor's r-algorithm."""

import numpy as np

from .spa import SeparatingPlanes


class SpaceDilation(SeparatingPlanes):
    def _descend(self):
        x, _, slope = self.bundle.centre
        basis, stride, quiet = np.eye(len(x)), 1.0, 0
        while quiet < 3:
            self.nit += 1
            seen = slope @ basis
            if not np.linalg.norm(seen):
                break
            direction = -basis @ seen / np.linalg.norm(seen)
            steps, start = 0, x
            while True:
                x = x + stride * direction
                folded, signs = _fold(x, self.lower, self.upper)
                cut = yield folded
                steps += 1
                if steps % 3 == 0:
                    stride *= 1.2 if steps < 12 else 2
                if not signs * cut.slope @ direction < 0:
                    break
            if steps == 1:
                stride *= 0.95
            quiet = quiet + 1 if slope @ (start - x) <= self.tolerance / 10 else 0
            change = (signs * cut.slope - slope) @ basis
            change /= np.linalg.norm(change)
            basis += np.outer((1 / 3 - 1) * (basis @ change), change)
            slope = signs * cut.slope
        yield from super()._descend()


def _fold(x, lower, upper):
    width = upper - lower
    with np.errstate(invalid="ignore"):
        x = np.where(
            np.isfinite(width) & (width > 0) & (abs(x - lower) > 2 * width),
            lower + (x - lower) % (2 * width),
            x,
        )
    signs = np.where(width > 0, 1.0, 0.0)
    for _ in range(2):
        outside = (x < lower) | (x > upper)
        x = 2 * np.clip(x, lower, upper) - x
        signs = np.where(outside, -signs, signs)
    return x, signs
