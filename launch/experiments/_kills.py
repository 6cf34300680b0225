"""Kills a journalled search again and again, and audits its journal against its own call logs."""

import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_index import minimize, read_journal
from parallel_index.core.arrays import Floats
from parallel_index.transport.environment import launch

from ..mpiexec import mpiexec_command

BOUNDS = [(-1.0, 2.0)] * 3
_TIMEOUT = 60.0


class Kill(NamedTuple):
    """One killed run. A trial is `in_hand` if its rank died between the call and the write."""

    ranks: int
    evaluated: int
    in_hand: int
    lost: int
    repeated: int


def waves(x: Floats) -> float:
    return float(np.sum((x - 0.3) ** 2 - np.cos(9 * x)))


def kill_repeatedly(folder: Path, rank_counts: Sequence[int], seed: int) -> list[Kill]:
    """Start, kill and audit one run for each rank count, all on the journal in `folder`."""
    moments = random.Random(seed)
    kills = []
    for attempt, ranks in enumerate(rank_counts):
        logs = folder / f"calls-{attempt}"
        logs.mkdir()
        _run_and_kill(folder / "journal", logs, ranks, moments.uniform(0.0, 0.1))
        kills.append(_audit(folder / "journal", logs, ranks))
    return kills


def _run_and_kill(journal: Path, logs: Path, ranks: int, delay: float) -> None:
    launcher = mpiexec_command(ranks) if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", __name__, str(journal), str(logs)]
    with (logs / "output").open("w") as output:
        job = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + _TIMEOUT
        while not any(log.stat().st_size for log in logs.glob("rank-*")):
            if job.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the search did not start: {(logs / 'output').read_text()}")
            time.sleep(0.005)
        time.sleep(delay)
    finally:
        for log in logs.glob("rank-*"):
            with suppress(ProcessLookupError):
                os.kill(int(log.suffix[1:]), signal.SIGKILL)
        try:
            job.wait(_TIMEOUT)
        finally:
            job.kill()


def _audit(folder: Path, logs: Path, ranks: int) -> Kill:
    journal = read_journal(folder)
    earlier: set[tuple[float, ...]] = set()
    latest: set[tuple[int, tuple[float, ...]]] = set()
    if (trials := journal.trials) is not None:
        is_new = trials.run == journal.runs[-1].number
        earlier.update(map(tuple, trials.x[~is_new].tolist()))
        latest.update(zip(trials.rank[is_new], map(tuple, trials.x[is_new]), strict=True))
    evaluated = in_hand = lost = repeated = 0
    for log in logs.glob("rank-*"):
        called = list(map(tuple, np.fromfile(log).reshape(-1, len(BOUNDS))))
        rank = int(log.stem.removeprefix("rank-"))
        evaluated += len(called)
        in_hand += sum((rank, point) not in latest for point in called[-1:])
        lost += sum((rank, point) not in latest for point in called[:-1])
        repeated += len(earlier.intersection(called))
    return Kill(ranks, evaluated, in_hand, lost, repeated)


def _search(journal: str, logs: str) -> None:
    """The victim. Its objective is fast, so that a kill may well fall inside a write."""
    job = launch()
    with Path(logs, f"rank-{job.rank if job else 0}.{os.getpid()}").open("wb", buffering=0) as log:

        def logged(x: Floats) -> float:
            value = waves(x)
            log.write(x.tobytes())
            return value

        minimize(logged, BOUNDS, eps=0, maxfev=10**7, maxtime=_TIMEOUT, journal=journal)


if __name__ == "__main__":
    _search(*sys.argv[1:])
