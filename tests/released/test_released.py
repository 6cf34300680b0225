"""What release 0.1.0 did, and what it stored, against what this release does."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from parallel_index import Simulated, read_journal
from tests.released.calls import CLASSIC, FROZEN, JOURNALED
from tests.released.interface import interface

FACTS = json.loads((FROZEN / "journals.json").read_text())


def frozen(file, name):
    with np.load(FROZEN / file) as tables:
        return tables.get(name)


@pytest.mark.parametrize("name", CLASSIC)
def test_classic_makes_the_same_trials(name):
    trials = CLASSIC[name]().trials
    found = np.column_stack([trials.rank, trials.index, trials.value, trials.x])
    np.testing.assert_array_equal(found, frozen("classic.npz", name))


@pytest.mark.parametrize("name", JOURNALED)
def test_a_journal_opens_whole(name):
    journal, facts = read_journal(FROZEN / name), FACTS[name]
    assert [run.ranks for run in journal.runs] == [2, 1]
    assert (journal.result.status.name, journal.result.nfev) == (facts["status"], facts["nfev"])
    if (expected := frozen("trials.npz", name)) is None:
        assert journal.trials is None
    else:
        trials = journal.trials
        columns = trials.run, trials.start, trials.end, trials.rank, trials.index, trials.value
        np.testing.assert_array_equal(np.column_stack([*columns, trials.x]), expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("name", JOURNALED)
def test_a_journal_resumes_whole(name, ranks, tmp_path):
    folder = shutil.copytree(FROZEN / name, tmp_path / name)
    result = JOURNALED[name][0](journal=folder, comm=Simulated(ranks, latency=0.1))
    assert (result.success, result.nfev_resumed) == (True, FACTS[name]["nfev"])
    assert result.fun == pytest.approx(FACTS[name]["optimum"], abs=1e-5)
    assert read_journal(folder).result.nfev == result.nfev
    assert all(
        file.read_bytes() == (folder / file.name).read_bytes() for file in (FROZEN / name).iterdir()
    )
    if (old := frozen("trials.npz", name)) is not None:
        points = [x.tobytes() for x in read_journal(folder).trials.x]
        assert points[: len(old)] == [x.tobytes() for x in old[:, 6:]]
        assert set(points[: len(old)]).isdisjoint(points[len(old) :])


def test_every_name_argument_and_flag_is_still_there():
    assert set((FROZEN / "interface.txt").read_text().splitlines()) - set(interface()) == set()


def test_a_program_still_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    runpy.run_path(str(Path(__file__).with_name("program.py")))
    assert (tmp_path / "plan.csv").exists()
