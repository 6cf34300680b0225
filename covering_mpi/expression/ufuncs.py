"""The ufuncs that can be traced, each as a rule that makes its node from those of its operands."""

import math
import sys
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from .graph import EQUAL, GREATER, LESS, UNORDERED
from .recording import Transcript

Rule = Callable[..., int]


def truth(g: Transcript, a: int) -> int:
    """1 where `a` counts as true, as NaN does."""
    return a if a in g.truths else g.compare(a, g.zero, LESS | GREATER | UNORDERED)


def _not(g: Transcript, a: int) -> int:
    return g.where(truth(g, a), g.zero, g.one)


def _and(g: Transcript, a: int, b: int) -> int:
    return g.where(truth(g, a), truth(g, b), g.zero)


def _or(g: Transcript, a: int, b: int) -> int:
    return g.where(truth(g, a), g.one, truth(g, b))


def _xor(g: Transcript, a: int, b: int) -> int:
    return g.where(truth(g, a), _not(g, b), truth(g, b))


def _power(g: Transcript, a: int, b: int) -> int:
    """pow(-inf, 0.5) is inf, and pow(nan, 0) and pow(1, nan) are 1."""
    if g.constants.get(b) == 0.5 and not g.is_total(a):
        rootless = g.compare(a, g.constant(-math.inf), EQUAL)
        return g.power(a, b) if g.never(rootless) else g.apply("pow", a, b)
    y = g.power(a, b)
    for operand, other, absorbing in ((a, b, 0.0), (b, a, 1.0)):
        if not g.is_total(operand) and g.constants.get(other, absorbing) == absorbing:
            absorbed = g.compare(other, g.constant(absorbing), EQUAL)
            if not g.never(absorbed := g.where(g.is_nan(operand), absorbed, g.zero)):
                y = g.where(absorbed, g.one, y)
    return y


def _hypot(g: Transcript, a: int, b: int) -> int:
    """An infinite side prevails over NaN."""
    y = g.apply("sqrt", g.add(g.mul(a, a), g.mul(b, b)))
    if not (g.is_total(a) or g.is_total(b)):
        infinite = g.where(_is_infinite(g, a), g.one, _is_infinite(g, b))
        y = y if g.never(infinite) else g.where(infinite, g.constant(math.inf), y)
    return y


def _is_infinite(g: Transcript, a: int) -> int:
    return g.compare(g.apply("abs", a), g.constant(math.inf), EQUAL)


def _skipping_nan(operation: str, g: Transcript, a: int, b: int) -> int:
    return g.where(g.is_nan(a), b, g.where(g.is_nan(b), a, g.apply(operation, a, b)))


def _heaviside(g: Transcript, a: int, at_zero: int) -> int:
    return g.where(g.compare(a, g.zero, EQUAL), at_zero, g.apply("max", _sign(g, a), g.zero))


def _sign(g: Transcript, a: int) -> int:
    return g.apply("order", a, g.zero)


def _sign_bit(g: Transcript, a: int) -> int:
    ordered = g.compare(a, g.zero, LESS | EQUAL | GREATER)
    g.require(ordered, "takes the sign of what may be NaN", "Use np.where and a comparison")
    minus_zero = g.compare(g.div(g.one, a), g.zero, LESS)
    return g.where(g.compare(a, g.zero, EQUAL), minus_zero, g.compare(a, g.zero, LESS))


def _floor_divide(g: Transcript, a: int, b: int) -> int:
    for operand in (a, b):
        if not g.is_total(operand):  # -1 // inf is -1, and inf // 1 is NaN
            finite = g.where(_is_infinite(g, operand), g.zero, g.one)
            g.require(finite, "uses // on what may be infinite", "Write np.floor(a / b)")
    return g.apply("floor", g.div(a, b))


def _expit(g: Transcript, a: int) -> int:
    return g.div(g.one, g.add(g.one, g.apply("exp", g.neg(a))))


def _normal_cdf(g: Transcript, a: int) -> int:
    return g.div(g.apply("erfc", g.div(g.neg(a), g.apply("sqrt", g.two))), g.two)


