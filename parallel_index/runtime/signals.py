"""Turns SIGUSR1, SIGTERM and Ctrl-C into a request to stop, which the driver meets."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from ..core.gate import Gate

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_ECHO = 0.5  # a terminal and a launcher may both deliver one Ctrl-C, within this many seconds

# When each signal came. Handlers belong to the process, so this does too.
caught: dict[int, list[float]] = {}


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
    now = time.monotonic()
    earlier = caught.setdefault(number, [])
    if earlier and now - earlier[-1] < _ECHO:
        return
    earlier.append(now)
    # Slurm repeats SIGTERM as a matter of course; only Ctrl-C is repeated from impatience. The
    # second drops an evaluation, which leaves the run in order. The third stops anything.
    if number == signal.SIGINT and len(earlier) >= (2 if _is_evaluating(frame) else 3):
        raise Abandoned


def _is_evaluating(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code is not Gate.call.__code__:
        frame = frame.f_back
    return frame is not None
