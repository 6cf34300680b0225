"""The transport over MPI. No other module imports mpi4py, and this one only when needed."""

import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .link import Link, Message, Program, T, Transport

if TYPE_CHECKING:
    from .environment import Launch

_SHORTEST_NAP = 2e-5
_USUAL_NAP = 1e-3
_LONGEST_NAP = 5e-2

# The ranks of COMM_WORLD that this process has seen die.
lost_in_world: set[int] = set()


def load(initialize: bool = True) -> Any:
    """Return mpi4py's MPI module. A process that only starts mpiexec must not initialize it."""
    try:
        import mpi4py

        if not initialize:
            mpi4py.rc(initialize=False, finalize=False)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). On a laptop, "
            "run `pip install mpich`; on a cluster, load the site's MPI module"
        ) from error
    return MPI


def world(job: "Launch | None") -> Any:
    """Return COMM_WORLD, if it holds the ranks that the launcher started."""
    MPI = load()
    if job is not None and MPI.COMM_WORLD.size != job.size:
        raise InputError(
            f"the launcher started {job.size} tasks ({job.variable}), but "
            f"{MPI.get_vendor()[0]} sees {MPI.COMM_WORLD.size}: the launcher does not match the "
            "MPI library. Use that library's mpiexec, or the right `srun --mpi=`; "
            "`parallel-index doctor` names it"
        )
    return MPI.COMM_WORLD


class MPITransport(Transport):
    """The ranks of an intracommunicator."""

    def __init__(self, comm: Any) -> None:
        if not hasattr(comm, "Idup") or not isinstance(comm, load().Intracomm) or not comm:
            raise InputError(
                f"comm must be None, Simulated(...) or an mpi4py intracommunicator, not {comm!r}"
            )
        self._comm = comm

    def run(self, program: Callable[[Link], Program[T]]) -> T:
        link = MPILink(self._comm)
        steps = program(link)
        try:
            while True:
                next(steps)
                link.nap()
        except StopIteration as stop:
            return stop.value
        finally:
            link.close()


class MPILink(Link):
    """One inbound queue for each peer, on a private duplicate of the communicator.

    MPI's blocking calls spin, so every wait here is a test and a nap.
    """

    def __init__(self, comm: Any) -> None:
        self._mpi = load()
        self.rank, self.size = comm.rank, comm.size
        self._status = self._mpi.Status()
        self._sending: deque[tuple[Any, Floats]] = deque()
        self._queues: defaultdict[int, deque[tuple[Any, int, Floats]]] = defaultdict(deque)
        self._last_heard = self.now()
        self._comm, duplication = comm.Idup()
        while not duplication.Test():
            self.nap()

    def send(self, peer: int, tag: int, payload: Floats) -> None:
        payload = np.ascontiguousarray(payload, dtype=np.float64)
        request = self._comm.Isend([payload, self._mpi.DOUBLE], peer, tag)
        if not request.Test():
            self._sending.append((request, payload))

    def poll(self) -> list[Message]:
        self._finish_sends()
        self._start_receives()
        messages = []
        for source, queue in list(self._queues.items()):
            while queue and queue[0][0].Test():
                _, tag, payload = queue.popleft()
                messages.append((source, tag, payload))
            if not queue:
                del self._queues[source]
        if messages:
            self._last_heard = self.now()
        return messages

    def nap(self) -> None:
        """Sleep for a share of the silence so far: quick to answer, and cheap in a long wait."""
        silence = self.now() - self._last_heard
        nap = max(_SHORTEST_NAP, min(silence / 4, _USUAL_NAP), silence / 100)
        # A large message in transit advances only while both ends call into MPI.
        time.sleep(min(nap, _USUAL_NAP if self._sending or self._queues else _LONGEST_NAP))

    def close(self) -> None:
        """Wait until the peers have taken the last messages, and free the communicator."""
        while not self._finish_sends():
            self.nap()
        self._comm.Free()

    def _finish_sends(self) -> bool:
        while self._sending and self._sending[0][0].Test():
            self._sending.popleft()
        return not self._sending

    def _start_receives(self) -> None:
        # One miss does not mean an empty inbox: a probe may only have moved a message nearer.
        misses = 0
        status = self._status
        while misses < 2:
            matched = self._comm.Improbe(status=status)
            if matched is None:
                misses += 1
                continue
            misses = 0
            payload = np.empty(status.Get_count(self._mpi.DOUBLE))
            # A blocking receive of a large message would wait out the sender's evaluation.
            request = matched.Irecv([payload, self._mpi.DOUBLE])
            self._queues[status.source].append((request, status.tag, payload))
