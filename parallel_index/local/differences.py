"""Gradients from differences along an iterate's conjugate directions.

Along these the function is about equally curved, so one width suits them all, however narrow and
turned the valley is.
"""

import numpy as np

from ..core.arrays import Floats
from .iterate import Iterate

_WELL_POSED = 1e-3  # the least singular value of a stencil, beside the greatest


class Stencil:
    """The probes around one point, the site. They are numbered from 0.

    Probe j < n lies along direction j, and probe n + j on its other side; or twice as far out,
    if a wall is in the way. Later ones lie in random directions, and can stand in for any other.
    """

    def __init__(self, iterate: Iterate, site: Floats) -> None:
        self._iterate, self.site = iterate, site
        normals, room = iterate.walls(site)
        reach, room = normals * iterate.widths, room[:, None]
        # The constraints are only estimated, so probes keep well away from them.
        reach[: len(iterate.bends)] *= 2
        forward, backward = (reach <= room).all(axis=0), (-reach <= room).all(axis=0)
        self._open = forward & backward
        self._offsets = np.diag(np.where(forward, 1, -1) * iterate.widths)
        if (cornered := ~(forward | backward)).any():
            near = (np.abs(reach) > room).any(axis=1)
            walls = normals[near] / np.linalg.norm(normals[near], axis=1)[:, None]
            inward = -np.linalg.lstsq(walls, np.ones(len(walls)), rcond=1e-8)[0]
            offsets = np.diag(np.where(inward < 0, -1, 1) * iterate.widths)[cornered]
            tilts = 1.5 * np.maximum(offsets @ walls.T, 0).max(axis=1)
            self._offsets[cornered] = offsets + np.outer(tilts, inward)

    def probe(self, number: int) -> Floats:
        n = len(self.site)
        if number < 2 * n:
            sign = 1 if number < n else -1 if self._open[number - n] else 2
            offset = sign * self._offsets[number % n]
        else:
            weights = np.random.default_rng(number).normal(size=n) / np.sqrt(n)
            offset = np.where(self._open, weights, np.abs(weights)) @ self._offsets
        return self.site + self._iterate.factor @ offset

    def forward(
        self, points: Floats, outputs: Floats, insist: bool
    ) -> tuple[Floats, Floats] | None:
        """The outputs and gradients at the site, by regression on any points near it.

        None if they do not yet span the space, unless `insist`.
        """
        iterate = self._iterate
        z = (points - self.site) @ iterate.inverse.T
        design = np.column_stack([np.ones(len(z)), z / iterate.widths])
        usable = np.isfinite(outputs).all(axis=1)
        base = outputs[usable][0]
        rises = outputs[usable] - base
        if not len(iterate.bends):
            rises[:, 0] -= np.square(z[usable]).sum(axis=1) / 2
        fit, _, rank, _ = np.linalg.lstsq(design[usable], rises, rcond=_WELL_POSED / len(z))
        if rank < design.shape[1] and not insist:
            return None
        return base + fit[0], fit[1:].T / iterate.widths @ iterate.inverse

    def central(self, points: Floats, outputs: Floats, at_site: Floats) -> tuple[Floats, Floats]:
        """The gradients at the site, and the curvature in z along each direction, or NaN.

        `points` and `outputs` are those of the first 2n probes, with NaN for the missing.
        """
        n, iterate, offsets = len(self.site), self._iterate, self._offsets
        z = ((points - self.site) @ iterate.inverse.T).reshape(2, n, n)
        squares = np.square(offsets).sum(axis=1)
        a, b = ((z * offsets).sum(axis=2) / squares)[..., None]
        first, second = (outputs - at_site).reshape(2, n, -1) / [a, b]
        bends = 2 * (first - second) / (a - b)
        slopes = first - bends * a / 2
        for fallback in first, second, 0.0:
            slopes = np.where(np.isfinite(slopes), slopes, fallback)
        curvatures = bends @ np.append(1, iterate.multipliers) / squares
        return np.linalg.lstsq(offsets, slopes)[0].T @ iterate.inverse, curvatures
