"""A signal stops a search, as Slurm's would before a time limit. The same call finishes it."""

import signal
import tempfile

import numpy as np

from parallel_index import minimize, read_journal

calls = 0


def loss(x):
    global calls
    calls += 1
    if calls == 120:
        signal.raise_signal(signal.SIGUSR1)
    return np.sum((x - 0.3) ** 2 - np.cos(9 * x))


with tempfile.TemporaryDirectory() as folder:
    while True:
        result = minimize(loss, [(-1, 2)] * 2, maxfev=400, journal=folder)
        print(f"{result.status.name}: f = {result.fun:.6f} after {result.nfev} trials")
        if not result.status.resumable:
            break
    print(f"{calls} calls made, {len(read_journal(folder).trials)} trials in the journal")
