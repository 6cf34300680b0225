"""The covering method as one rank's state machine: batches, gifts, records and the journal."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import OptimizeResult

from parallel_index.core.arrays import Floats
from parallel_index.core.history import History
from parallel_index.core.method import Method, Port
from parallel_index.core.status import Status
from parallel_index.transport.sharing import Sharing

from .ledger import Ledger, Tally, recover
from .records import Record
from .result import Summary, build_result
from .settings import Settings, Tolerance
from .space import Space
from .watermark import Watermark
from .worker import Worker

_RECORD, _WATERMARK = 1, 2
_SMALLEST_BATCH = 16
_BATCHES_A_WATERMARK = 64


class Covering(Method[int, int]):
    """A task is the most boxes to examine, and its outcome how many were."""

    def __init__(
        self, port: Port, space: Space, tolerance: Tolerance, settings: Settings, starts: Floats
    ) -> None:
        super().__init__(port)
        self._space, self._model = space, space.model
        self._tolerance, self._settings = tolerance, settings
        self._worker = worker = Worker(space, tolerance, settings, port.seed + port.rank, port.size)
        self._records, self._pool = worker.records, worker.pool
        self._sharing = Sharing(port, self._split, self._merge)
        self._ledger = Ledger(port)
        self._watermark = Watermark(port, _WATERMARK)
        self._earlier = Tally()
        self._starts = starts if port.rank == 0 else None
        self._started = False
        self._last_gift = self._last_watermark = 0  # in boxes examined
        if port.rank == 0:
            self._pool.extend(worker.root())

    def restore(self, history: History) -> int:
        record, self._earlier, rows = recover(history, self._space)
        if record is not None:
            self._records.adopt(record)
        if rows is not None:
            self._pool.clear()
            self._pool.extend(rows[self.port.rank :: self.port.size])
            self._worker.search.floor = self._earlier.floor
            if self._earlier.boxes and self._starts is not None and not len(self._starts):
                self._starts = None
        self.nfev_resumed = self._earlier.trials
        return self._earlier.boxes

    def propose(self, allowance: int) -> int | None:
        worker = self._worker
        if not self._started:
            self._started = True
            self._ledger.note_space(self._space)
            self.checkpoint()
        if worker.search.floor == -math.inf:
            self.verdict = Status.UNBOUNDED
            return None
        if not self._pool.count:
            self._sharing.ask()
            return None
        # Batches start small after a gift, so that work spreads quickly while it is scarce.
        batch = 1 if self._sharing.wanted else max(worker.boxes - self._last_gift, _SMALLEST_BATCH)
        return min(batch, worker.largest_batch, allowance)

    def perform(self, task: int) -> int:
        try:
            if self._starts is not None:
                self._worker.begin(self._starts)
                self._starts = None
            return self._worker.advance(task)
        finally:
            self.nfev = self._records.trials

    def weigh(self, task: int, outcome: int) -> int:
        return outcome

    def most_units(self, task: int) -> int:
        return task

    def locate(self, task: int) -> Floats:
        return self._space.point(self._worker.cell.middle())

    def accept(self, task: int, outcome: int) -> None:
        worker, records = self._worker, self._records
        if records.news:
            records.news = False
            self._ledger.note_record(records.best)
            if records.best.value < math.inf:
                self.port.broadcast(_RECORD, records.best.pack())
        self.record = records.best.value
        self._sharing.serve()
        if worker.boxes - self._last_watermark >= _BATCHES_A_WATERMARK * worker.largest_batch:
            self._post_watermark()

    def receive(self, source: int, tag: int, payload: Floats) -> None:
        if tag == _RECORD:
            self._records.adopt(Record.unpack(payload))
            self.record = self._records.best.value
        elif tag == _WATERMARK:
            self._watermark.receive(source, payload)
        else:
            self._sharing.receive(source, tag, payload)

    def respond(self) -> None:
        self._sharing.serve()
        if self._watermark.owed:
            self._post_watermark()

    def checkpoint(self) -> None:
        if self.port.storing:
            # The first rank carries the work of earlier runs forward.
            earlier = self._earlier if self.port.rank == 0 else Tally()
            boxes, trials = earlier.boxes + self._worker.boxes, earlier.trials + self.nfev
            tally = Tally(self._worker.search.floor, boxes, trials)
            self._ledger.checkpoint(self._records.best, tally, self._pool.rows())

    def snapshot(self) -> OptimizeResult:
        best, worker = self._records.best, self._worker
        proved = worker.least_bound() if self.port.size == 1 else self._watermark.level
        lower_bound = min(max(proved, worker.root_bound), best.value)
        boxes, trials = self._watermark.peers_work()
        return OptimizeResult(
            x=np.array(best.x) if best.maxcv < math.inf else None,
            fun=best.value,
            lower_bound=lower_bound,
            gap=best.value - lower_bound if best.value < math.inf else math.inf,
            nfev=self.nfev_resumed + self.nfev + trials,
            nit=self._earlier.boxes + worker.boxes + boxes,
        )

    def summarize(self) -> Floats:
        return Summary.of(self._worker, self._settings).pack()

    def conclude(self, summaries: Mapping[int, Floats], status: Status) -> OptimizeResult:
        for peer in set(range(self.port.size)).difference(summaries):
            self.release(peer)  # raises: without a rank's boxes there is no bound
        size = self._model.formula.size
        unpacked = {rank: Summary.unpack(numbers, size) for rank, numbers in summaries.items()}
        result = build_result(unpacked, status, self._model, self._tolerance, self._settings)
        result.nit += self._earlier.boxes
        return result

    def _post_watermark(self) -> None:
        self._last_watermark = self._worker.boxes
        self._watermark.post(self._worker.least_bound(), self._worker.boxes, self.nfev)

    def _split(self, peer: int, parts: int) -> Floats | None:
        """Deal the boxes out in turn, so that the peer's are as promising as those that stay."""
        if self._pool.count < 2:
            return None
        rows = self._pool.rows()
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        given = np.arange(len(rows)) % parts == 1
        self._pool.clear()
        self._pool.extend(rows[~given])
        self._ledger.note_given(peer, rows[given])
        self._watermark.note_gift(rows[1, 0])
        self._last_gift = self._worker.boxes
        return rows[given].ravel()

    def _merge(self, peer: int, payload: Floats) -> None:
        self._pool.extend(payload)
        self._ledger.note_taken(peer)
        self._last_gift = self._worker.boxes
