"""Sorts a rank's messages, and builds all-to-all rounds from point-to-point sends."""

import json
from collections import defaultdict
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .link import Control, Link, Message, Program


class Mailbox:
    """A rank's ordinary messages, and its rounds.

    In a round, every rank posts one payload to all the others. Since queues keep their order,
    a complete round also proves that every message sent before it has arrived.

    Attributes
    ----------
    sent : int
        Ordinary sends so far: those that can give a peer something to do.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        self.sent = 0
        self._ordinary: list[Message] = []
        self._rounds: defaultdict[int, list[dict[int, Floats]]] = defaultdict(list)

    def send(self, peer: int, tag: int, payload: Floats) -> None:
        self.sent += 1
        self.link.send(peer, tag, payload)

    def broadcast(self, tag: int, payload: Floats) -> None:
        if self.link.size > 1:
            self.sent += 1
            self.link.broadcast(tag, payload)

    def take(self) -> list[Message]:
        """Return the ordinary messages that have arrived."""
        self._collect()
        messages, self._ordinary = self._ordinary, []
        return messages

    def post(self, tag: Control, payload: Floats) -> None:
        """Make this rank's contribution to the next round of `tag`."""
        self.link.broadcast(tag, payload)
        self._file(self.link.rank, tag, payload)

    def begun(self, tag: Control) -> bool:
        """Whether any rank is known to have posted in a round of `tag`."""
        return bool(self._rounds[tag])

    def finish(self, tag: Control) -> dict[int, Floats] | None:
        """Return the oldest round of `tag`, by rank, if it is complete."""
        rounds = self._rounds[tag]
        if rounds and len(rounds[0]) == self.link.size:
            return dict(sorted(rounds.pop(0).items()))
        return None

    def gather(self, tag: Control, payload: Floats) -> Program[dict[int, Floats]]:
        """Post in a round, and wait for the others."""
        self.post(tag, payload)
        while True:
            self._collect()
            if (posts := self.finish(tag)) is not None:
                return posts
            yield None

    def gather_data(self, tag: Control, data: Any) -> Program[dict[int, Any]]:
        """`gather` for JSON data."""
        posts = yield from self.gather(tag, encode(data))
        return {rank: decode(payload) for rank, payload in posts.items()}

    def _collect(self) -> None:
        first_round = int(Control.OPEN)
        for message in self.link.poll():
            if message[1] < first_round:
                self._ordinary.append(message)
            else:
                self._file(*message)

    def _file(self, source: int, tag: int, payload: Floats) -> None:
        for posts in self._rounds[tag]:
            if source not in posts:
                posts[source] = payload
                return
        self._rounds[tag].append({source: payload})


def encode(data: Any) -> Floats:
    """Carry JSON data in a numeric buffer."""
    text = json.dumps(data).encode()
    return np.frombuffer(text + b" " * (-len(text) % 8), dtype=np.float64)


def decode(payload: Floats) -> Any:
    return json.loads(payload.tobytes())
