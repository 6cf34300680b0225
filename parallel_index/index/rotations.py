"""The orientations of the evolvent, and which ranks get which."""

from collections.abc import Iterator
from itertools import combinations, islice
from typing import NamedTuple

Orientation = tuple[int, ...]


class Share(NamedTuple):
    """A curve, and this rank's seat among the `seats` ranks that search on it."""

    orientation: Orientation
    seat: int
    seats: int


def orientations(dimension: int) -> Iterator[Orientation]:
    """The paper's N(N-1) + 1 rotations, then all other symmetries that give a new curve.

    The rotations are the identity and a quarter turn either way in each coordinate plane. The
    others follow breadth first, as products of quarter turns and reflections. The Hilbert
    curve reflected in its first axis is the same curve run backward, which counts as no new one.
    """
    found = [tuple(range(1, dimension + 1))]
    seen = {found[0]}
    yield found[0]
    for orientation in found:
        for moved in _moves(orientation):
            if (unsigned := (abs(moved[0]), *moved[1:])) not in seen:
                seen.add(unsigned)
                found.append(moved)
                yield moved


def shares(dimension: int, rank: int, ranks: int, curves: int) -> list[Share]:
    """Deal `curves` orientations to each rank. Ranks share curves only once all are in use."""
    deck = list(islice(orientations(dimension), ranks * curves))
    # Each rank gets fewer curves rather than a share of more.
    curves = max(1, min(curves, len(deck) // ranks))
    hands = ranks * curves
    return [
        Share(deck[i % len(deck)], i // len(deck), len(range(i % len(deck), hands, len(deck))))
        for i in range(rank, hands, ranks)
    ]


def _moves(orientation: Orientation) -> Iterator[Orientation]:
    planes = list(combinations(range(len(orientation)), 2))
    for sign in (1, -1):
        for i, j in planes:
            turned = list(orientation)
            turned[i], turned[j] = sign * orientation[j], -sign * orientation[i]
            yield tuple(turned)
    for i, axis in enumerate(orientation):
        yield (*orientation[:i], -axis, *orientation[i + 1 :])
