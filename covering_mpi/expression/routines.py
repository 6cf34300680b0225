"""numpy's functions other than ufuncs: those that work on symbols as they are, and our own.

Any other is refused. On objects it might skip a step in silence, as ``np.nan_to_num`` does.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import arrays, symbols
from .ufuncs import truth

# These only move items about, or use ufuncs and operators on them.
_FAITHFUL = """
    all amax amin any append apply_along_axis apply_over_axes array2string array_repr array_split
    array_str asarray_chkfinite atleast_1d atleast_2d atleast_3d average block broadcast_arrays
    broadcast_to choose clip column_stack compress concat concatenate convolve copy correlate cross
    cumprod cumsum cumulative_prod cumulative_sum delete diag diag_indices_from diagflat diagonal
    diff dot dsplit dstack ediff1d expand_dims extract flip fliplr flipud full hsplit hstack
    inner insert iscomplexobj isrealobj isscalar iterable kron matmul matrix_power matrix_transpose
    max may_share_memory mean meshgrid min moveaxis multi_dot ndenumerate ndim outer pad
    permute_dims polyadd polyder polyint polymul polysub polyval prod ptp ravel repeat require
    reshape resize roll rollaxis rot90 row_stack shape shares_memory size split squeeze stack std
    sum swapaxes take take_along_axis tensordot tile trace transpose trapezoid trapz tril
    tril_indices_from triu triu_indices_from unstack vander var vdot vecdot vsplit vstack
    copyto fill_diagonal poly put real_if_close result_type sliding_window_view
    AxisConcatenator matrix poly1d vectorize
"""
FAITHFUL = frozenset(_FAITHFUL.split())
_LARGEST = float(np.finfo(float).max)


def unknown(name: str) -> tuple[str, str]:
    """The cause and the cure of a refusal."""
    return (
        f"calls {name}, which is not known to treat symbols as it treats numbers",
        "Write it with arithmetic, numpy's elementary functions, np.where and np.maximum, applied "
        "to parts of x",
    )


def where(condition: Any, *branches: Any) -> Any:
    """Both branches are traced, and a bound takes each where the condition may choose it."""
    if len(branches) != 2:  # the places where it holds
        return arrays.original(np.where, np.asarray(condition), *branches)
    kind = np.result_type(*map(arrays.array_kind, branches)).type
    return arrays.elementwise(_choose, condition, *(arrays.converted(b, kind) for b in branches))


def _choose(condition: Any, a: Any, b: Any) -> Any:
    if type(condition) is not symbols.Symbol:
        return a if condition else b
    graph = condition.graph
    node = graph.where(truth(graph, condition.node), *(symbols.node_of(graph, k) for k in (a, b)))
    if (kind := arrays.array_kind(a)) is np.bool_:
        graph.truths.add(node)
    return symbols.Symbol(graph, node, kind)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    """numpy hands each function the items that chose it, so it must treat each on its own."""
    items = np.ravel(x)
    single = not isinstance(condlist, list | tuple | np.ndarray) or np.ndim(condlist[0]) < np.ndim(
        x
    )
    conditions, pieces = [condlist] if single else list(condlist), list(funclist)
    for k in (k for k, piece in enumerate(funclist) if callable(piece)):
        whole = np.broadcast_to(funclist[k](items.copy(), *args, **options), items.shape)
        apart = [np.ravel(funclist[k](each, *args, **options))[0] for each in items[:, None].copy()]
        nodes = ([each.node for each in arrays.symbols_in(both)] for both in (whole, apart))
        if next(nodes) != next(nodes):
            raise ValueError("np.piecewise is given a function that mixes its items")
        pieces[k] = arrays.as_symbols(whole.reshape(np.shape(x)))
    default = pieces.pop() if len(pieces) > len(conditions) else 0
    chosen = _select(conditions[::-1], pieces[::-1], default)
    return arrays.as_symbols(arrays.converted(chosen, arrays.array_kind(x)))


def _einsum(*operands: Any, **options: Any) -> Any:
    kinds = {arrays.array_kind(each) for each in operands if isinstance(each, np.ndarray)}
    if kinds == {np.bool_}:  # which numpy would not count
        raise ValueError("np.einsum is given truth values alone")
    return arrays.as_symbols(arrays.original(np.einsum, *operands, **options))


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    if arrays.array_kind(x) is not np.float64:
        return x.copy() if copy else x
    ends = _LARGEST if posinf is None else posinf, -_LARGEST if neginf is None else neginf
    cleaned = _select([np.isnan(x), x == math.inf, x == -math.inf], [nan, *ends], x)
    if copy or not np.ndim(x):
        return cleaned
    x[...] = cleaned
    return x


def _sinc(item: Any) -> Any:
    if type(item) is not symbols.Symbol:
        return np.sinc(item)
    graph = item.graph
    return symbols.Symbol(graph, graph.apply("sinc", (math.pi * item).node, graph.zero))


def _round(a: Any, decimals: int = 0, out: Any = None) -> Any:
    rounded = arrays.elementwise(lambda item: item.round(decimals), a)
    if out is None:
        return rounded
    out[...] = rounded
    return out


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """numpy's own starts a maximum from 0 or takes singular values, neither of which traces."""
    x = np.asarray(x).view(arrays.SymbolArray).astype(float)
    axes = tuple(range(x.ndim)) if axis is None else tuple(np.atleast_1d(axis).tolist())
    along: dict[str, Any] = {"axis": None if axis is None else axes, "keepdims": keepdims}
    if ord in (None, "fro") or (len(axes) == 1 and ord == 2):
        return np.sqrt(np.sum(x * x, **along))
    extreme = np.min if ord != "nuc" and ord < 0 else np.max
    if len(axes) == 2 and ord in (1, -1, math.inf, -math.inf):
        return extreme(abs(x).sum(axes[math.isinf(ord)], keepdims=True), **along)
    if len(axes) != 1:
        for symbol in arrays.symbols_in(x):
            symbol.graph.refuse(f"takes a matrix's norm of order {ord}", "Write the norm out")
        return np.linalg.norm(np.array(x, float), ord, axis, keepdims)
    if ord == 0:
        return np.sum((x != 0) * 1.0, **along)
    return (
        extreme(abs(x), **along) if math.isinf(ord) else np.sum(abs(x) ** ord, **along) ** (1 / ord)
    )


