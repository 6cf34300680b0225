"""The one loop that runs any method on any transport."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..core.method import Method, Plan
from ..core.result import complete_result
from ..core.status import Status
from ..transport.link import Control, Link, Program, Work
from ..transport.mailbox import Mailbox
from ..transport.termination import Quiescence
from .agreement import check_agreement, terms_of
from .budget import UNLIMITED, Quota
from .controls import Controls
from .failure import describe_failure, raise_failure
from .port import RankPort
from .progress import Progress

_CHORE_PERIOD = 0.1

# When ranks stop for different reasons, a method's verdict outranks these, and these each other.
_OUTSIDE_REASONS = (
    Status.STOPPED_BY_CALLBACK,
    Status.JOURNAL_FAILED,
    Status.INTERRUPTED,
    Status.TIME_LIMIT,
    Status.BUDGET_SPENT,
)


class Driver:
    """One rank's run: open, search, close.

    Whatever fails, a rank still takes part in the closing rounds, so that no peer waits for it.
    """

    plan: Plan
    controls: Controls
    method: Method[Any, Any]
    quota: Quota

    def __init__(self, link: Link) -> None:
        self.link = link
        self.mailbox = Mailbox(link)
        self.began = link.now()
        self.progress: Progress | None = None

    def run(self, call: tuple[Plan, Controls] | BaseException) -> Program[OptimizeResult]:
        seed = yield from self._open(call)
        reason, error = None, None
        try:
            self._start(seed)
            reason = yield from self._search()
        except GeneratorExit:
            raise
        except BaseException as caught:
            error = caught
        finally:
            if self.progress is not None:
                self.progress.close()
        return (yield from self._close(reason, error))

    def _open(self, call: tuple[Plan, Controls] | BaseException) -> Program[int]:
        """Make sure that all ranks can start, and on the same call. Return their common seed."""
        error = call if isinstance(call, BaseException) else None
        greeting: dict[str, Any] = {"failure": describe_failure(error)}
        if not isinstance(call, BaseException):
            self.plan, self.controls = call
            greeting |= {"terms": terms_of(*call), "seed": self.controls.seed}
        greetings = yield from self.mailbox.gather_data(Control.OPEN, greeting)
        raise_failure(error, _column(greetings, "failure"), self.link.rank)
        check_agreement(_column(greetings, "terms"))
        return int(greetings[min(greetings)]["seed"])

    def _start(self, seed: int) -> None:
        self.method = self.plan.method(RankPort(self.mailbox, seed))
        budget = UNLIMITED if self.plan.budget is None else self.plan.budget
        self.quota = Quota(self.mailbox, budget)
        if self.controls.progress and self.link.rank == 0:
            self.progress = Progress()

    def _search(self) -> Program[Status | None]:
        """Work until there is a reason to stop. Return it, or None if this rank has none."""
        method, quota, now = self.method, self.quota, self.link.now
        target, callback = self.plan.target, self.controls.callback
        deadline = self.began + self.controls.maxtime
        shared, virtual = self.link.size > 1, self.link.virtual
        quiescence = Quiescence(self.mailbox)
        chores_due = self.began
        idle = False
        while True:
            if shared and self._deliver():
                idle = False
                method.respond()
            if method.verdict is not None:
                return method.verdict
            if method.record <= target and target > -np.inf:
                return Status.TARGET_REACHED
            if shared and self.mailbox.begun(Control.HALT):
                break
            if (moment := now()) >= chores_due:
                if moment >= deadline and quota.held:
                    return Status.TIME_LIMIT
                chores_due = min(moment + _CHORE_PERIOD, deadline)
                self._do_chores()
            if shared:
                quota.balance(idle)

            if idle or not quota.held:
                if quiescence.reached():
                    break
                yield None
            elif (task := method.propose(quota.held)) is None:
                idle = True
            else:
                outcome = method.perform(task)
                units = method.weigh(task, outcome)
                quota.held -= units
                if virtual:
                    yield Work(units, method.locate(task))
                method.accept(task, outcome)
                if callback is not None:
                    try:
                        callback(method.snapshot())
                    except StopIteration:
                        return Status.STOPPED_BY_CALLBACK
        return None if idle or quota.held else Status.BUDGET_SPENT

    def _deliver(self) -> bool:
        """Hand over the messages that have arrived. Return whether the method got any."""
        heard = False
        receive, first_control = self.method.receive, int(Control.NEED)
        for source, tag, payload in self.mailbox.take():
            if tag < first_control:
                receive(source, tag, payload)
                heard = True
            else:
                self.quota.receive(source, tag, payload)
        return heard

    def _do_chores(self) -> None:
        if self.progress is not None:
            self.progress.show(self.method.snapshot(), self.plan.budget)

    def _close(self, reason: Status | None, error: BaseException | None) -> Program[OptimizeResult]:
        """Two rounds. HALT ends all traffic; after it, each rank's REPORT is final."""
        farewell = {"reason": reason, "failure": describe_failure(error)}
        farewells = yield from self.mailbox.gather_data(Control.HALT, farewell)
        raise_failure(error, _column(farewells, "failure"), self.link.rank)

        report = np.empty(0)  # stands for a failure, which one more round then describes
        try:
            self._deliver()
            elapsed = self.link.now() - self.began
            report = np.concatenate([[self.method.nfev, elapsed], self.method.summarize()])
        except BaseException as caught:
            error = caught
        reports = yield from self.mailbox.gather(Control.REPORT, report)
        if not all(len(report) for report in reports.values()):
            failures = yield from self.mailbox.gather_data(Control.HALT, describe_failure(error))
            raise_failure(error, failures, self.link.rank)

        status = _prevailing(_column(farewells, "reason"))
        result = self.method.conclude({rank: post[2:] for rank, post in reports.items()}, status)
        return complete_result(
            result,
            status,
            [int(post[0]) for post in reports.values()],
            self.method.nfev_resumed,
            max(float(post[1]) for post in reports.values()),
        )


def _column(posts: dict[int, Any], key: str) -> dict[int, Any]:
    return {rank: post[key] for rank, post in posts.items()}


def _prevailing(reasons: dict[int, int | None]) -> Status:
    """The status of the run. With no reason given, all ranks ran out of work."""
    given = {Status(reason) for reason in reasons.values() if reason is not None}
    if verdicts := given.difference(_OUTSIDE_REASONS):
        return max(verdicts)
    return next((reason for reason in _OUTSIDE_REASONS if reason in given), Status.CONVERGED)
