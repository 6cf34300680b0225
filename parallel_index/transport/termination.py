"""Detects, with no master, that all ranks are passive and no message is in flight."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core.arrays import Floats
from .link import Control
from .mailbox import Mailbox


class Quiescence:
    """Waves of markers.

    A passive rank that holds all markers of one wave posts its marker for the next, saying
    whether it has sent anything since its last. By then it has handled every message sent
    before the earlier wave. So if no marker of a wave reports a send, nothing is left that
    could wake a rank. All ranks see the same markers and draw the same conclusion. A wave
    cannot end while any rank stays busy, so a busy run pays nothing.

    Attributes
    ----------
    notes : list of ndarray
        What `note` gave on each rank, in the wave that found them all passive.
    """

    def __init__(self, mailbox: Mailbox, note: Callable[[], Sequence[float]]) -> None:
        self.notes: list[Floats] = []
        self._mailbox, self._note = mailbox, note
        self._posted = False
        self._sent_at_marker = self._lost_at_marker = 0

    def reached(self) -> bool:
        """Call when passive, with all messages taken so far handled."""
        while True:
            if not self._posted:
                sends = self._mailbox.sent - self._sent_at_marker
                self._mailbox.post(Control.WAVE, np.array([float(sends), *self._note()]))
                self._posted, self._sent_at_marker = True, self._mailbox.sent
                self._lost_at_marker = len(self._mailbox.lost)
            markers = self._mailbox.finish(Control.WAVE)
            if markers is None:
                return False
            self._posted = False
            # A rank that has died since may have been at work, and held quota.
            no_new_loss = self._lost_at_marker == len(self._mailbox.lost)
            if no_new_loss and not any(marker[0] for marker in markers.values()):
                self.notes = [marker[1:] for marker in markers.values()]
                return True
