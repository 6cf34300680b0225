"""Stand-ins for numbers and arrays that record what is done to them."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from .graph import Graph

_BRANCH = (
    "branches on a value, so that no one formula describes it",
    "Write the branch with np.minimum, np.maximum, np.clip or abs, applied to parts of x",
)
_CONVERSION = (
    "turns a value into a plain number, as math.sin, int() and storing in np.zeros(n) do",
    "Use numpy's functions (np.sin), and make arrays with np.array([...]) or np.zeros_like(x)",
)


class Refusal(Exception):
    """Something was done to a symbol that no formula can express: what, and the cure."""


class Recording(Graph):
    """A graph that remembers a refusal, even if the traced function catches it."""

    refusal: Refusal | None = None

    def refuse(self, cause: str, cure: str) -> NoReturn:
        self.refusal = self.refusal or Refusal(cause, cure)
        raise self.refusal

    def node(self, value: Any) -> int:
        """The node for a symbol or a number."""
        if isinstance(value, Symbol):
            if value.graph is not self:
                self.refuse("uses a value that it kept from another call", "Remove the cache")
            return value.node
        if not isinstance(value, float | int | np.bool_ | Real) or not math.isfinite(value):
            self.refuse(f"computes with {value!r:.40}", "Use finite real numbers only")
        return self.constant(float(value))


def _unary(operation: str) -> Callable[["Symbol"], "Symbol"]:
    return lambda self: Symbol(self.graph, self.graph.apply(operation, self.node))


def _binary(build: Callable[[Graph, int, int], int], reflected: bool = False) -> Any:
    def method(self: "Symbol", other: Any) -> Any:
        if isinstance(other, np.ndarray | list | tuple):
            elementwise = np.frompyfunc(lambda item: method(self, item), 1, 1)
            return as_symbols(elementwise(np.asarray(other, dtype=object)))
        a, b = self.node, self.graph.node(other)
        return Symbol(self.graph, build(self.graph, b, a) if reflected else build(self.graph, a, b))

    return method


def _refusing(cause: str, cure: str) -> Any:
    return lambda self, *_: self.graph.refuse(cause, cure)


class Symbol:
    """A scalar that depends on x. Its methods bear the names of numpy's ufuncs."""

    __slots__ = ("graph", "node")
    shape, ndim, size = (), 0, 1

    def __init__(self, graph: Recording, node: int) -> None:
        self.graph, self.node = graph, node

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, options)

    __add__ = __radd__ = add = _binary(Graph.add)
    __mul__ = __rmul__ = multiply = _binary(Graph.mul)
    __sub__ = subtract = _binary(Graph.sub)
    __truediv__ = divide = _binary(Graph.div)
    __pow__ = power = float_power = _binary(Graph.power)
    __rsub__ = _binary(Graph.sub, reflected=True)
    __rtruediv__ = _binary(Graph.div, reflected=True)
    __rpow__ = _binary(Graph.power, reflected=True)
    minimum = _binary(lambda graph, a, b: graph.apply("min", a, b))
    maximum = _binary(lambda graph, a, b: graph.apply("max", a, b))

    __abs__ = absolute = fabs = _unary("abs")
    sqrt, cbrt, exp, log, erf = map(_unary, ("sqrt", "cbrt", "exp", "log", "erf"))
    sin, cos, tan = map(_unary, ("sin", "cos", "tan"))
    sinh, cosh, tanh = map(_unary, ("sinh", "cosh", "tanh"))
    arcsin, arccos, arctan = map(_unary, ("asin", "acos", "atan"))
    arcsinh, arccosh, arctanh = map(_unary, ("asinh", "acosh", "atanh"))

    __bool__ = __hash__ = _refusing(*_BRANCH)
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _refusing(*_BRANCH)
    __float__ = __int__ = __index__ = __complex__ = _refusing(*_CONVERSION)
    __round__ = __floor__ = __ceil__ = __trunc__ = __floordiv__ = __mod__ = _refusing(
        "rounds a value", "Declare whole variables with integrality="
    )

    def __neg__(self) -> "Symbol":
        return Symbol(self.graph, self.graph.neg(self.node))

    def __pos__(self) -> "Symbol":
        return self

    def __format__(self, specification: str) -> str:
        return "<symbol>"

    def __deepcopy__(self, memo: Any) -> "Symbol":
        return self

    negative = __neg__
    positive = conjugate = item = copy = sum = __pos__
    real = property(__pos__)

    def clip(self, low: Any = None, high: Any = None, out: None = None) -> Any:
        above = self if low is None else _on_items(np.maximum, self, low)
        return above if high is None else _on_items(np.minimum, above, high)

    def constant(self, value: Any) -> "Symbol":
        """Any number, or symbol, as a symbol of the same graph."""
        return Symbol(self.graph, self.graph.node(value))


