"""Masterless work sharing, for any work that can be cut into numeric payloads."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats
from ..core.method import Port

# A method that shares work leaves these two tags alone.
REQUEST = 98
GIFT = 99


class Sharing:
    """Idle ranks take work from peers, by standing requests.

    A rank asks the peers 1, 2, 4, ... places before it, so work reaches all P ranks in log P
    steps, and no rank hears from more than log P others. A request stands until it is met and
    is never refused. The exchange therefore falls silent by itself, and does so only when no
    rank has work to spare: the driver's quiescence then ends the run.

    Parameters
    ----------
    port : Port
    split : callable
        ``split(peer, parts)`` removes about one part in `parts` of this rank's work and
        returns it, for `peer`. It returns None if there is nothing to spare, and must keep
        some work back, or the last piece could travel for ever.
    merge : callable
        ``merge(peer, payload)`` adds what `peer` split off to this rank's work.
    """

    def __init__(
        self,
        port: Port,
        split: Callable[[int, int], Floats | None],
        merge: Callable[[int, Floats], None],
    ) -> None:
        self._port, self._split, self._merge = port, split, merge
        steps = range((port.size - 1).bit_length())
        self._unasked = [(port.rank - 2**step) % port.size for step in steps]
        self._waiting: list[int] = []

    @property
    def wanted(self) -> bool:
        """Whether a peer waits for work from this rank."""
        return bool(self._waiting)

    def ask(self) -> None:
        """Call from `Method.propose`, when out of work."""
        for peer in self._unasked:
            self._port.send(peer, REQUEST, np.zeros(1))
        self._unasked.clear()

    def receive(self, source: int, tag: int, payload: Floats) -> bool:
        """Call from `Method.receive`. Return whether the message was one of this exchange."""
        if tag == REQUEST:
            self._waiting.append(source)
        elif tag == GIFT:
            self._unasked.append(source)
            self._merge(source, payload)
        return tag in (REQUEST, GIFT)

    def serve(self) -> None:
        """Call from `Method.accept` and `Method.respond`. Meets the oldest requests first."""
        while self._waiting:
            gift = self._split(self._waiting[0], len(self._waiting) + 1)
            if gift is None:
                return
            self._port.send(self._waiting.pop(0), GIFT, gift)
