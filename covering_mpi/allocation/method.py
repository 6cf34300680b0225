"""One rank's state machine: rounds of growing width, then branches shared with the others."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from parallel_index.core.arrays import Floats, Integers
from parallel_index.core.history import History
from parallel_index.core.method import Method, Port
from parallel_index.core.status import Status
from parallel_index.transport.sharing import Sharing

from .branches import Branch, Branches
from .instance import Instance
from .ledger import Account, Tag, last_stored, pack, stored_account, unpack
from .plain import plain_sweep
from .record import Record
from .relaxation import Order, Relaxation
from .results import Curve, build_result, explain
from .search import Search, Steps

WIDTHS = (2**7, 2**10, 2**13, 2**15, 2**17)
# All ranks do these first rounds alike, so an easy instance ends without a message.
COMMON_ROUNDS = 3
STEP_WORK = 2**20
_STAGE_WORK = 2**12  # what a stage costs beside its sums


class Settings(NamedTuple):
    rtol: float
    memory: int
    prune: bool
    curve: bool


class Allocation(Method[Steps[None], int]):
    """A task is a running computation, and performing it takes one step further."""

    def __init__(self, port: Port, relaxation: Relaxation, settings: Settings) -> None:
        super().__init__(port)
        self._instance, self._settings = relaxation.instance, settings
        self._record = Record(relaxation, settings.rtol)
        self._search = Search(relaxation, self._record, settings.memory)
        self._branches = Branches(self._search)
        if port.rank == 0:
            self._branches.open.append(Branch(self._record.bound, {}))
        self._account = Account(branches=self._branches.open)
        self._sharing = Sharing(port, self._give, self._take)
        self._running: Steps[None] | None = self._begin()
        self._wants_curve = settings.curve and port.rank == 0
        self._curve: Curve | None = None
        self._announced = self._news()
        self._stored: dict[Tag, Floats] = {}

    def restore(self, history: History) -> int:
        for payload in last_stored(history, Tag.RECORD):
            self._hear(payload)
        if self._wants_curve:
            for payload in last_stored(history, Tag.CURVE):
                self._curve = Curve.read(payload)
        account = stored_account(history)
        # Branches that were closed under a looser rtol have to be searched again.
        if account is not None and self._record.cutoff <= account.cutoff:
            self._account.rounds = account.rounds
            self._record.raise_bound(min((one.bound for one in account.branches), default=math.inf))
            if self.port.rank == 0:
                self._branches.open[:] = account.branches
        return 0

    def propose(self, allowance: int) -> Steps[None] | None:
        if self._running is None and self._settings.prune and not self._record.proved:
            if self._branches.open or self._branches.tables is None:
                self._running = self._exhaust()
            else:
                self._sharing.ask()
        return self._running

    def perform(self, task: Steps[None]) -> int:
        before = self._search.work
        for stages, _ in enumerate(task):
            if self._search.work - before + _STAGE_WORK * stages >= STEP_WORK or self._may_give():
                break
        else:
            self._running = None
        return self._search.work - before

    def weigh(self, task: Steps[None], outcome: int) -> int:
        return outcome

    def locate(self, task: Steps[None]) -> Integers:
        return self.snapshot().x

    def accept(self, task: Steps[None], outcome: int) -> None:
        if self.port.size == 1:
            self._record.raise_bound(self._branches.bound)
        if self._account.rounds >= COMMON_ROUNDS and self._news() != self._announced:
            self._announced = self._news()
            self.port.broadcast(Tag.RECORD, self._record_payload())
        self.respond()

    def receive(self, source: int, tag: int, payload: Floats) -> None:
        if not self._sharing.receive(source, tag, payload):
            known = self._news() == self._announced
            self._hear(payload)
            if known:
                self._announced = self._news()

    def respond(self) -> None:
        if not self._record.proved:
            self._sharing.serve()

    def checkpoint(self) -> None:
        self._account.cutoff = self._record.cutoff
        entries = {Tag.RECORD: self._record_payload(), Tag.ACCOUNT: pack(self._account.numbers())}
        if self._curve is not None:
            entries[Tag.CURVE] = self._curve.payload()
        for tag, payload in entries.items():
            if not np.array_equal(payload, self._stored.get(tag, ())):
                self._stored[tag] = payload
                self.port.store(tag, payload)

    def snapshot(self) -> OptimizeResult:
        return build_result(self._instance, self._record, nit=self._search.work, nfev=0)

    def summarize(self) -> Floats:
        record = self._record
        least_open = min(self._branches.bound, record.cost)
        numbers = np.r_[self._search.work, self._search.peak, record.bound, least_open, record.plan]
        return np.r_[pack(numbers), [] if self._curve is None else self._curve.payload()]

    def conclude(self, summaries: Mapping[int, Floats], status: Status) -> OptimizeResult:
        instance, size = self._instance, 2 * (4 + len(self._record.plan))
        rows = np.array([unpack(summaries[rank][:size]) for rank in sorted(summaries)])
        work, peaks, bounds, least_open = rows[:, :4].T
        record = Record(self._search.relaxation, self._settings.rtol)
        for plan in rows[:, 4:]:
            record.offer(plan)
        record.raise_bound(max(int(bounds.max()), int(least_open.min())))
        result = build_result(instance, record, nit=int(work.sum()), nit_per_rank=work.copy())
        result.peak_states = int(peaks.max())
        curve = Curve.read(summaries[0][size:])
        if self._settings.curve:
            result.curve = curve and OptimizeResult(budget=curve.budgets, value=curve.values)
        explain(result, instance, record, status, curve)
        return result

    def _begin(self) -> Steps[None]:
        """All that comes before the branches."""
        if not self._instance.feasible:
            return
        if self._settings.prune:
            yield from self._rounds()
        elif self.port.rank == 0 and not self._record.proved:
            front, complete = yield from plain_sweep(self._search, self._instance, trails=True)
            self._record.offer(front.choices(front.size - 1)[::-1])
            if complete:
                self._record.raise_bound(math.inf)
            else:
                self.verdict = Status.MEMORY_LIMIT
        if self._wants_curve and not (self._curve and self._curve.complete):
            whole = Instance(self._instance.problem)  # small budgets need the costly options too
            front, complete = yield from plain_sweep(self._search, whole, trails=False)
            self._curve = Curve.of(whole, front, complete)

    def _rounds(self) -> Steps[None]:
        """Sweep and beam, ever wider. After the common rounds, odd ranks take the second order."""
        account, record, search = self._account, self._record, self._search
        orders = [Order.LARGEST, Order.NEAREST]
        if self.port.size > 1:
            del orders[self.port.rank % 2]
        while account.rounds < len(WIDTHS) and not record.proved:
            width = WIDTHS[account.rounds]
            for order in orders if account.rounds >= COMMON_ROUNDS else [Order.NEAREST]:
                tables = yield from search.sweep(width, order)
                if record.proved:
                    return
                yield from search.beam(tables, width)
                if order is Order.NEAREST and width == WIDTHS[-1]:
                    self._branches.tables = tables
                del tables
            account.rounds += 1

    def _exhaust(self) -> Steps[None]:
        branches, record = self._branches, self._record
        if branches.tables is None:
            branches.tables = yield from self._search.sweep(WIDTHS[-1], Order.NEAREST)
        while branches.open and not record.proved:
            if not branches.advance():
                self.verdict = Status.MEMORY_LIMIT
                return
            yield

    def _may_give(self) -> bool:
        return self._sharing.wanted and self._branches.tables is not None

    def _give(self, peer: int, parts: int) -> Floats | None:
        if (gift := self._branches.spare()) is None:
            return None
        self._account.given.append((peer, Branch(gift.bound, gift.windows)))
        return pack(gift.numbers())

    def _take(self, peer: int, payload: Floats) -> None:
        self._account.received[peer] += 1
        self._branches.open.insert(0, Branch.read(iter(unpack(payload).tolist())))

    def _news(self) -> tuple[int, bool]:
        return self._record.cost, self._record.proved

    def _record_payload(self) -> Floats:
        return pack(np.r_[self._record.bound, self._record.plan])

    def _hear(self, payload: Floats) -> None:
        numbers = unpack(payload)
        self._record.offer(numbers[1:])
        self._record.raise_bound(int(numbers[0]))