# Ufuncs that are formulas in the others.
_COMPOSED: dict[str, Callable[..., Symbol]] = {
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "exp2": lambda a: 2**a,
    "expm1": lambda a: a.exp() - 1,
    "log1p": lambda a: (1 + a).log(),
    "log2": lambda a: a.log() / a.constant(2).log(),
    "log10": lambda a: a.log() / a.constant(10).log(),
    "logaddexp": lambda a, b: (a.exp() + b.exp()).log(),
    "hypot": lambda a, b: (a * a + b * b).sqrt(),
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "degrees": lambda a: a * (180 / math.pi),
    "erfc": lambda a: 1 - a.erf(),
    "expit": lambda a: 1 / (1 + (-a).exp()),
}
_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "sign")


class SymbolArray(np.ndarray):
    """An array of symbols and numbers.

    A plain array of objects would compare its items in np.maximum, and fail on the numbers
    among them in np.sin.
    """

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.linalg.norm:
            return _norm(*args, **options)
        return as_symbols(super().__array_function__(function, types, args, options))

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        if np.dtype(dtype) == np.float64:
            return self.copy()
        return super().astype(dtype, *args, **options)


def as_symbols(value: Any) -> Any:
    """View an array of objects as a `SymbolArray`, and pass anything else through."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(SymbolArray) if value.ndim else value.item()
    return value


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """numpy's own starts a maximum from 0 or takes singular values, neither of which traces."""
    x, along = as_symbols(np.asarray(x)), {"axis": axis, "keepdims": keepdims}
    of_vectors = x.ndim == 1 or isinstance(axis, int)
    if ord in (None, "fro") or (of_vectors and ord == 2):
        return np.sqrt(np.sum(x * x, **along))
    if not of_vectors or ord == 0:
        raise Refusal(f"takes the norm of order {ord}", "Write the norm out")
    if math.isinf(ord):
        return (np.max if ord > 0 else np.min)(abs(x), **along)
    return np.sum(abs(x) ** ord, **along) ** (1 / ord)


def _apply_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    if method == "__call__" and not options and not any(map(np.iterable, inputs)):
        return _on_items(ufunc, *inputs)
    arrays = [np.asarray(each, dtype=object) for each in inputs]
    if method in ("at", "reduceat"):
        arrays[1] = inputs[1]  # indices
    (out,) = options.pop("out", (None,))
    options.pop("dtype", None)
    # numpy's loops over objects do arithmetic through the operators; the rest needs a loop of ours.
    if ufunc not in (np.add, np.subtract, np.multiply, np.matmul) and ufunc.signature is None:
        identity = {"identity": None} if ufunc.nin == 2 else {}  # lets it reduce several axes
        ufunc = np.frompyfunc(partial(_on_items, ufunc), ufunc.nin, 1, **identity)
    if out is not None and "where" in options:
        options["out"] = np.array(out, dtype=object)
    result = as_symbols(getattr(ufunc, method)(*arrays, **options))
    if out is None:
        return result
    out[...] = result
    return out


def _on_items(ufunc: np.ufunc, *items: Any) -> Any:
    items = tuple(item.item() if isinstance(item, np.ndarray) else item for item in items)
    symbol = next((item for item in items if isinstance(item, Symbol)), None)
    if symbol is None:
        return ufunc(*map(float, items))
    name = ufunc.__name__
    if name == "clip":
        return _on_items(np.minimum, _on_items(np.maximum, *items[:2]), items[2])
    neutral = {"minimum": math.inf, "maximum": -math.inf}.get(name)
    if any(isinstance(item, float) and item == neutral for item in items):
        return symbol
    if name in _COMPARISONS:
        symbol.graph.refuse(*_BRANCH)
    if (function := _COMPOSED.get(name) or getattr(Symbol, name, None)) is None:
        symbol.graph.refuse(
            f"calls {name}, which has no enclosure", "Write it with other functions"
        )
    return function(*map(symbol.constant, items))
