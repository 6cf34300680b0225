"""The one place that calls users' functions."""

from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from math import isfinite, nan
from numbers import Number
from typing import Any

import numpy as np

from .arrays import Floats
from .constraints import Constraint
from .errors import EvaluationError, InputError, ReturnValueError
from .notices import warn_once
from .options import one_of
from .problem import Problem
from .trials import UNUSABLE

OBJECTIVE = "the objective"
SKIPPED = object()  # what a call that raised returns under on_error="skip"

# Index, value, and the residuals of each constraint that was called.
Outcome = tuple[int, float, tuple[Floats, ...]]


def _call(name: str, fun: Callable[..., Any], x: Floats, args: tuple[Any, ...]) -> Any:
    return fun(x.copy(), *args)


# In a run, the driver puts a caller here that also keeps watch over the call.
caller: ContextVar[Callable[[str, Any, Floats, Any], Any]] = ContextVar("caller", default=_call)


def check_on_error(on_error: Any) -> str:
    return one_of("on_error", on_error, ("raise", "skip"))


class Gate:
    """Hands a function a fresh array, counts the call, and coerces what comes back.

    Attributes
    ----------
    calls : dict
        Calls made, by the function's name.
    last_error : str
        The latest exception that was skipped, so that a result can still name it.
    """

    def __init__(self, on_error: str = "raise") -> None:
        self.on_error = on_error
        self.calls: dict[str, int] = defaultdict(int)
        self.last_error = ""

    def absorb(self, other: "Gate") -> None:
        """Add what a worker's gate has counted."""
        for name, calls in other.calls.items():
            self.calls[name] += calls
        self.last_error = other.last_error or self.last_error

    def call(self, name: str, fun: Callable[..., Any], x: Floats, args: tuple[Any, ...]) -> Any:
        """Return ``fun(x, *args)`` as it is, or `SKIPPED`."""
        self.calls[name] += 1
        try:
            return caller.get()(name, fun, x, args)
        except SystemExit as error:
            # Left alone, sys.exit(0) would end a failed job in silence and with status 0.
            return self._failed(name, x, EvaluationError(f"{name} called sys.exit({error})"), error)
        except StopIteration as error:  # the driver, a generator, would garble it
            return self._failed(name, x, EvaluationError(f"{name} raised StopIteration"), error)
        except Exception as error:
            return self._failed(name, x, error, error.__cause__)

    def value(self, name: str, fun: Callable[..., Any], x: Floats, args: tuple[Any, ...]) -> float:
        """Return the one number that `fun` gives; NaN if the call was skipped."""
        return as_number(name, self.call(name, fun, x, args), x)

    def constraint_values(self, constraint: Constraint, x: Floats) -> Floats:
        """Return a constraint's components. A bool among them has two readings, so it warns."""
        returned = self.call(constraint.name, constraint.fun, x, constraint.args)
        values = as_vector(constraint.name, returned, x)
        if not isinstance(returned, float) and _holds_bool(returned):
            _warn_of_bool(constraint)
        return values

    def trial(self, problem: Problem, x: Floats) -> Outcome:
        """Check the constraints in order, and call nothing after the first violated one."""
        index = 1
        seen: tuple[Floats, ...] = ()
        for constraint in problem.constraints:
            values = self.constraint_values(constraint, x)
            if not np.isfinite(values).all():
                return UNUSABLE, nan, seen
            residuals = constraint.residuals(values)
            seen += (residuals,)
            if (worst := residuals.max(initial=0.0)) > 0:
                if constraint.index_count == 1:
                    return index, float(worst), seen
                first = int(np.argmax(residuals > 0))
                return index + first, float(residuals[first]), seen
            index += constraint.index_count
        value = self.call(OBJECTIVE, problem.fun, x, problem.args)
        if type(value) is not float:
            value = as_number(OBJECTIVE, value, x)
        return (index, value, seen) if isfinite(value) else (UNUSABLE, nan, seen)

    def _failed(self, name: str, x: Floats, error: Exception, cause: BaseException | None) -> Any:
        # An InputError, such as a program that does not exist, would fail at every point.
        if self.on_error == "skip" and not isinstance(error, InputError):
            self.last_error = f"{type(error).__name__}: {error}"
            return SKIPPED
        error.add_note(f"Raised by {name} at x = {x.tolist()}")
        if cause is not None:
            raise error from cause
        raise error


def _holds_bool(returned: Any) -> bool:
    if isinstance(returned, list | tuple):
        return any(map(_holds_bool, returned))
    return isinstance(returned, bool) or getattr(returned, "dtype", None) == np.bool_


def _warn_of_bool(constraint: Constraint) -> None:
    true, false = (
        "met" if np.all((constraint.lower <= v) & (v <= constraint.upper)) else "violated"
        for v in (1, 0)
    )
    if (true, false) != ("met", "violated"):  # limits that say so leave no doubt
        example = "x[0] - 1" if np.all(constraint.upper == np.inf) else "1 - x[0]"
        warn_once(
            f"{constraint.name} returned a bool. It is read as 1 or 0, so True counts as {true} "
            f"and False as {false}. Return a number that says by how much: for x[0] > 1, "
            f"write {example}"
        )


def as_vector(name: str, returned: Any, x: Floats) -> Floats:
    """Copy what a function returned into a flat array, since it may reuse its buffer."""
    if returned is SKIPPED:
        return np.array([nan])
    try:
        if isinstance(returned, np.ma.MaskedArray):
            returned = np.ma.filled(returned.astype(float), nan)
        values = np.asarray(returned)
        numeric = values.dtype == object and all(isinstance(v, Number) for v in values.flat)
        if numeric or values.dtype.kind in "fiub":
            return values.astype(float).ravel()
    except (TypeError, ValueError, OverflowError):
        pass
    hint = " (is a return statement missing?)" if returned is None else ""
    raise ReturnValueError(
        f"{name} must return real numbers, but at x = {x.tolist()} it returned "
        f"{returned!r:.80} of type {type(returned).__name__}{hint}"
    )


def as_number(name: str, returned: Any, x: Floats) -> float:
    """Coerce what a function returned to one float."""
    if isinstance(returned, float):
        return float(returned)
    values = as_vector(name, returned, x)
    if len(values) != 1:
        raise ReturnValueError(
            f"{name} must return one number, but at x = {x.tolist()} it returned "
            f"a value of type {type(returned).__name__} and shape {np.shape(returned)}"
        )
    return float(values[0])
