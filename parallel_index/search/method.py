"""The search on the driver: one rank's state machine."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import OptimizeResult

from ..core.arrays import Floats
from ..core.gate import Gate, Outcome
from ..core.history import History
from ..core.method import Method, Port
from ..core.problem import Problem
from ..core.status import Status
from ..core.trials import TRIAL, Trial
from .answer import answer_at, conclusion, summary
from .engine import Engine
from .settings import Settings

REQUEST = 3  # the tag of a lattice point that its owner is asked to evaluate


class SearchMethod(Method[Trial, Outcome]):
    """Asks its engine for trials, and tells it every rank's.

    A trial travels twice: first pending, which blocks its point, and then with its result.
    """

    def __init__(self, port: Port, problem: Problem, settings: Settings, workers: int = 1) -> None:
        super().__init__(port)
        self.problem = problem
        self.gate = Gate(settings.on_error)
        self.engine = Engine(problem, settings, port.seed, port.rank, port.size, workers)
        self._shared = port.size > 1

    def restore(self, history: History) -> int:
        for stamp, trial in enumerate(history.trials(), 1):
            trial.stamp = stamp
            self.engine.learn(trial)
        self.engine.team.start_afresh()
        self.record, self.nfev_resumed = self.engine.record, self.engine.archive.finished
        return self.nfev_resumed

    def propose(self, allowance: int) -> Trial | None:
        engine = self.engine
        trial = engine.choose()
        if engine.done:
            self.verdict = Status.CONVERGED
            return None
        if trial is not None:
            engine.start(trial)
        if self._shared:
            while engine.team.requests:
                wanted = engine.team.requests.pop(0)
                self.port.send(engine.team.owner(wanted.x), REQUEST, wanted.pack())
            if trial is not None:
                self.port.broadcast(TRIAL, trial.pack())
        return trial

    def perform(self, task: Trial) -> Outcome:
        return self.gate.trial(self.problem, task.x)

    def locate(self, task: Trial) -> Floats:
        return task.x

    def accept(self, task: Trial, outcome: Outcome) -> None:
        index, value, residuals = outcome
        self.nfev += 1
        self.engine.finish(task, index, value, np.concatenate(residuals) if residuals else None)
        self.record = self.engine.record
        if self._shared or self.port.storing:
            self.port.store(TRIAL, payload := task.pack())
            self.port.broadcast(TRIAL, payload)

    def receive(self, source: int, tag: int, payload: Floats) -> None:
        if tag == REQUEST:
            self.engine.given.wanted.append(Trial.unpack(payload))
        elif source in self.engine.team.live:
            self.engine.learn(Trial.unpack(payload))
            self.record = self.engine.record

    def expects(self) -> bool:
        return self.engine.expects()

    def release(self, peer: int) -> None:
        self.engine.lose(peer)

    def snapshot(self) -> OptimizeResult:
        archive = self.engine.archive
        result = answer_at(archive, self.engine.ranking.best, self.problem.feasible_index)
        result.nfev = result.nit = archive.finished
        return result

    def summarize(self) -> Floats:
        return summary(self.gate)

    def conclude(self, summaries: Mapping[int, Floats], status: Status) -> OptimizeResult:
        trials = self.engine.archive.in_order()
        return conclusion(self.problem, trials, self.nfev_resumed, summaries, status)
