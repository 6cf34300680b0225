"""What ranks send each other and store in the journal, and how a run is taken up from it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from parallel_index.core.arrays import Floats, Integers
from parallel_index.core.history import History

from .branches import Branch

_HALF = 2**32


class Tag(IntEnum):
    RECORD = 1  # the bound, then the plan
    ACCOUNT = 2  # see `Account.numbers`
    CURVE = 3  # see `Curve.payload`


def pack(numbers: ArrayLike) -> Floats:
    """Whole numbers as a payload. Each takes two floats, since one holds only 53 bits."""
    return np.concatenate(np.divmod(np.asarray(numbers, np.int64), _HALF)).astype(np.float64)


def unpack(payload: Floats) -> Integers:
    high, low = payload.astype(np.int64).reshape(2, -1)
    return high * _HALF + low


@dataclass
class Account:
    """One rank's part in the search.

    Ranks store their accounts at different moments. The gifts make them add up all the same: a
    gift counts as open until its recipient's account has received it.

    Attributes
    ----------
    rounds : int
        The rounds that it has finished.
    cutoff : int
        The branches that it has closed hold no plan that costs this or less.
    branches : list of Branch
        Those that it holds open.
    given : list of (int, Branch)
        Its gifts so far, each with its recipient.
    received : Counter
        The number of gifts from each donor.
    """

    rounds: int = 0
    cutoff: int = 0
    branches: list[Branch] = field(default_factory=list)
    given: list[tuple[int, Branch]] = field(default_factory=list)
    received: Counter[int] = field(default_factory=Counter)

    def numbers(self) -> list[int]:
        numbers = [self.rounds, self.cutoff, len(self.branches), len(self.given)]
        for branch in self.branches:
            numbers += branch.numbers()
        for peer, branch in self.given:
            numbers += [peer, *branch.numbers()]
        return numbers + [n for pair in self.received.items() for n in pair]

    @classmethod
    def read(cls, numbers: Iterator[int]) -> "Account":
        rounds, cutoff, held, gifts = (next(numbers) for _ in range(4))
        branches = [Branch.read(numbers) for _ in range(held)]
        given = [(next(numbers), Branch.read(numbers)) for _ in range(gifts)]
        return cls(rounds, cutoff, branches, given, Counter({n: next(numbers) for n in numbers}))


def last_stored(history: History, tag: Tag) -> Iterable[Floats]:
    """The last entry with `tag` of each rank of each run."""
    entries = (entry for entry in history.entries() if entry.tag == tag)
    return {(entry.run, entry.rank): entry.payload for entry in entries}.values()


def stored_account(history: History) -> Account | None:
    """All ranks' accounts as one, from the last run in which rank 0, who starts, left one."""
    runs: dict[int, dict[int, Floats]] = {}
    for entry in history.entries():
        if entry.tag == Tag.ACCOUNT:
            runs.setdefault(entry.run, {})[entry.rank] = entry.payload
    payloads = next((run for run in reversed(runs.values()) if 0 in run), None)
    if payloads is None:
        return None
    accounts = {rank: Account.read(iter(unpack(one).tolist())) for rank, one in payloads.items()}
    branches = [branch for account in accounts.values() for branch in account.branches]
    for donor, account in accounts.items():
        sent: Counter[int] = Counter()
        for peer, gift in account.given:
            sent[peer] += 1
            if sent[peer] > accounts.get(peer, Account()).received[donor]:
                branches.append(gift)
    rounds = min(account.rounds for account in accounts.values())
    return Account(rounds, min(account.cutoff for account in accounts.values()), branches)
