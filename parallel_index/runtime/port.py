"""The port that the driver hands to a method."""

from ..core.arrays import Floats
from ..transport.mailbox import Mailbox


class RankPort:
    """Joins a method to its rank's mailbox and journal. See `core.method.Port`."""

    def __init__(self, mailbox: Mailbox, seed: int) -> None:
        self.rank, self.size = mailbox.link.rank, mailbox.link.size
        self.seed = seed
        self.storing = False
        self._mailbox = mailbox

    def send(self, peer: int, tag: int, payload: Floats) -> None:
        self._mailbox.send(peer, tag, payload)

    def broadcast(self, tag: int, payload: Floats) -> None:
        self._mailbox.broadcast(tag, payload)

    def store(self, tag: int, payload: Floats) -> None:
        pass
