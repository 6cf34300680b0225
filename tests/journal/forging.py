"""An independent reading of the journal's format, and files forged with it."""

import json
import struct
import zlib
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

FIXTURE = Path(__file__).parents[1] / "fixtures" / "journal-1"
FIRST, LAST = "run-0001-rank-0001.journal", "run-0002-rank-0000.journal"


def records(content):
    """The format as the manual gives it: the offset, kind and body of each record."""
    assert content[:16] in (b"PARINDEX" + struct.pack("<Q", version) for version in (1, 2))
    position = 16
    while position < len(content):
        kind, words = struct.unpack_from("<II", content, position)
        body = content[position + 16 : position + 16 + 8 * words]
        assert content[position : position + 16 + len(body)] == framed(kind, body)
        yield position, kind, body
        position += 16 + len(body)


def framed(kind, body):
    shape = struct.pack("<II", kind, len(body) // 8)
    return shape + struct.pack("<II", zlib.crc32(shape), zlib.crc32(body)) + body


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.just(10**400)
    | st.floats()
    | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=1), inner),
    max_leaves=4,
)


@st.composite
def forgeries(draw):
    """The last file, with one record changed and its checksums made right again."""
    found = [(kind, body) for _, kind, body in records((FIXTURE / LAST).read_bytes())]
    place = draw(st.sampled_from([0, -1]) | st.integers(1, len(found) - 2))
    kind, body = found[place]
    if kind in (1, 4):
        data = json.loads(body)
        part = draw(st.sampled_from([data, data.get("result") or data["problem"]]))
        part[draw(st.sampled_from(sorted(part)))] = draw(JSON)
        body = json.dumps(data).encode()
        body += b" " * (-len(body) % 8)
    else:
        numbers = np.frombuffer(body).copy()
        numbers[draw(st.integers(0, len(numbers) - 1))] = draw(st.floats())
        body = numbers[: draw(st.none() | st.integers(0, 9))].tobytes()
    found[place] = draw(st.sampled_from([kind] * 9 + [1, 2, 3, 4])), body
    kept = found[: draw(st.sampled_from([None, -1, -2]))]
    return b"PARINDEX\1" + bytes(7) + b"".join(framed(*record) for record in kept)
