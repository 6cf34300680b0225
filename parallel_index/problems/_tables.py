"""Reads GKLS and Grishagin functions from tables of their coefficients."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ._benchmark import Benchmark
from ._gkls import from_wells
from ._grishagin import HARMONICS, from_matrices


def read_tables(path: str | PathLike[str]) -> dict[str, list[Benchmark]]:
    """Return the classes of functions in a JSON file, by name.

    The file maps each class's name to a list of functions. A GKLS function has ``minimizers``,
    ``radii`` and ``values``: entry 0 is the paraboloid's vertex, and entry 1 the global minimizer.
    One of Grishagin's has the 7 by 7 matrices ``A``, ``B``, ``C`` and ``D``.
    """
    try:
        classes = json.loads(Path(path).read_bytes())  # bytes, so that json detects the encoding
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not JSON: {error}") from None
    lists = list(classes.values()) if isinstance(classes, dict) else []
    if not (lists and all(isinstance(each, list) and each for each in lists)):
        raise InputError(f"{path} must map the name of each class to a list of functions")
    try:
        return {
            name: [_read_function(f"{name}[{i}]", table) for i, table in enumerate(tables)]
            for name, tables in classes.items()
        }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_function(name: str, table: Any) -> Benchmark:
    if isinstance(table, dict) and "A" in table:
        matrices = [_array(name, table, key, 2) for key in "ABCD"]
        if any(matrix.shape != (HARMONICS, HARMONICS) for matrix in matrices):
            raise InputError(f"A, B, C and D of {name} must be {HARMONICS} by {HARMONICS}")
        if not np.any(matrices):
            raise InputError(f"A, B, C and D of {name} are all zero")
        return from_matrices(name, *matrices)
    if not (isinstance(table, dict) and "minimizers" in table):
        raise InputError(f"{name} must have either minimizers, radii and values, or A, B, C and D")
    centres = _array(name, table, "minimizers", 2)
    radii, values = _array(name, table, "radii", 1), _array(name, table, "values", 1)
    if not len(centres) == len(radii) == len(values) >= 2:
        raise InputError(f"minimizers, radii and values of {name} need one length, of at least 2")
    if radii[1:].min() <= 0:
        raise InputError(f"the radii of {name} must be positive")
    if values[1] > values.min() or abs(centres[1]).max() > 1:
        raise InputError(f"entry 1 of {name} must have the least value, and lie in [-1, 1]^N")
    return from_wells(name, centres, radii, values)


def _array(name: str, table: dict[str, Any], key: str, ndim: int) -> Floats:
    if key not in table:
        raise InputError(f"{name} has no {key!r}")
    try:
        array = np.array(table[key], dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != ndim or not array.size or not np.isfinite(array).all():
        kind = "a list" if ndim == 1 else "a list of equally long rows"
        raise InputError(f"{key!r} of {name} must be {kind} of finite numbers")
    return array
