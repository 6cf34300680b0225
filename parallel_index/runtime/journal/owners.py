"""Names a process, so that another on the same host can tell whether it still runs."""

import os
import socket
from functools import cache
from pathlib import Path
from typing import NamedTuple


class Owner(NamedTuple):
    """A process. `birth` tells it from a later one with the same number."""

    host: str
    system: str
    pid: int
    birth: str | None

    @classmethod
    def current(cls) -> "Owner":
        return cls(socket.gethostname(), _system(), os.getpid(), _birth(os.getpid()))

    def is_running(self) -> bool | None:
        """None if that cannot be seen from here."""
        if self.system != _system():
            return None
        try:
            os.kill(self.pid, 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
        birth = _birth(self.pid)
        return None if birth is None else birth == self.birth


@cache
def _system() -> str:
    """Processes with the same text share their process numbers; containers may not."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()


def _birth(pid: int) -> str | None:
    try:
        state, *rest = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except (OSError, ValueError):
        return None
    return "ended" if state in (b"Z", b"X") else rest[18].decode()
