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