def _vector_norm(x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    if axis is not None:
        return _norm(x, ord, (axis,), keepdims)
    size = _norm(np.ravel(x), ord)
    return np.reshape(size, (1,) * np.ndim(x)) if keepdims else size


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = (np.multiply(arrays.lifted(each), 1.0) for each in (a, b))
    return (abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b) | (a == b)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    """A sum of ramps, which has kinks and no jumps."""
    xp, fp = np.array(xp, float), np.array(fp, float)
    if not ((np.diff(xp) > 0).all() and np.isfinite([xp, fp]).all()):
        raise ValueError("np.interp needs finite tables, with places that increase")
    ramps = zip(xp, xp[1:], np.diff(fp) / np.diff(xp), strict=False)
    return sum((slope * (np.clip(x, low, high) - low) for low, high, slope in ramps), fp[0])


def _full_like(a: Any, fill_value: Any, dtype: Any = None, shape: Any = None, **_: Any) -> Any:
    """It can hold symbols, also if it is to be of floats."""
    shape = np.shape(a) if shape is None else shape
    if dtype is None or np.dtype(dtype) == object:
        dtype = arrays.array_kind(a)
    elif np.dtype(dtype) != np.float64:
        return np.full(shape, fill_value, dtype)
    filled = np.empty(shape, object)
    filled[...] = arrays.converted(fill_value, np.dtype(dtype).type)
    return filled.view(arrays.SymbolArray)


def _filled(value: float, a: Any, dtype: Any = None, **options: Any) -> Any:
    return _full_like(a, value, dtype, **options)


def _nan_sum(a: Any, *args: Any, **options: Any) -> Any:
    return np.sum(where(np.isnan(a), 0, a), *args, **options)


def _nan_mean(a: Any, axis: Any = None) -> Any:
    return _nan_sum(a, axis) / np.sum(~np.isnan(a), axis)


OWN: dict[Any, Callable[..., Any]] = {
    np.where: where,
    np.select: _select,
    np.nan_to_num: _nan_to_num,
    np.nansum: _nan_sum,
    np.nanmean: _nan_mean,
    np.nanmax: lambda a, axis=None, **options: np.fmax.reduce(a, axis, **options),
    np.nanmin: lambda a, axis=None, **options: np.fmin.reduce(a, axis, **options),
    np.count_nonzero: lambda a, axis=None, **options: np.sum(a != 0, axis, **options),
    np.isclose: _isclose,
    np.allclose: lambda *args, **options: np.all(_isclose(*args, **options)),
    np.round: _round,
    np.around: _round,
    np.fix: np.trunc,
    np.real: lambda val: arrays.elementwise(lambda item: item.real, val),
    np.imag: lambda val: arrays.elementwise(lambda item: item.imag, val),
    np.einsum: _einsum,
    np.piecewise: _piecewise,
    np.sinc: lambda x: arrays.elementwise(_sinc, x),
    np.interp: _interp,
    np.linalg.norm: _norm,
    getattr(np.linalg, "vector_norm", None): _vector_norm,
    getattr(np.linalg, "matrix_norm", None): lambda x, keepdims=False, ord="fro": _norm(
        x, ord, (-2, -1), keepdims
    ),
    getattr(np, "astype", None): lambda x, dtype, copy=True: x.astype(dtype, copy=copy),
    np.full_like: _full_like,
    np.zeros_like: partial(_filled, 0),
    np.empty_like: partial(_filled, 0),
    np.ones_like: partial(_filled, 1),
}
# Ours that numpy's own would match, or else fail, on a list or a plain array of objects.
HARMLESS = frozenset(
    ("norm", "zeros_like", "empty_like", "ones_like", "full_like", "einsum", "round")
)
