"""Runs part of an experiment on real ranks: new ones, or some of the job that it is in.

As a program, this module is what the new ranks run.
"""

import argparse
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from parallel_index.core.errors import InputError, PeerError

from ..solving import count

T = TypeVar("T")

# A module's function that takes the command's arguments and a communicator. It is collective,
# and what it returns on rank 0 counts.
Work = Callable[[argparse.Namespace, Any], T]


def add_timeout_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timeout",
        type=count,
        default=86_400,
        metavar="SECONDS",
        help="end an mpiexec that this experiment starts after so long (default: a day)",
    )


def on_ranks(ranks: int, work: Work[T], args: argparse.Namespace) -> T | None:
    """Return what `work` gives on so many ranks. In an MPI job, all but rank 0 get None."""
    from parallel_index.transport import mpi
    from parallel_index.transport.environment import launch

    job = launch()
    if job is None:
        return _on_new_ranks(ranks, work, args)
    world = mpi.world(job)
    if ranks > world.size:
        raise InputError(f"{ranks} ranks are asked for, but this job has only {world.size}")
    return _on_first_ranks(world, ranks, work, args)


def wait(request: Any) -> None:
    """Wait without spinning, which would take a core from the ranks that are timed."""
    while not request.Test():
        time.sleep(0.002)


def _on_first_ranks(world: Any, ranks: int, work: Work[T], args: argparse.Namespace) -> T | None:
    import numpy as np

    comm = world.Split(int(world.rank >= ranks))
    outcome, failures = None, np.zeros(2)
    try:
        if world.rank < ranks:
            outcome = work(args, comm)
    except BaseException:
        failures[0] = 1
        raise
    finally:
        wait(world.Iallreduce(failures[:1], failures[1:]))
        comm.Free()
    if failures[1]:
        raise PeerError("another rank failed")
    return outcome if world.rank == 0 else None


def _on_new_ranks(ranks: int, work: Work[T], args: argparse.Namespace) -> T:
    from ..mpiexec import mpiexec_command, prepare_environment

    prepare_environment()
    plain = {name: value for name, value in vars(args).items() if name != "module"}
    # The output folder, unlike /tmp, is seen from every node of a cluster.
    with TemporaryDirectory(dir=args.output) as folder:
        order, answer = Path(folder, "order").resolve(), Path(folder, "answer").resolve()
        order.write_bytes(pickle.dumps((work, argparse.Namespace(**plain))))
        program = [sys.executable, "-P", "-m", "mpi4py", "-m", __name__, str(order), str(answer)]
        with subprocess.Popen([*mpiexec_command(ranks), *program], stdin=subprocess.DEVNULL) as job:
            try:
                job.wait(args.timeout)
            except subprocess.TimeoutExpired:
                raise InputError(
                    f"{ranks} ranks took over {args.timeout} s: raise --timeout"
                ) from None
            finally:
                job.terminate()  # mpiexec takes its ranks with it
        if not answer.exists():
            raise InputError(f"the run on {ranks} ranks failed, for the reason given above")
        return pickle.loads(answer.read_bytes())


def _serve(order: Path, answer: Path) -> None:
    from parallel_index.transport import mpi
    from parallel_index.transport.environment import launch

    world = mpi.world(launch())
    work, args = pickle.loads(order.read_bytes())
    outcome = work(args, world)
    if world.rank == 0:
        answer.write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _serve(*map(Path, sys.argv[1:]))
