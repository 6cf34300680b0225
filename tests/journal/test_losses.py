"""Files that are emptied, damaged or deleted."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from parallel_index import InputError, ParallelIndexWarning, Simulated, minimize, read_journal
from parallel_index.runtime.journal import session
from tests.journal.forging import records
from tests.released.calls import FROZEN, JOURNALED
from tests.released.test_released import FACTS

silent = pytest.mark.filterwarnings("error")


def search(journal, maxfev=40, **options):
    return minimize(lambda x: x[0], [(0, 1)], maxfev=maxfev, journal=journal, **options)


@pytest.mark.parametrize("name", sorted(set(JOURNALED) - {"auto-constrained", "minima"}))
@pytest.mark.parametrize("lost", ["run-0001-rank-0001", "run-000[12]-rank-0000"])
def test_every_solver_goes_on_without_an_emptied_file(name, lost, tmp_path):
    folder = shutil.copytree(FROZEN / name, tmp_path / name)
    for file in folder.glob(f"{lost}.journal"):
        file.write_bytes(b"")
    with pytest.warns(ParallelIndexWarning, match="empty"):
        result = JOURNALED[name][0](journal=folder)
    assert result.success
    assert result.fun == pytest.approx(FACTS[name]["optimum"], abs=1e-5)
    assert np.all(result.get("lower_bound", -np.inf) <= np.add(FACTS[name]["optimum"], 1e-9))


@silent
@pytest.mark.parametrize("zeros", [0, 4096])
def test_the_loss_is_named_once_and_its_trials_are_made_up(tmp_path, zeros):
    kept = search(tmp_path, eps=0, comm=Simulated(4)).nfev_per_rank[:3].sum()
    (tmp_path / "run-0001-rank-0003.journal").write_bytes(bytes(zeros))
    with pytest.warns(ParallelIndexWarning, match="run-0001-rank-0003.journal is empty"):
        assert len(read_journal(tmp_path).trials) == kept
    with pytest.warns(ParallelIndexWarning, match="run-0001-rank-0003.journal is empty") as given:
        result = search(tmp_path, eps=0, comm=Simulated(2))
    assert (len(given), result.nfev_resumed, result.nfev) == (1, kept, 40)
    assert search(tmp_path, 45, eps=0).nfev_resumed == 40


@pytest.mark.filterwarnings("ignore:the journal file")
@pytest.mark.parametrize("records_kept", [0, 1])
def test_a_run_is_no_longer_converged_once_its_answer_is_lost(tmp_path, records_kept):
    options = {"strategy": "classic", "eps": 0.002, "maxfev": 999}
    first = search(tmp_path, comm=Simulated(2), **options)
    file = tmp_path / f"run-0001-rank-000{first.trials.rank[first.trials.value.argmin()]}.journal"
    content = file.read_bytes()
    file.write_bytes(content[: list(records(content))[records_kept][0]])
    again = search(tmp_path, **options)
    assert (again.success, again.nfev > again.nfev_resumed, again.fun < 0.002) == (True,) * 3


@pytest.mark.filterwarnings("ignore:the journal file")
@pytest.mark.parametrize("hole", [True, False], ids=["a hole of zeros", "a missing file"])
def test_the_cure_for_damage_keeps_all_other_trials(tmp_path, hole):
    folder = tmp_path / "my run"
    search(folder, eps=0, comm=Simulated(2))
    file = folder / "run-0001-rank-0001.journal"
    content = file.read_bytes()
    start = [at for at, kind, _ in records(content) if kind == 2][5]
    file.write_bytes(content[:start] + bytes(64) + content[start + 64 :]) if hole else file.unlink()
    with pytest.raises(InputError) as refusal:
        search(folder)
    subprocess.run(re.search("`(.*)`", str(refusal.value))[1], shell=True, check=True)
    assert search(folder, eps=0).nfev_resumed == 20 + 5 * hole


@pytest.mark.parametrize(
    "spoil",
    [
        shutil.rmtree,
        lambda folder: folder.rename(folder.with_name("moved")),
        lambda folder: (folder / "run-0001-rank-0000.journal").unlink(),
        lambda folder: (folder / "run-0002-rank-0000.journal").unlink(),
    ],
)
def test_a_journal_that_goes_during_the_run_is_missed(tmp_path, spoil):
    search(folder := tmp_path / "run", 3)
    with pytest.warns(ParallelIndexWarning, match="cannot be resumed") as given:
        result = search(folder, 9, callback=lambda view: view.nfev == 5 and spoil(folder) and None)
    assert (len(given), result.nfev, "journal is incomplete" in result.message) == (1, 9, True)


@silent
def test_it_is_missed_before_the_run_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "_INSPECTION_PERIOD", 0)
    with pytest.raises(ParallelIndexWarning, match="deleted"):
        search(tmp_path, 10**9, eps=0, callback=lambda _: shutil.rmtree(tmp_path, True))
