"""The calls behind tests/fixtures/journal-2. ``python -m tests.journal.format_2`` wrote it."""

import shutil
import socket
from pathlib import Path

import numpy as np

from parallel_index import Optimizer, Simulated, local_minima, minimize, read_journal
from tests.released.calls import CONSTRAINED, MIXED, PLANE, camel, mixed, saw

FIXTURE = Path(__file__).parents[1] / "fixtures" / "journal-2"
WARM = np.array([[0.5, 0.5], [-1, 1], [2, -2]])

CALLS = {
    "constrained": lambda **more: minimize(mixed, MIXED, eps=0, **CONSTRAINED, **more),
    "rugged": lambda **more: minimize(saw, [(-1, 2)] * 7, eps=0, **more),
    "minima": lambda **more: local_minima(camel, PLANE, samples=16, **more),
}
BUDGET = 120


def write():
    socket.gethostname = lambda: "localhost"
    shutil.rmtree(FIXTURE, ignore_errors=True)
    for name, call in CALLS.items():
        for ranks, budget in [(4, 100), (1, BUDGET)]:
            call(journal=FIXTURE / name, maxfev=budget, comm=Simulated(ranks, latency=0.3))
    with Optimizer(PLANE, warm_start=(WARM, [*map(camel, WARM)]), journal=FIXTURE / "told") as told:
        for _ in range(3):
            for x in told.ask(5)[1:]:
                told.tell(x, camel(x))
    tables = {folder.name: table(folder) for folder in FIXTURE.iterdir()}
    np.savez_compressed(FIXTURE / "trials.npz", **tables)


def table(folder):
    trials = read_journal(folder).trials
    names = "run", "rank", "start", "end", "id", "source", "index", "value", "x"
    return np.column_stack([getattr(trials, name) for name in names])


if __name__ == "__main__":
    write()
