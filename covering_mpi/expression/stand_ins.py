"""Lets symbols through ``float(...)`` and ``np.array(..., dtype=float)``.

Neither Python nor numpy asks the argument in these calls, yet plain numerical code is full of
them. So while a function is traced, its own module sees stand-ins for ``float`` and for numpy.
Given no symbol, they do just what the originals do.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from .symbols import Symbol, as_symbols

_MAKERS = ("array", "asarray", "asanyarray", "ascontiguousarray")
# These would make a plain array of objects out of a list, and go on to compare its items.
_READERS = ("max", "min", "amax", "amin", "maximum", "minimum", "clip")
_JOINERS = ("atleast_1d", "atleast_2d", "stack", "hstack", "vstack", "concatenate")


@contextmanager
def standing_in(fun: Callable[..., Any]) -> Iterator[None]:
    """Put the stand-ins into the module that defines `fun`, and take them out again."""
    names = _module_names(fun)
    originals = {name: value for name, value in names.items() if value is np}
    own_float = "float" in names
    names.update(dict.fromkeys(originals, _Numpy()))
    names.setdefault("float", _Float)
    try:
        yield
    finally:
        names.update(originals)
        if not own_float:
            names.pop("float", None)


def _module_names(fun: Any) -> dict[str, Any]:
    while isinstance(fun, partial):
        fun = fun.func
    fun = inspect.unwrap(fun)
    return getattr(fun if inspect.isroutine(fun) else type(fun).__call__, "__globals__", {})


class _FloatType(type):
    dtype = np.dtype(float)  # so that numpy takes the class for `float`

    def __call__(cls, value: Any = 0.0) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:
            value = value.item()
        return value if isinstance(value, Symbol) else float(value)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float | Symbol)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is float

    def __hash__(cls) -> int:
        return hash(float)

    def __getattr__(cls, name: str) -> Any:
        return getattr(float, name)


class _Float(metaclass=_FloatType):
    pass


class _Numpy:
    def __getattr__(self, name: str) -> Any:
        original = getattr(np, name)
        if name in _MAKERS:
            return partial(_make, original)
        if name in _READERS or name in _JOINERS:
            return _Lifted(original, lists=name in _READERS)
        return original


class _Lifted:
    """A numpy function that returns a `SymbolArray`, and takes lists for one if `lists`."""

    def __init__(self, function: Any, lists: bool) -> None:
        self._function, self._lists = function, lists

    def __call__(self, *args: Any, **options: Any) -> Any:
        if not _holds_symbol(args):
            return self._function(*args, **options)
        if self._lists:
            args = tuple(_make(np.asarray, each) if _holds_symbol(each) else each for each in args)
        return as_symbols(self._function(*args, **options))

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._function, name)
        return _Lifted(attribute, self._lists) if callable(attribute) else attribute


def _make(maker: Any, data: Any, dtype: Any = None, **options: Any) -> Any:
    if _holds_symbol(data) and (dtype is None or np.dtype(dtype) in (np.float64, object)):
        return as_symbols(maker(data, object, **options))
    return maker(data, dtype, **options)


def _holds_symbol(data: Any) -> bool:
    if isinstance(data, np.ndarray):
        return data.dtype == object and any(isinstance(item, Symbol) for item in data.flat)
    if isinstance(data, list | tuple):
        return any(map(_holds_symbol, data))
    return isinstance(data, Symbol)
