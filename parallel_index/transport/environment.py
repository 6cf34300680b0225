"""What the environment says about the launcher, and the choice of a transport."""

import os
from typing import Any, NamedTuple

from .link import Solo, Transport

# In order of trust: Slurm's variables describe only the helper step under mpiexec in a job.
# SLURM_NTASKS is no evidence, because a serial batch script has it too.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


class Launch(NamedTuple):
    """This process's place in a job, by the launcher's own account."""

    rank: int
    size: int
    variable: str


def launch() -> Launch | None:
    """Return what mpiexec or srun says of this process, or None if neither started it."""
    for size, rank in _LAUNCHERS:
        if os.environ.get(size, "").isdigit():
            return Launch(int(os.environ.get(rank, 0)), int(os.environ[size]), size)
    return None


def choose_transport(comm: Any) -> Transport:
    """Return the transport that a solver's ``comm`` argument stands for."""
    if isinstance(comm, Transport):
        return comm
    from . import mpi

    if comm is not None:
        return mpi.MPITransport(comm)
    job = launch()
    # Some launchers, such as Cray's and bare PMIx, give a rank but no size.
    unsized = job is None and any(name in os.environ for name in ("PMIX_RANK", "PMI_RANK"))
    if unsized or (job is not None and job.size > 1):
        return mpi.MPITransport(mpi.world(job))
    return Solo()
