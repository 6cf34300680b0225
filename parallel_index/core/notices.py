"""Warnings that are given once a run, and not once a rank."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from .errors import ParallelIndexWarning

_OUR_PACKAGES = ("parallel_index", "covering_mpi", "contextlib")


class Notices:
    """The warnings of one run in this process. The driver takes them to the rank that speaks.

    Attributes
    ----------
    pending : dict
        Messages by topic, neither given nor passed on yet.
    """

    def __init__(self, outer: "Notices | None" = None) -> None:
        self.pending: dict[str, str] = {}
        self._topics: set[str] = set()
        self._outer = outer

    def post(self, topic: str, message: str) -> None:
        """Keep a message, if it is the first on its topic."""
        if topic not in self._topics:
            self._topics.add(topic)
            self.pending[topic] = message

    def take(self) -> list[tuple[str, str]]:
        """Remove and return the pending topics and messages."""
        return [(topic, self.pending.pop(topic)) for topic in list(self.pending)]

    def give(self) -> None:
        """Warn of what is pending. A run inside an objective leaves that to the outer run."""
        for topic, message in self.take():
            if self._outer is None:
                _warn(message)
            else:
                self._outer.post(topic, message)


_current: ContextVar[Notices | None] = ContextVar("notices", default=None)


def warn_once(message: str, topic: str | None = None) -> None:
    """Give a `ParallelIndexWarning`, once in a run however many ranks and trials call this.

    Any rank may call it, alone or with the others; it neither waits nor raises. Messages of one
    `topic` count as one, so name a topic if the text varies. Outside a run it warns at once.
    """
    if (notices := _current.get()) is None:
        _warn(message)
    else:
        notices.post(topic or message, message)


@contextmanager
def collecting(notices: Notices | None = None) -> Iterator[Notices]:
    """Gather the block's warnings in `notices`, or in new ones. The caller must `give` them."""
    notices = notices or Notices(_current.get())
    token = _current.set(notices)
    try:
        yield notices
    finally:
        _current.reset(token)


def _warn(message: str) -> None:
    """Warn at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_PACKAGES:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ParallelIndexWarning, stacklevel=level)
