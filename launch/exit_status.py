"""The command's exit statuses."""

from enum import IntEnum

from parallel_index.core.status import Status


class Exit(IntEnum):
    ANSWER = 0
    FAILED = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    RESUMABLE = 75  # EX_TEMPFAIL of sysexits.h


def exit_for(status: Status) -> Exit:
    """The exit status of a run that returned a result."""
    if status.resumable:
        return Exit.RESUMABLE
    if status in (Status.INFEASIBLE, Status.NO_FEASIBLE_POINT):
        return Exit.INFEASIBLE
    if status in (Status.NO_FINITE_VALUE, Status.UNBOUNDED, Status.INVALID_ORACLE):
        return Exit.FAILED
    return Exit.ANSWER
