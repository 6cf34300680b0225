"""Lets a solver serve as the ``method=`` of `scipy.optimize.minimize`."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

from scipy.optimize import Bounds, OptimizeResult

from ..runtime.controls import takes_intermediate_result

P = ParamSpec("P")


def usable_as_scipy_method(solver: Callable[P, OptimizeResult]) -> Callable[P, OptimizeResult]:
    """scipy calls ``method(fun, x0, jac=, hess=, hessp=, bounds=, ...)``; `hessp` gives it away."""

    @functools.wraps(solver)
    def dispatch(*args: P.args, **kwargs: P.kwargs) -> OptimizeResult:
        if "hessp" in kwargs:
            return _from_scipy(solver, *args, **kwargs)
        return solver(*args, **kwargs)

    return dispatch


def _from_scipy(solver: Callable[..., OptimizeResult], /, *args: Any, **options: Any) -> Any:
    fun, x0 = args
    for unused in ("jac", "hess", "hessp", "tol"):  # the answer is polished beyond any tol
        options.pop(unused, None)
    for theirs, ours in (("maxiter", "maxfev"), ("disp", "progress")):
        if theirs in options:
            options.setdefault(ours, options.pop(theirs))
    bounds, callback = options.pop("bounds", None), options.get("callback")
    if isinstance(bounds, Bounds) and bounds.lb.size == 1:
        bounds = [(bounds.lb.item(), bounds.ub.item())] * len(x0)
    if callback is not None and not takes_intermediate_result(callback):
        options["callback"] = lambda result: callback(result.x)
    return solver(fun, bounds, x0=x0, **options)
