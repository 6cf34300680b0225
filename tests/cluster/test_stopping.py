"""Signals to a command that has started its own ranks, under this library's mpiexec."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest

from parallel_index_launch.mpiexec import SELF
from tests.waiting import all_ended, wait_until

MODEL = """
import os, time

def loss(x):
    open(f"rank-{os.getpid()}", "w").close()
    time.sleep(SECONDS)
    return x[0]
"""


@contextmanager
def search(folder, seconds):
    """Yield a search on two ranks, once both are at work. At the end, they must be gone."""
    (folder / "slow.py").write_text(MODEL.replace("SECONDS", str(seconds)))
    words = [*SELF, "minimize", "slow.py:loss", "--bounds", "0:1", "0:1", "--json", "-n", "2"]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, process_group=0) as command:
        try:
            wait_until(lambda: len(list(folder.glob("rank-*"))) == 2, "both ranks work")
            yield command
        finally:
            command.kill()
    pids = [path.name.removeprefix("rank-") for path in folder.glob("rank-*")]
    wait_until(lambda: all_ended(pids), "the ranks are gone", 20)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_waits_for_the_trials_in_hand_and_prints_the_answer(tmp_path, number):
    with search(tmp_path, 3) as command:
        os.killpg(command.pid, number)
        result = json.loads(command.communicate(timeout=30)[0])
    assert (command.returncode, result["status_name"]) == (75, "INTERRUPTED")
    assert min(result["nfev_per_rank"]) >= 1


def test_a_second_ctrl_c_does_not_wait(tmp_path):
    with search(tmp_path, 90) as command:
        for _ in range(2):
            os.killpg(command.pid, signal.SIGINT)
            time.sleep(1)
        assert command.wait(30) in (1, 75)


def test_the_ranks_end_with_a_command_that_is_killed(tmp_path):
    with search(tmp_path, 90) as command:
        command.kill()
