from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from parallel_index.transport.sharing import Sharing


@pytest.mark.parametrize("size", [1, 2, 3, 8, 13])
def test_work_reaches_every_rank_and_the_exchange_falls_silent(size):
    held, wire, sent = [10**6] + [0] * (size - 1), deque(), 0

    def join(rank):
        def split(peer, parts):
            gift = held[rank] // parts
            held[rank] -= gift
            return np.array([gift]) if gift else None

        def merge(peer, payload):
            held[rank] += payload[0]

        port = SimpleNamespace(rank=rank, size=size, send=lambda *m: wire.append((rank, *m)))
        return Sharing(port, split, merge)

    ranks = [join(rank) for rank in range(size)]
    for sharing in 2 * ranks[1:]:  # asking twice sends nothing more
        sharing.ask()
    while wire:
        source, peer, tag, payload = wire.popleft()
        assert ranks[peer].receive(source, tag, payload)
        ranks[peer].serve()
        sent += 1
    assert min(held) > 0
    assert sum(held) == 10**6
    assert sent == 2 * (size - 1) * (size - 1).bit_length()
    assert not ranks[0].receive(0, 1, np.zeros(1))
