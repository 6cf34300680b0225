"""The smallest method that uses the whole protocol: tokens that hop between ranks."""

import numpy as np
from scipy.optimize import OptimizeResult

from parallel_index.core.method import Method, Plan
from parallel_index.runtime.solve import solve

TOKEN = 1


class Relay(Method):
    """Each token is worked on once for each of its hops, then passed to a random rank."""

    def __init__(self, port, tokens, hops, work, padding):
        super().__init__(port)
        self.held = [hops] * tokens if port.rank == 0 else []
        self.random = np.random.default_rng([port.seed, port.rank])
        self.work, self.padding = work, padding

    def propose(self, allowance):
        return self.held.pop() if self.held else None

    def perform(self, task):
        self.work(self.port.rank)

    def accept(self, task, outcome):
        self.nfev += 1
        peer = int(self.random.integers(self.port.size))
        if task > 1 and peer == self.port.rank:
            self.held.append(task - 1)
        elif task > 1:
            self.port.send(peer, TOKEN, np.full(1 + self.padding, task - 1.0))

    def receive(self, source, tag, payload):
        assert len(payload) == 1 + self.padding
        self.held.append(int(payload[-1]))

    def snapshot(self):
        return OptimizeResult(x=None, fun=0.0, nfev=self.nfev, nit=self.nfev)

    def summarize(self):
        return np.array([float(sum(self.held))])

    def conclude(self, summaries, status):
        return OptimizeResult(x=None, fun=0.0, nit=0, left=sum(s[0] for s in summaries.values()))


def relay(tokens, hops, budget=None, work=lambda rank: None, padding=0, **controls):
    def prepare():
        def method(port):
            return Relay(port, tokens, hops, work, padding)

        return Plan("relay", method, {"tokens": tokens}, {"hops": hops}, budget)

    return solve(prepare, **controls)


class Lockstep(Method):
    """Each rank makes `steps` trials, and counts the peers' results that it chose without."""

    def __init__(self, port, steps, expects, work):
        super().__init__(port)
        self.steps, self.work, self.heard, self.missed = steps, work, 0, 0
        self.expects = lambda: expects(self)

    def unheard(self):
        return max(0, self.nfev * (self.port.size - 1) - self.heard)

    def propose(self, allowance):
        if self.nfev == self.steps:
            return None
        self.missed += self.unheard()
        return self.nfev

    def perform(self, task):
        self.work(self.port.rank)

    def accept(self, task, outcome):
        self.nfev += 1
        self.port.broadcast(TOKEN, np.zeros(1))

    def receive(self, source, tag, payload):
        self.heard += 1

    snapshot = Relay.snapshot

    def summarize(self):
        return np.array([float(self.missed)])

    def conclude(self, summaries, status):
        return OptimizeResult(x=None, fun=0.0, nit=0, missed=sum(s[0] for s in summaries.values()))


def lockstep(steps, expects=Lockstep.unheard, work=lambda rank: None, **controls):
    def prepare():
        return Plan("lockstep", lambda port: Lockstep(port, steps, expects, work), {})

    return solve(prepare, **controls)
