"""The one loop that runs any method on any transport."""

import math
from typing import Any

from ..core.method import Method, Plan
from ..core.notices import Notices
from ..core.status import Status
from ..transport.link import Control, Program, Work
from ..transport.mailbox import Mailbox, decode, encode
from ..transport.termination import Quiescence
from . import signals
from .budget import UNLIMITED, Quota
from .controls import Controls
from .journal.session import Session
from .losses import Losses
from .port import RankPort
from .progress import Progress
from .ties import Ties

_CHORE_PERIOD = 0.1
_FIRST_CONTROL = int(Control.NEED)


class Loop:
    """One rank's search.

    Attributes
    ----------
    ran_dry : bool
        Whether this rank saw that none had work left.
    """

    def __init__(
        self,
        mailbox: Mailbox,
        plan: Plan,
        controls: Controls,
        seed: int,
        session: Session | None,
        notices: Notices,
    ) -> None:
        self._notices = notices
        self._mailbox, self._plan, self._controls, self._session = mailbox, plan, controls, session
        self._recorder = None if session is None else session.recorder
        self._port = RankPort(mailbox, seed, self._recorder)
        self._progress: Progress | None = None
        self.method: Method[Any, Any] = plan.method(self._port)
        self.ran_dry = False
        spent = 0 if session is None else session.restore(self.method)
        self._quota = Quota(mailbox, UNLIMITED if plan.budget is None else plan.budget - spent)

    def run(self, began: float) -> Program[Status | None]:
        """Work until there is a reason to stop. Return it, or None if this rank has none."""
        try:
            return (yield from self._work(began + self._controls.maxtime))
        except signals.Abandoned:
            return Status.INTERRUPTED
        finally:
            if self._progress is not None:
                self._progress.close()

    def wind_up(self) -> None:
        """Once all traffic has ended: deliver the last messages, and store what is not stored."""
        self._port.closing = True
        self.deliver()
        if self._recorder is not None:
            self.method.checkpoint()
            self._recorder.sample(self.method.snapshot())

    def deliver(self) -> bool:
        """Hand over the messages that have arrived. Return whether the method got any."""
        heard = False
        receive = self.method.receive
        for source, tag, payload in self._mailbox.take():
            if tag < _FIRST_CONTROL:
                receive(source, tag, payload)
                heard = True
            elif tag == Control.LOST:
                self._quota.forget(source)
                self.method.release(source)
                heard = True
            elif tag == Control.SEAL:
                self._port.seal()
            elif tag == Control.NOTICE:
                for topic, message in decode(payload):
                    self._notices.post(topic, message)
            else:
                self._quota.receive(source, tag, payload)
        return heard

    def _work(self, deadline: float) -> Program[Status | None]:
        mailbox, method, quota, recorder = self._mailbox, self.method, self._quota, self._recorder
        target, callback, caught = self._plan.target, self._controls.callback, signals.caught
        now, shared, virtual = mailbox.link.now, mailbox.link.size > 1, mailbox.link.virtual
        halt, notices = Control.HALT, self._notices.pending
        losses = Losses(mailbox, method, quota, self._plan.budget)
        quiescence = Quiescence(mailbox, losses.note)
        ties = Ties(method.expects)
        chores_due = -math.inf
        idle = False
        while True:
            if shared and self.deliver():
                idle = False
                method.respond()
            if notices:
                self._pass_notices_on()
            if method.verdict is not None:
                return method.verdict
            if method.record <= target and target > -math.inf:
                return Status.TARGET_REACHED
            if recorder is not None and recorder.fault is not None:
                return Status.JOURNAL_FAILED
            if caught:
                return Status.INTERRUPTED
            if shared and mailbox.begun(halt):
                break
            if (moment := now()) >= chores_due:
                if moment >= deadline and quota.held:
                    return Status.TIME_LIMIT
                chores_due = min(moment + _CHORE_PERIOD, deadline)
                self._do_chores()
                if recorder is not None and recorder.fault is not None:
                    return Status.JOURNAL_FAILED
            if shared:
                quota.balance(idle)

            if idle or not quota.held:
                if not quiescence.reached():
                    yield None
                elif not losses.recover_quota(quiescence.notes):
                    self.ran_dry = True
                    break
                continue
            if shared and ties.should_wait(moment):
                yield ties.until
                continue
            if (task := method.propose(quota.held)) is None:
                idle = True
                continue

            if recorder is not None:
                recorder.before_work(method)
            started = now()
            try:
                outcome = method.perform(task)
            except Exception:
                # The signal may have killed a child of the function, and so caused this.
                signals.abandon_if_signalled()
                raise
            units = method.weigh(task, outcome)
            quota.held -= units
            if virtual:
                yield Work(units, method.locate(task))
            if shared:
                ties.after_trial(moment := now(), moment - started)
            if recorder is None:
                method.accept(task, outcome)
            else:
                recorder.accept(method, task, outcome)
            if callback is not None:
                try:
                    callback(method.snapshot())
                except StopIteration:
                    return Status.STOPPED_BY_CALLBACK
        return None if idle or quota.held else Status.BUDGET_SPENT

    def _pass_notices_on(self) -> None:
        mailbox = self._mailbox
        if mailbox.leads or mailbox.link.virtual:  # virtual ranks have their notices in common
            self._notices.give()
        else:
            mailbox.send(mailbox.living[0], Control.NOTICE, encode(self._notices.take()))

    def _do_chores(self) -> None:
        if self._session is not None:
            self._session.attend(self.method)
        if self._controls.progress and self._mailbox.leads:
            self._progress = self._progress or Progress()
            self._progress.show(self.method.snapshot(), self._plan.budget)
