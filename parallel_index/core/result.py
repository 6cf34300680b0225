"""The fields that all results share."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from .status import Status


def complete_result(
    result: OptimizeResult,
    status: Status,
    nfev_per_rank: Sequence[int],
    nfev_resumed: int,
    elapsed: float,
) -> OptimizeResult:
    """Add the driver's fields to a method's result. No success without a finite answer."""
    status = result.setdefault("status", status)
    result.setdefault("message", status.message)
    result.setdefault("maxcv", 0.0)
    ended_well = status in (Status.CONVERGED, Status.TARGET_REACHED)
    result.success = bool(ended_well and np.isfinite(result.fun).all())
    result.nfev_per_rank = np.array(nfev_per_rank, dtype=np.int64)
    result.nfev_resumed = nfev_resumed
    result.nfev = nfev_resumed + sum(nfev_per_rank)
    result.elapsed = elapsed
    return result