def _x_log_y(g: Transcript, a: int, b: int) -> int:
    """It is 0 where a is, unless b is NaN."""
    at_zero = g.zero if g.is_total(b) else g.where(g.is_nan(b), b, g.zero)
    if a == b:  # so that the product still merges into x log x
        return g.where(g.compare(a, g.zero, EQUAL), g.zero, g.apply("xlogx", a))
    return g.where(g.compare(a, g.zero, EQUAL), at_zero, g.mul(a, g.apply("log", b)))


def _applying(operation: str) -> Rule:
    return lambda g, *operands: g.apply(operation, *operands)


def _comparing(outcomes: int) -> Rule:
    return lambda g, a, b: g.compare(a, b, outcomes)


def _scaling(factor: float) -> Rule:
    return lambda g, a: g.mul(a, g.constant(factor))


def _logarithm(base: float) -> Rule:
    return lambda g, a: g.div(g.apply("log", a), g.apply("log", g.constant(base)))


_SAME_NAME = "sqrt cbrt exp expm1 log log1p logaddexp sin cos tan sinh cosh tanh erf erfc"
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
RULES: dict[str, Rule] = {
    **{name: _applying(name) for name in (*_SAME_NAME.split(), "floor", "ceil", "trunc", "rint")},
    **{f"arc{name}": _applying(f"a{name}") for name in _INVERSES},
    **dict.fromkeys(("absolute", "fabs"), _applying("abs")),
    **dict.fromkeys(("positive", "conjugate"), lambda g, a: a),
    **dict.fromkeys(("power", "float_power"), _power),
    **dict.fromkeys(("deg2rad", "radians"), _scaling(math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), _scaling(180 / math.pi)),
    "add": Transcript.add,
    "subtract": Transcript.sub,
    "multiply": Transcript.mul,
    "divide": Transcript.div,
    "negative": Transcript.neg,
    "remainder": Transcript.mod,
    "fmod": Transcript.fmod,
    "floor_divide": _floor_divide,
    "arctan2": Transcript.atan2,
    "minimum": _applying("min"),
    "maximum": _applying("max"),
    "fmin": partial(_skipping_nan, "min"),
    "fmax": partial(_skipping_nan, "max"),
    "square": lambda g, a: g.mul(a, a),
    "reciprocal": lambda g, a: g.div(g.one, a),
    "exp2": lambda g, a: g.power(g.two, a),
    "exp10": lambda g, a: g.power(g.constant(10.0), a),
    "log2": _logarithm(2.0),
    "log10": _logarithm(10.0),
    "hypot": _hypot,
    "expit": _expit,
    "logit": lambda g, a: g.apply("log", g.div(a, g.sub(g.one, a))),
    "log_expit": lambda g, a: g.neg(g.apply("logaddexp", g.zero, g.neg(a))),
    "ndtr": _normal_cdf,
    "xlogy": _x_log_y,
    "sign": _sign,
    "signbit": _sign_bit,
    "copysign": lambda g, a, b: g.where(_sign_bit(g, b), g.neg(size := g.apply("abs", a)), size),
    "heaviside": _heaviside,
    "less": _comparing(LESS),
    "less_equal": _comparing(LESS | EQUAL),
    "greater": _comparing(GREATER),
    "greater_equal": _comparing(GREATER | EQUAL),
    "equal": _comparing(EQUAL),
    "not_equal": _comparing(LESS | GREATER | UNORDERED),
    "isnan": Transcript.is_nan,
    "isinf": _is_infinite,
    "isfinite": lambda g, a: g.is_below(a, math.inf),
    "logical_and": _and,
    "logical_or": _or,
    "logical_xor": _xor,
    "logical_not": _not,
}
# What these mean where operands and result are truth values.
ON_TRUTHS: dict[str, Rule] = {
    **dict.fromkeys(("add", "maximum", "fmax", "bitwise_or"), _or),
    **dict.fromkeys(("multiply", "minimum", "fmin", "bitwise_and"), _and),
    "bitwise_xor": _xor,
    "invert": _not,
    "absolute": truth,
}


@cache
def name_of(ufunc: np.ufunc) -> str:
    """Its name, which is none of those above unless it is numpy's or scipy's own."""
    name, owners = ufunc.__name__, (np, sys.modules.get("scipy.special"))
    own = name == "clip" or any(getattr(owner, name, None) is ufunc for owner in owners)
    return name if own else f"the ufunc {name}"
