"""Knows a point again after it has passed through a text file, a float32 or a laboratory."""

from decimal import Decimal

import numpy as np

from ..core.arrays import Floats
from ..core.box import Box

# Past this share of a side, a point with few digits is more likely one of the user's own.
_COARSEST = 0.01
_FLOAT32 = 2.0**-23


def original(x: Floats, candidates: Floats, box: Box) -> int | None:
    """The row of the nearest candidate that gives `x` when it is rounded or cut, if any does."""
    if not len(candidates) or not np.isfinite(x).all():
        return None
    sides = box.upper - box.lower
    by_digits = np.minimum([*map(_last_digit, x.tolist())], _COARSEST * sides)
    allowed = np.where(box.integer, 0, by_digits) + _FLOAT32 * np.abs(x)
    # A fixed variable tells no point from another, and may have been rounded too.
    allowed = np.where(box.free, allowed, np.maximum(allowed, _COARSEST * np.abs(x)))
    gaps = np.abs(candidates - x)
    rows = np.flatnonzero((gaps <= allowed).all(axis=1))
    distances = (gaps[rows][:, box.free] / sides[box.free]).sum(axis=1)
    return int(rows[distances.argmin()]) if len(rows) else None


def _last_digit(number: float) -> float:
    """The place of the last digit that is not zero: 0.01 for 3.25, and 100 for 1200."""
    return 10.0 ** int(Decimal(repr(number)).normalize().as_tuple().exponent)
