"""Joins a cut factory written in Python to the compiled search."""

import math
from dataclasses import astuple
from typing import Any

import numpy as np

from parallel_index.core.arrays import Floats
from parallel_index.core.errors import ReturnValueError

from .. import cuts
from ..expression.tape import Tape

_SHAPES = {
    cuts.Ball: "ball",
    cuts.Exterior: "exterior",
    cuts.HalfSpace: "half-space",
    cuts.Outside: "outside",
}


class Adapter:
    """Shows a factory the current box as a `cuts.Region`, and applies what it returns."""

    def __init__(self, name: str, factory: cuts.Factory, tape: Tape) -> None:
        self._name, self._factory, self._tape = name, factory, tape

    def __call__(self, cell: Any, applicator: Any) -> None:
        made = self._factory(_Region(cell, self._tape))
        for cut in () if made is None else made if np.iterable(made) else (made,):
            if isinstance(cut, cuts.LowerBound):
                applicator.bound(self._checked(cut, cut.value, ()))
            elif (shape := _SHAPES.get(type(cut))) is not None:
                first, second = astuple(cut)
                both = isinstance(cut, cuts.Outside)
                applicator.apply(
                    shape,
                    self._checked(cut, first, (cell.size,), finite=not both),
                    self._checked(cut, second, (cell.size,) if both else ()),
                )
            else:
                raise ReturnValueError(
                    f"the cut factory {self._name} returned {cut!r:.80}: return one of the "
                    "classes in covering_mpi.cuts, a list of them, or None"
                )

    def _checked(self, cut: Any, field: Any, shape: tuple[int, ...], finite: bool = False) -> Any:
        try:
            numbers = np.asarray(field, dtype=float)
        except (TypeError, ValueError):
            numbers = np.array(math.nan)
        if numbers.shape != shape or (~np.isfinite(numbers) if finite else np.isnan(numbers)).any():
            wanted = f"{shape[0]} numbers" if shape else "a number"
            raise ReturnValueError(
                f"the cut factory {self._name} returned {cut!r:.120}: in place of {field!r:.40}, "
                f"give {wanted}"
            )
        return numbers.tolist()


class _Region:
    def __init__(self, cell: Any, tape: Tape) -> None:
        self._cell, self._tape = cell, tape
        self.lower, self.upper = cell.corners()
        self.center = cell.middle()

    @property
    def threshold(self) -> float:
        return self._cell.threshold

    @property
    def value(self) -> Floats:
        return self._tape.enclose(self.lower, self.upper, 0)[0]

    @property
    def gradient(self) -> Floats:
        return self._tape.enclose(self.lower, self.upper, 1)[0]

    @property
    def hessian(self) -> Floats:
        return self._tape.enclose(self.lower, self.upper, 2)
