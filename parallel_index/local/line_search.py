"""Which step length to try next, from the values along a line."""

import math

K = dict(close=0.25)
_CLOSE = 0.25  # a length is good enough within this share of the parabola's minimizer
_MOST_GROWTH = 5.0
_SHRINKING = 0.02, 0.5
_MOST_REFINEMENTS = 7


def best_length(values: dict[float, float]) -> float:
    return min(values, key=lambda length: (values[length], length))


def next_length(values: dict[float, float], slope: float) -> float | None:
    """None if the best length is good enough.

    `values` has one for length 0, and inf where a point was unusable. `slope` is that at 0.
    """
    lengths, best = sorted(values), best_length(values)
    if best == 0:
        least = lengths[1]
        guess = (
            _vertex(slope, least, values[least] - values[0])
            if values[least] < math.inf
            else 0.2 * least
        )
        return min(max(guess, _SHRINKING[0] * least), _SHRINKING[1] * least)
    middle = min(lengths.index(best), len(lengths) - 2)
    if middle == 0:
        guess = _vertex(slope, best, values[best] - values[0])
    else:
        left, centre, right = lengths[middle - 1 : middle + 2]
        if math.inf in (values[left], values[centre], values[right]):
            return None
        first = (values[centre] - values[left]) / (centre - left)
        bend = ((values[right] - values[centre]) / (right - centre) - first) / (right - left)
        guess = (left + centre) / 2 - first / bend / 2 if bend > 0 else math.inf
    guess = min(guess, _MOST_GROWTH * best)
    settled = not abs(guess - best) > _CLOSE * best or len(values) > _MOST_REFINEMENTS
    return None if settled or guess <= 0 or guess in values else guess


def _vertex(slope: float, length: float, rise: float) -> float:
    """The minimizer of the parabola with this slope at 0 and this rise at `length`."""
    excess = rise - slope * length
    return -slope * length * length / excess / 2 if excess > 0 else math.inf
