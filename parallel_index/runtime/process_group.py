"""A process group that cannot outlive this process."""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def process_group(grace: int = 0) -> Iterator[int]:
    """Yield the id of a new group for children to join, and kill it on leaving.

    The terminal's and the launcher's signals do not reach the group. Its leader waits on a pipe,
    so it ends the group also if this process is killed: `grace` seconds after a SIGTERM.
    """
    warn = f"kill -TERM 0; sleep {grace};" if grace else ""
    watch = ["/bin/sh", "-c", f"trap '' HUP INT TERM USR1; read _; {warn} kill -KILL 0"]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        watch, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0
    ) as leader:
        try:
            yield leader.pid
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(leader.pid, signal.SIGKILL)
