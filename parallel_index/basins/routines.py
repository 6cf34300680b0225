"""Routines: computations that pause whenever they need values of the objective."""

from collections.abc import Generator, Iterable
from itertools import islice
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats

T = TypeVar("T")

# Yields rows of points of the unit cube, and is sent their values: inf at an unusable point.
Routine = Generator[Floats, Floats, T]

# It does not depend on the number of ranks, and so neither do the trials.
_SIDE_BY_SIDE = 64


def together(routines: Iterable[Routine[None]]) -> Routine[None]:
    """Run routines side by side, in the order given, so that one round serves many of them."""
    unstarted = ((routine, next(routine, None)) for routine in routines)
    waiting = ((routine, points) for routine, points in unstarted if points is not None)
    running: list[tuple[Routine[None], Floats]] = []
    while running := [*running, *islice(waiting, _SIDE_BY_SIDE - len(running))]:
        values = yield np.concatenate([points for _, points in running])
        asked, running = running, []
        for routine, points in asked:
            own, values = values[: len(points)], values[len(points) :]
            try:
                running.append((routine, routine.send(own)))
            except StopIteration:
                continue
