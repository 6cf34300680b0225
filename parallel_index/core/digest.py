"""A short stand-in for large input, to compare between ranks and between runs."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike


def digest(*arrays: ArrayLike) -> str:
    """Return a hash of the shapes and values of numeric arrays."""
    state = hashlib.sha256()
    for array in arrays:
        values = np.ascontiguousarray(array, dtype="<f8")
        state.update(repr(values.shape).encode())
        state.update(values.ravel().data)
    return state.hexdigest()[:32]
