"""Wrote tests/fixtures/release-0.1.0, as ``python -P freeze.py`` with release 0.1.0 installed."""

import itertools
import json
import runpy
import socket
from pathlib import Path

import numpy as np
import pytest

from parallel_index import Simulated, read_journal

HERE = Path(__file__).parent
CALLS = runpy.run_path(str(HERE / "calls.py"))
FROZEN = CALLS["FROZEN"]


def stop_after(steps):
    count = itertools.count(1)

    def callback(intermediate_result):
        if next(count) >= steps:
            raise StopIteration

    return callback


def freeze_classic():
    tables = {}
    for name, call in CALLS["CLASSIC"].items():
        trials = call().trials
        tables[name] = np.column_stack([trials.rank, trials.index, trials.value, trials.x])
    np.savez_compressed(FROZEN / "classic.npz", **tables)


def freeze_journals():
    socket.gethostname = lambda: "localhost"
    # With narrow fronts a small allocation takes many steps, and can be stopped among them.
    runpy.run_path(str(HERE.parent / "allocation" / "oracles.py"))["shrink_widths"](
        pytest.MonkeyPatch()
    )
    facts, tables = {}, {}
    for name, (solve, stops) in CALLS["JOURNALED"].items():
        for ranks, steps in zip((2, 1), stops, strict=True):
            comm = Simulated(ranks, latency=0.3)
            last = solve(journal=FROZEN / name, comm=comm, callback=stop_after(steps))
        optimum = np.asarray(solve().fun).tolist()
        facts[name] = {"status": last.status.name, "nfev": last.nfev, "optimum": optimum}
        if (trials := read_journal(FROZEN / name).trials) is not None:
            columns = trials.run, trials.start, trials.end, trials.rank, trials.index, trials.value
            tables[name] = np.column_stack([*columns, trials.x])
    (FROZEN / "journals.json").write_text(json.dumps(facts, indent=1) + "\n")
    np.savez_compressed(FROZEN / "trials.npz", **tables)


if __name__ == "__main__":
    FROZEN.mkdir()
    freeze_classic()
    freeze_journals()
    lines = runpy.run_path(str(HERE / "interface.py"))["interface"]()
    (FROZEN / "interface.txt").write_text("\n".join(lines) + "\n")
