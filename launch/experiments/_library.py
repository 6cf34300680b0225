"""Models of GLOBALLib and MINLPLib, read from a JSON file, for the covering and for SCIP.

The file is a list of objects. Each has ``name``; ``bounds``, a pair for each variable with null
for no bound; ``integrality``; ``sense``, "min" or "max"; ``objective``, a numpy expression in
``x``; ``constraints``, each with ``expr``, ``lower`` and ``upper``; and ``best``, the best known
value. The expressions are run as Python, so the file must be trusted as a script is.
"""

import json
import math
import operator
import time
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

from parallel_index.core.errors import InputError

RTOL, ATOL = 1e-4, 1e-6


class Outcome(NamedTuple):
    """One solve, as a minimization. `seconds` leaves out the building of SCIP's model."""

    closed: bool
    seconds: float
    nodes: int
    value: float
    bound: float


@dataclass(frozen=True)
class LibraryModel:
    """A model as a minimization: one that maximizes has `objective` and `best` negated."""

    name: str
    bounds: list[tuple[float | None, float | None]]
    integrality: list[int]
    objective: str
    constraints: list[dict[str, Any]]
    best: float

    def arguments(self) -> dict[str, Any]:
        """The arguments of `covering_mpi.minimize`."""
        rows = _function(f"[{', '.join(each['expr'] for each in self.constraints)}]", np)
        lower = [-math.inf if each["lower"] is None else each["lower"] for each in self.constraints]
        upper = [math.inf if each["upper"] is None else each["upper"] for each in self.constraints]
        return {
            "fun": _function(self.objective, np),
            "bounds": self.bounds,
            "integrality": self.integrality,
            "constraints": NonlinearConstraint(rows, lower, upper),
        }

    def contradicts(self, outcome: Outcome, attained: float) -> bool:
        """Known values may rest on points that miss constraints slightly, hence the allowance."""
        allowance = ATOL + RTOL * abs(self.best)
        elsewhere = outcome.closed and not -allowance <= outcome.value - self.best <= 2 * allowance
        return elsewhere or outcome.bound > attained + allowance


def read_library(path: Path) -> dict[str, LibraryModel]:
    """The models, in order of their names."""
    try:
        models = [_model(entry) for entry in json.loads(path.read_bytes())]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a library of models: {error!r}") from None
    return {model.name: model for model in sorted(models, key=lambda model: model.name)}


def solve_covering(model: LibraryModel, cap: float, **options: Any) -> Outcome:
    from covering_mpi import minimize

    arguments = {**model.arguments(), "rtol": RTOL, "atol": ATOL, "rng": 0, **options}
    began = time.perf_counter()
    try:
        result = minimize(**arguments, maxtime=cap)
    except InputError:
        return Outcome(False, time.perf_counter() - began, 0, math.inf, -math.inf)
    seconds = time.perf_counter() - began
    return Outcome(result.success, seconds, result.nit, result.fun, result.lower_bound)


def solve_scip(model: LibraryModel, cap: float) -> Outcome:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"limits/gap": RTOL, "limits/absgap": ATOL, "limits/time": cap})
    x = [
        scip.addVar(lb=low, ub=high, vtype="I" if whole else "C")
        for (low, high), whole in zip(model.bounds, model.integrality, strict=True)
    ]
    functions = SimpleNamespace(
        **{name: getattr(pyscipopt, name) for name in ("sqrt", "exp", "log", "sin", "cos")},
        square=lambda a: a**2,
        power=operator.pow,
        log10=lambda a: pyscipopt.log(a) / math.log(10),
        abs=abs,
    )
    try:
        for each in model.constraints:
            row = _function(each["expr"], functions)(x)
            scip.addCons(pyscipopt.ExprCons(row, each["lower"], each["upper"]))
        scip.setObjective(_function(model.objective, functions)(x))
    except (AttributeError, TypeError, NotImplementedError):  # an operation that SCIP lacks
        return Outcome(False, 0.0, 0, math.inf, -math.inf)
    began = time.perf_counter()
    scip.optimize()
    seconds = time.perf_counter() - began
    closed = scip.getStatus() in ("optimal", "gaplimit")
    value = scip.getPrimalbound() if scip.getNSols() else math.inf
    return Outcome(closed, seconds, scip.getNTotalNodes(), value, scip.getDualbound())


def _model(entry: dict[str, Any]) -> LibraryModel:
    objective, best = entry["objective"], entry["best"]
    if entry["sense"] == "max":
        objective, best = f"-({objective})", -best
    bounds = [(low, high) for low, high in entry["bounds"]]
    return LibraryModel(
        entry["name"], bounds, entry["integrality"], objective, entry["constraints"], best
    )


def _function(expression: str, functions: Any) -> Any:
    return eval(f"lambda x: {expression}", {"np": functions})
