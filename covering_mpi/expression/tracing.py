"""Calls a user's function once on symbols, and returns the nodes of what it computes."""

import sysconfig
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from parallel_index.core.errors import InputError
from parallel_index.core.gate import Gate, as_vector

from .stand_ins import standing_in
from .symbols import Recording, Refusal, Symbol, SymbolArray

_LIBRARIES = (
    str(Path(__file__).parent),
    str(Path(np.__file__).parents[1]),
    sysconfig.get_path("stdlib"),
)


class TracingError(InputError):
    """A function cannot be turned into a formula. The message names the line and the cure."""


def trace(
    graph: Recording, name: str, fun: Callable[..., Any], args: tuple[Any, ...], probe: Any
) -> list[int]:
    """Return a node for each number that ``fun(x, *args)`` returns.

    If the call fails, `fun` is called at the point `probe`, so that an error of its own, which
    has nothing to do with symbols, reaches the caller as it is.
    """
    x = np.array([Symbol(graph, i) for i in range(graph.size)]).view(SymbolArray)
    try:
        with standing_in(fun), np.errstate(all="ignore"):
            returned = fun(x, *args)
        if graph.refusal is not None:
            raise graph.refusal
    except (Exception, SystemExit) as error:
        failure = graph.refusal or error
    else:
        return _nodes(graph, name, returned, probe)
    if not isinstance(failure, Refusal):
        Gate().call(name, fun, probe, args)
        if not isinstance(failure, TypeError | AttributeError | ValueError | NotImplementedError):
            failure.add_note(f"Raised by {name} while it was traced on symbols")
            raise failure
    raise TracingError(_explain(name, failure)) from failure


def _nodes(graph: Recording, name: str, returned: Any, probe: Any) -> list[int]:
    items = np.asarray(returned, dtype=object).ravel()
    numbers = [0.0 if isinstance(item, Symbol) else item for item in items]
    as_vector(name, numbers if np.ndim(returned) else numbers[0], probe)
    nowhere = graph.apply("sqrt", graph.sub(graph.constant(-1.0), graph.mul(0, 0)))
    try:
        return [
            graph.node(item) if np.isfinite(number) else nowhere
            for item, number in zip(items, numbers, strict=True)
        ]
    except Refusal as refusal:
        raise TracingError(_explain(name, refusal)) from None


def _explain(name: str, failure: BaseException) -> str:
    if isinstance(failure, Refusal):
        cause, cure = failure.args
    else:
        cause = f"fails on symbols ({type(failure).__name__}: {str(failure).splitlines()[0]})"
        cure = "Use arithmetic and numpy's elementary functions"
    frames = traceback.extract_tb(failure.__traceback__)[1:]
    own = [frame for frame in frames if not frame.filename.startswith(_LIBRARIES)] or frames[:1]
    where = "it"
    if own:
        text = f" (`{own[-1].line}`)" if own[-1].line else ""
        where = f"line {own[-1].lineno} of {own[-1].filename}{text}"
    return f"{name} cannot be traced: {where} {cause}. {cure}."
