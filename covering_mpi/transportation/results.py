"""The result of one instance, or of a batch."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from parallel_index.core.status import Status

from .answer import Answer
from .instance import Batch, Instance

_MESSAGES = {
    Status.CONVERGED: "The plan is optimal.",
    Status.STALLED: (
        "The plan is feasible, but rounding keeps its duality gap wide. If a huge cost stands for "
        "a forbidden route, give inf instead."
    ),
}
_CUTS = {
    Status.TIME_LIMIT: "The time limit",
    Status.STOPPED_BY_CALLBACK: "The callback",
    Status.JOURNAL_FAILED: "A failed write to the journal",
}


class Names(NamedTuple):
    suppliers: Sequence[str]
    consumers: Sequence[str]


def build_result(
    batch: Batch, names: Names, answers: Sequence[Answer], ending: Status
) -> OptimizeResult:
    """`ending` is why the run ended, and so the status of any unfinished instance."""
    results = [_one_result(batch[answer.number], names, answer, ending) for answer in answers]
    if not batch.stacked:
        return results[0]
    result = OptimizeResult({name: np.array([one[name] for one in results]) for name in results[0]})
    result.statuses, result.messages = result.status, result.message.tolist()
    result.nit, result.maxcv = int(result.nit.sum()), float(result.maxcv.max())
    result.status, result.message = Status.CONVERGED, f"All {len(batch)} plans are optimal."
    if failed := [answer for answer in answers if answer.status != Status.CONVERGED]:
        # An unfinished instance comes first, so that the caller knows to resume.
        first = min(failed, key=lambda answer: answer.status is not None).number
        result.status = results[first].status
        result.message = (
            f"{len(failed)} of {len(batch)} instances are not solved. "
            f"Instance {first}: {results[first].message}"
        )
    return result


def _one_result(instance: Instance, names: Names, answer: Answer, ending: Status) -> OptimizeResult:
    suppliers, consumers = instance.cost.shape
    result = OptimizeResult(
        x=answer.plan(instance),
        fun=answer.fun,
        lower_bound=answer.bound,
        gap=math.inf,
        maxcv=math.inf,
        u=np.full(suppliers, np.nan),
        v=np.full(consumers, np.nan),
        suppliers_at_fault=np.zeros(suppliers, bool),
        consumers_at_fault=np.zeros(consumers, bool),
        nit=answer.nit,
        repairs=answer.repairs,
        status=ending if answer.status is None else answer.status,
    )
    if answer.status is None:
        result.message = (
            f"{_CUTS.get(ending, 'A signal')} stopped the run before it had a plan; the lower "
            "bound holds. With a journal, the same call goes on from here."
        )
    elif fault := answer.fault:
        side = "suppliers" if fault.kind.blames_suppliers else "consumers"
        result[f"{side}_at_fault"][fault.members] = True
        result.message = fault.explain(instance, getattr(names, side))
    else:
        over, off = result.x.sum(axis=1) - instance.supply, result.x.sum(axis=0) - instance.demand
        result.maxcv = max(float(over.max()), float(np.abs(off).max()))
        result.u, result.v = answer.u.copy(), answer.v.copy()
        result.gap, result.message = answer.fun - answer.bound, _MESSAGES[answer.status]
    return result
