"""The user's arrays, checked: one instance, or a batch of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parallel_index.core.arrays import Flags, Floats
from parallel_index.core.digest import digest
from parallel_index.core.errors import InputError

MOST_ROUTES = 10**8  # a rank holds about ten arrays of this many numbers
LARGEST = 1e100  # so that no product overflows


@dataclass(frozen=True)
class Instance:
    """One problem. `cost`, `lower` and `upper` have a row for each supplier."""

    cost: Floats
    supply: Floats
    demand: Floats
    lower: Floats
    upper: Floats

    def open_upper(self) -> Floats:
        """The upper bounds, with zero on the routes that an infinite cost forbids."""
        return np.where(self.cost == np.inf, 0.0, self.upper)


class Batch:
    """The arguments of `solve_transportation`, with their shapes and values checked.

    Attributes
    ----------
    stacked : bool
        Whether any argument has a leading axis of instances.
    shape : tuple of int
        The numbers of suppliers and of consumers.
    """

    def __init__(self, cost: Any, supply: Any, demand: Any, lower: Any, upper: Any) -> None:
        if np.ma.isMaskedArray(cost):
            cost = np.where(np.ma.getmaskarray(cost), np.inf, _numbers("cost", cost.data))
        given = {"cost": cost, "supply": supply, "demand": demand, "lower": lower, "upper": upper}
        self._arrays = {name: _numbers(name, value) for name, value in given.items()}
        self.shape, count = _check_shapes(self._arrays)
        self.stacked, self._count = count is not None, count or 1
        _check_values(**self._arrays)
        shapes = self.shape, self.shape[:1], self.shape[1:], self.shape, self.shape
        pairs = zip(self._arrays.values(), shapes, strict=True)
        self._stacks = [np.broadcast_to(array, (self._count, *shape)) for array, shape in pairs]

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: int) -> Instance:
        return Instance(*(stack[number] for stack in self._stacks))

    def digests(self) -> dict[str, str]:
        return {name: digest(array) for name, array in self._arrays.items()}


def read_names(name: str, given: Any, count: int) -> Sequence[str]:
    """The names of the suppliers or consumers; by default, their indices."""
    if given is None:
        return [str(number) for number in range(count)]
    names = [str(one) for one in given] if np.iterable(given) and not isinstance(given, str) else []
    if len(names) != count:
        raise InputError(f"{name} must be a sequence of {count} names")
    return names


def _numbers(name: str, value: Any) -> Floats:
    if hasattr(value, "toarray"):
        raise InputError(f"{name} must be a dense array; mark a missing route by a cost of inf")
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None


def _check_shapes(arrays: dict[str, Floats]) -> tuple[tuple[int, int], int | None]:
    """Return the shape of one plan, and the number of instances if they are stacked."""
    cost = arrays["cost"]
    if cost.ndim not in (2, 3) or not cost.size:
        raise InputError(
            "cost must have a row for each supplier and a column for each consumer, or be a "
            f"stack of such tables; its shape is {cost.shape}"
        )
    rows, columns = cost.shape[-2:]
    if rows * columns > MOST_ROUTES:
        raise InputError(f"cost has {rows} x {columns} routes; the limit is {MOST_ROUTES:.0e}")
    for name, length, line in ("supply", rows, "row"), ("demand", columns, "column"):
        if arrays[name].ndim not in (1, 2) or arrays[name].shape[-1] != length:
            raise InputError(
                f"{name} must have {length} entries, one for each {line} of cost; "
                f"its shape is {arrays[name].shape}"
            )
    for name in "lower", "upper":
        shape = arrays[name].shape
        pairs = zip(reversed(shape), (columns, rows), strict=False)
        if len(shape) > 3 or any(found not in (1, wanted) for found, wanted in pairs):
            raise InputError(
                f"{name} must be a number, or an array that broadcasts to the shape "
                f"{(rows, columns)} of cost; its shape is {shape}"
            )
    counts = {
        name: len(array)
        for name, array in arrays.items()
        if array.ndim == (2 if name in ("supply", "demand") else 3)
    }
    if len(set(counts.values()) - {1}) > 1 or 0 in counts.values():
        found = ", ".join(f"{count} in {name}" for name, count in counts.items())
        raise InputError(f"a batch needs the same positive number of instances; it has {found}")
    return (rows, columns), max(counts.values(), default=None)


def _check_values(
    cost: Floats, supply: Floats, demand: Floats, lower: Floats, upper: Floats
) -> None:
    forbidden = cost == np.inf
    rule = f"a cost must be within ±{LARGEST:g}, or inf on a forbidden route"
    _require("cost", cost, (np.abs(cost) <= LARGEST) | forbidden, rule)
    for name, values in ("supply", supply), ("upper", upper):
        _require(name, values, values >= 0, "it must be at least 0, or inf for no limit")
    for name, values in ("demand", demand), ("lower", lower):
        rule = f"it must be from 0 to {LARGEST:g}"
        _require(name, values, (values >= 0) & (values <= LARGEST), rule)
    _require("lower", lower, lower <= upper, "it must not exceed upper")
    if forbidden.any():
        _require("lower", lower, ~forbidden | (lower == 0), "it must be 0 on a forbidden route")


def _require(name: str, values: Floats, fine: Flags, rule: str) -> None:
    if not fine.all():
        place = np.unravel_index(np.argmin(fine), fine.shape)
        where = f"[{', '.join(map(str, place))}]" if place else ""
        raise InputError(f"{name}{where} is {np.broadcast_to(values, fine.shape)[place]:g}: {rule}")
