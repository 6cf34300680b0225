"""Finds and starts the mpiexec that matches the loaded MPI library."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from parallel_index.core.errors import InputError
from parallel_index.runtime.progress import TERMINAL_WIDTH
from parallel_index.transport import mpi
from parallel_index.transport.environment import launch


def is_speaker() -> bool:
    """Whether this process prints for the job."""
    job = launch()
    return job is None or job.rank == 0


def mpiexec_command(ranks: int) -> list[str]:
    """The words that start `ranks` copies of a program, which goes after them."""
    vendor = mpi.load(initialize=False).get_vendor()[0]
    open_mpi = vendor == "Open MPI"
    command = [_find_mpiexec(vendor, open_mpi), "-n", str(ranks)]
    if open_mpi:
        command += ["--oversubscribe", "--bind-to", "none"]
        if os.geteuid() == 0:
            command.append("--allow-run-as-root")
    return command


def relaunch(ranks: int, argv: Sequence[str]) -> NoReturn:
    """Replace this process with mpiexec, running the same command line on each rank."""
    command = [*mpiexec_command(ranks), sys.executable, "-m", "parallel_index_launch", *argv]
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if sys.stderr.isatty():
        os.environ[TERMINAL_WIDTH] = str(shutil.get_terminal_size().columns)
    os.execv(command[0], command)


def _find_mpiexec(vendor: str, open_mpi: bool) -> str:
    # An MPI wheel beside this Python comes first, as it does for mpi4py.
    folders = [str(Path(sys.executable).parent), *os.get_exec_path()]
    names = ["mpiexec", "mpiexec.openmpi" if open_mpi else "mpiexec.mpich"]
    for folder in folders:
        for path in filter(None, (shutil.which(name, path=folder) for name in names)):
            version = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
            if ("Open MPI" in version or "OpenRTE" in version) == open_mpi:
                return path
    raise InputError(f"no mpiexec for {vendor} was found: put its bin folder on PATH")
