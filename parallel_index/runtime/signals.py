"""Turns SIGUSR1, SIGTERM and Ctrl-C into a request to stop, which the driver meets."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_ECHO = 0.5  # a terminal and a launcher may both deliver one Ctrl-C, within this many seconds

# When each signal first came. Handlers belong to the process, so this does too.
caught: dict[int, float] = {}


class Abandoned(KeyboardInterrupt):
    """Drops the work in hand. The driver then ends the run as interrupted."""


def abandon_if_signalled() -> None:
    """For a function that waits: give up if the run is stopping. Outside a run, do nothing."""
    if caught:
        raise Abandoned


@contextmanager
def catching() -> Iterator[None]:
    """Note stop signals in `caught`, and afterwards restore the handlers that were there.

    Only the main thread may set handlers, and only the outermost block does. A signal that the
    process was told to ignore stays ignored.
    """
    previous = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    if threading.current_thread() is not threading.main_thread() or _note in previous.values():
        yield
        return
    try:
        for number, handler in previous.items():
            if handler is not signal.SIG_IGN:
                signal.signal(number, _note)
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        caught.clear()


def _note(number: int, frame: FrameType | None) -> None:
    first = caught.setdefault(number, time.monotonic())
    # Slurm repeats SIGTERM as a matter of course. Only a second Ctrl-C is impatience.
    if number == signal.SIGINT and time.monotonic() - first > _ECHO:
        raise Abandoned
