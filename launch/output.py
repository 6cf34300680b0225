"""A result as text or as JSON."""

import json
import math
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

_OMITTED = object()


def as_json(result: Mapping[str, Any]) -> str:
    """One object with the result's field names. Numbers that are not finite become null.

    Fields that are not plain data, such as ``trials``, are left out.
    """
    return json.dumps({**_plain(result), "status_name": result["status"].name}, allow_nan=False)


def as_text(result: Any, describe: Callable[[Any], list[str]] | None = None) -> str:
    """The message, the answer, and the work that it took."""
    lines = [*textwrap.wrap(result.message, 100), "", *(describe or describe_point)(result)]
    if result.nfev:
        resumed = f" ({result.nfev_resumed} from earlier runs)" if result.nfev_resumed else ""
        lines.append(field("evaluations", f"{result.nfev}{resumed}"))
    # Where a solver counts boxes or states by rank, those are its work, and not the evaluations.
    work = result.get("nit_per_rank", result.nfev_per_rank)
    if len(work) > 1 and (total := sum(work)):
        shares = (f"{i}: {n} ({n / total:.0%})" for i, n in enumerate(work))
        lines.append(field("work by rank", ", ".join(shares)))
    lines.append(field("elapsed", f"{result.elapsed:.3g} s"))
    return "\n".join(lines)


def describe_point(result: Any) -> list[str]:
    """The value and the point, with the violation and the bound where there are any."""
    lines = [field("f(x)", f"{result.fun:.12g}"), field("x", vector(result.x))]
    if result.maxcv > 0:
        lines.append(field("violation", f"{result.maxcv:.3g}"))
    for bound in ("lower_bound", "upper_bound"):
        if bound in result:
            lines.append(field(bound.replace("_", " "), f"{result[bound]:.12g}"))
    if "gap" in result:
        lines.append(field("gap", f"{result.gap:.3g}"))
    return lines


def field(label: str, text: str) -> str:
    """One labelled line of an answer."""
    return textwrap.fill(text, 100, initial_indent=f"{label:<13}", subsequent_indent=" " * 13)


def vector(values: Any) -> str:
    return "none" if values is None else " ".join(f"{value:.10g}" for value in np.ravel(values))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [item for item in map(_plain, value) if item is not _OMITTED]
    if isinstance(value, Mapping):
        items = ((str(key), _plain(item)) for key, item in value.items())
        return {key: item for key, item in items if item is not _OMITTED}
    return value if value is None or isinstance(value, int | str) else _OMITTED
