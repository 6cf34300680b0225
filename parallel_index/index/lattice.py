"""A domain with finitely many points, dealt out to the ranks."""

from collections.abc import Iterator

from ..core.arrays import Floats
from ..core.box import Box


def is_lattice(box: Box) -> bool:
    """Whether every variable is an integer or fixed."""
    return bool((box.integer | ~box.free).all())


def point_owner(x: Floats, ranks: list[int]) -> int:
    """The one rank that may evaluate this point.

    With integer variables, ranks would often choose one point before hearing of each other.
    Python's hash of numbers is the same in every process.
    """
    return ranks[(hash(tuple(x.tolist())) >> 8) % len(ranks)]


def lattice_points(box: Box) -> Iterator[Floats]:
    """Every point, counted up as on an odometer."""
    x = box.lower.copy()
    while True:
        yield x.copy()
        for i in range(box.size):
            if x[i] < box.upper[i]:
                x[i] += 1
                break
            x[i] = box.lower[i]
        else:
            return
