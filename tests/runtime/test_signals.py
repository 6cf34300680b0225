import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from parallel_index import Simulated, Status, minimize, read_journal
from parallel_index.runtime import signals


def search(fun, **options):
    return minimize(fun, [(-1, 2)] * 2, **{"maxfev": 40, "eps": 0, **options})


def at_call(number, action):
    """An objective that does `action` in one of its calls."""
    calls = count(1)

    def fun(x):
        if next(calls) == number:
            action()
        return x @ x

    return fun


@pytest.fixture(autouse=True)
def heard():
    """Installs the user's own handlers, checks that they come back, and lists what they heard."""
    numbers = []

    def own(number, frame):
        numbers.append(number)

    previous = {number: signal.signal(number, own) for number in signals.STOP_SIGNALS}
    yield numbers
    assert [signal.signal(*pair) for pair in previous.items()] == [own] * 3


@pytest.mark.parametrize("number", signals.STOP_SIGNALS)
@pytest.mark.parametrize("comm", [None, Simulated(3)])
def test_a_signal_saves_and_stops(tmp_path, heard, number, comm):
    result = search(at_call(7, lambda: signal.raise_signal(number)), comm=comm, journal=tmp_path)
    assert (result.status, result.nfev, heard) == (Status.INTERRUPTED, 7, [])
    assert (result.status.resumable, result.fun) == (True, result.trials.value.min())
    again = search(lambda x: x @ x, journal=tmp_path)
    assert (again.nfev_resumed, again.nfev) == (7, 40)


@pytest.mark.parametrize(("number", "nfev"), [(signal.SIGTERM, 7), (signal.SIGINT, 6)])
def test_only_a_second_ctrl_c_drops_the_trial_in_hand(monkeypatch, number, nfev):
    monkeypatch.setattr(signals, "_ECHO", 0.0)
    result = search(at_call(7, lambda: [signal.raise_signal(number) for _ in range(3)]))
    assert (result.status, result.nfev) == (Status.INTERRUPTED, nfev)


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_a_child_that_the_signal_killed_is_no_failure(tmp_path, on_error):
    def child_dies_too():
        signal.raise_signal(signal.SIGUSR1)
        raise subprocess.CalledProcessError(-signal.SIGUSR1, "simulation")

    result = search(at_call(7, child_dies_too), on_error=on_error, journal=tmp_path)
    assert result.status == Status.INTERRUPTED
    assert read_journal(tmp_path).trials.index.tolist() == [1] * 6


def test_an_interrupted_inner_search_gives_the_outer_no_value():
    inner = at_call(12, lambda: signal.raise_signal(signal.SIGTERM))
    result = search(lambda x: search(inner, maxfev=5).fun)
    assert (result.status, result.nfev) == (Status.INTERRUPTED, 2)


def test_a_process_that_the_objective_forks_can_be_terminated():
    def fun(x):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(5,))
        child.start()
        child.terminate()
        child.join()
        return child.exitcode

    own = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    result = search(fun, maxfev=3)
    signal.signal(signal.SIGTERM, own)
    assert result.trials.value.tolist() == [-signal.SIGTERM] * 3


def test_handlers_come_back_after_an_exception():
    with pytest.raises(ZeroDivisionError):
        search(lambda x: 1 / 0)


def test_an_ignored_signal_stays_ignored():
    own = signal.signal(signal.SIGINT, signal.SIG_IGN)
    result = search(at_call(3, lambda: signal.raise_signal(signal.SIGINT)))
    assert (result.nfev, signal.signal(signal.SIGINT, own)) == (40, signal.SIG_IGN)


def test_another_thread_sets_no_handlers(tmp_path, heard):
    fun = at_call(3, lambda: os.kill(os.getpid(), signal.SIGUSR1))
    with ThreadPoolExecutor() as pool:
        assert pool.submit(search, fun, journal=tmp_path).result().nfev == 40
    assert heard == [signal.SIGUSR1]


def test_ctrl_c_reaches_the_ranks_that_the_command_started(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import pathlib, time\n"
        "def f(x):\n    pathlib.Path('began').touch()\n    time.sleep(0.02)\n    return x @ x\n"
    )
    words = "minimize slow.py:f --bounds -1:2 -1:2 --eps 0 --maxtime 60 --maxfev 1e5 --json -n 3"
    command = [sys.executable, "-m", "parallel_index_launch", *words.split(), "--journal", "run"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, start_new_session=True, **pipes) as job:
        try:
            while job.poll() is None and not (tmp_path / "began").exists():
                time.sleep(0.01)
            os.killpg(job.pid, signal.SIGINT)  # as a terminal does
            out, err = job.communicate(timeout=60)
        finally:
            job.kill()
    result = json.loads(out)
    assert (job.returncode, result["status_name"]) == (75, "INTERRUPTED"), err
    assert result["nfev"] == len(read_journal(tmp_path / "run").trials)
