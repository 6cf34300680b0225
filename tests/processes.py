"""Starts programs for tests, always with a time-out."""

import os
import signal
import subprocess
import sys
from functools import cache

from parallel_index_launch.mpiexec import mpiexec_command


def run(command, timeout=90, **options):
    """Like subprocess.run, but a time-out also ends the ranks that the command started."""
    command = [str(word) for word in command]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes, **options) as child:
        try:
            out, err = child.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(child.pid, signal.SIGKILL)
            raise
    return subprocess.CompletedProcess(command, child.returncode, out, err)


@cache
def mpiexec(ranks):
    return tuple(mpiexec_command(ranks))


def python(*words, ranks=None, **options):
    """Run Python with these arguments, under mpiexec if `ranks` is given."""
    return run([*(mpiexec(ranks) if ranks else ()), sys.executable, *words], **options)


def cli(*words, **options):
    """Run the parallel-index command in a process of its own."""
    return python("-m", "parallel_index_launch", *words, **options)
