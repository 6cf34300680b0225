"""Cut factories of your own for `covering_mpi.minimize`, and the sets that they return.

A factory is a function of a `Region`. It returns a cut, a list of cuts, or None. A cut names
points that may be discarded: those that are infeasible, and those where the objective is at
least ``region.threshold``. It need be true only inside the region's box. The proof then rests
on the factory's word.

Examples
--------
>>> import covering_mpi
>>> from covering_mpi import cuts
>>> def convex(region):  # the objective lies above its tangent plane
...     z = region.center
...     room = region.threshold - z @ z
...     return cuts.HalfSpace(2 * z, 2 * z @ z + room + 1e-12)
>>> result = covering_mpi.minimize(lambda x: x @ x, [(1, 2), (-1, 3)], cuts=[convex])
>>> result.success, round(result.fun, 6)
(True, 1.0)
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from parallel_index.core.arrays import Floats

__all__ = [
    "BUILT_IN",
    "DEFAULT",
    "Ball",
    "Cut",
    "Exterior",
    "Factory",
    "HalfSpace",
    "LowerBound",
    "Outside",
    "Region",
]

DEFAULT = (
    *("interval", "propagation", "first-order", "mean-value", "lagrangian"),
    *("spectrum", "convex", "newton", "polyhedral"),
)
BUILT_IN = (*DEFAULT, "lipschitz")


@dataclass(frozen=True)
class LowerBound:
    """The objective is at least `value` on the whole box. An infinite one discards the box."""

    value: float


@dataclass(frozen=True)
class Ball:
    """Discard the points with ``norm(x - center) <= radius``."""

    center: ArrayLike
    radius: float


@dataclass(frozen=True)
class Exterior:
    """Discard the points with ``norm(x - center) >= radius``."""

    center: ArrayLike
    radius: float


@dataclass(frozen=True)
class HalfSpace:
    """Discard the points with ``normal @ x > offset``."""

    normal: ArrayLike
    offset: float


@dataclass(frozen=True)
class Outside:
    """Discard the points outside the box from `lower` to `upper`."""

    lower: ArrayLike
    upper: ArrayLike


Cut = LowerBound | Ball | Exterior | HalfSpace | Outside


class Region(Protocol):
    """The box that is being examined. An enclosure has (low, high) along its last axis."""

    @property
    def lower(self) -> Floats:
        """The box's lower ends, shape (N,)."""

    @property
    def upper(self) -> Floats:
        """Its upper ends."""

    @property
    def center(self) -> Floats:
        """Its middle, rounded down in the integer variables."""

    @property
    def threshold(self) -> float:
        """The record less the tolerance; infinite while there is no record."""

    @property
    def value(self) -> Floats:
        """The enclosure of the objective on the box, shape (2,)."""

    @property
    def gradient(self) -> Floats:
        """That of its gradient, shape (N, 2). It is unbounded at a pole or a domain's end."""

    @property
    def hessian(self) -> Floats:
        """That of its Hessian, shape (N, N, 2). It is unbounded at a kink too."""


Factory = Callable[[Region], Cut | Iterable[Cut] | None]
