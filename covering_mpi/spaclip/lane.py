"""How ranks that hold the same cuts come to ask for different points."""

import numpy as np

from parallel_index.core.arrays import Floats

# Each lane's multiple of the scale r, and its share 1/λ of the step. Further lanes draw theirs.
_FIRST_LANES = ((1.0, 1.0), (1 / 4, 0.9), (1 / 16, 0.8), (1 / 2, 0.4))
_PARALLEL = 1 - 1e-10  # the cosine above which two slopes come from the same piece of f


class Lane:
    """One rank's variant of the projection subproblem.

    Different scales give different cuts on a curved function. On a function of many flat pieces
    they may all land on the same piece. A lane that keeps finding what a peer has just found
    therefore projects about a centre shifted at random, for as long as the duplicates last.

    Attributes
    ----------
    stretch, share : float
        The multiple of the scale, and the share of the step.
    scatter : float
        The length of the shift, as a share of that of the step.
    """

    def __init__(self, number: int, random: np.random.Generator) -> None:
        self.number = number
        self.scatter = 0.0
        self._duplicates = 0.0  # their recent share
        if number < len(_FIRST_LANES):
            self.stretch, self.share = _FIRST_LANES[number]
        else:
            self.stretch, self.share = 4 ** random.uniform(-2.5, 1.5), random.uniform(0.2, 1.0)

    def compare(self, slope: Floats, meanwhile: Floats) -> None:
        """Adapt to this lane's new `slope`, given all that were found meanwhile, itself too."""
        lengths = np.linalg.norm(meanwhile, axis=1) * np.linalg.norm(slope)
        duplicate = bool(np.count_nonzero(meanwhile @ slope > _PARALLEL * lengths) > 1)
        self._duplicates += (duplicate - self._duplicates) / 4
        if duplicate and self.number and (self.scatter or self._duplicates > 0.5):
            self.scatter = min(max(2 * self.scatter, 0.5), 1.0)
        else:
            self.scatter = 0.9 * self.scatter if self.scatter > 0.03 else 0.0
