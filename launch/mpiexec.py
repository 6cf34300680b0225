"""Finds and starts the mpiexec that matches the loaded MPI library."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import NoReturn

from parallel_index.core.errors import InputError
from parallel_index.runtime.progress import TERMINAL_WIDTH
from parallel_index.transport import mpi
from parallel_index.transport.environment import launch

from .mpi_library import Library, loaded_library

# -P keeps a user's random.py, in the current folder, from replacing the standard one.
SELF = (sys.executable, "-P", "-m", "parallel_index_launch")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# MPICH gives remote ranks the whole environment; Open MPI, only what it is asked to.
_FORWARDED = (
    *THREAD_VARIABLES,
    TERMINAL_WIDTH,
    "PATH",
    "LD_LIBRARY_PATH",
    "PYTHONPATH",
    "MPI4PY_LIBMPI",
    "MPI4PY_MPIABI",
)


def is_speaker() -> bool:
    """Whether this process prints for the job: it is the first rank that lives."""
    if (job := launch()) is not None:
        return all(rank in mpi.lost_in_world for rank in range(job.rank))
    return os.environ.get("PMIX_RANK", os.environ.get("PMI_RANK", "0")) == "0"


def mpiexec_command(ranks: int | None, hosts: Mapping[str, int] | None = None) -> list[str]:
    """The words that start a program, which goes after them, on `ranks` ranks.

    `hosts` gives each host's slots. Without `ranks`, mpiexec decides.
    """
    library = loaded_library()
    command = [find_mpiexec(library)]
    if ranks is not None:
        command += ["-n", str(ranks)]
    if hosts:
        slots = ",".join(f"{host}:{count}" for host, count in hosts.items())
        command += ["--host" if library.open_mpi else "-hosts", slots]
    if library.open_mpi:
        command += ["--oversubscribe", "--bind-to", "none"]
        if os.geteuid() == 0:
            command.append("--allow-run-as-root")
        if hosts:
            command += [word for name in _FORWARDED if name in os.environ for word in ("-x", name)]
    return command


def prepare_environment() -> None:
    """Set the variables that the ranks are to inherit."""
    for name in THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    if sys.stderr.isatty():
        os.environ[TERMINAL_WIDTH] = str(shutil.get_terminal_size().columns)


def relaunch(ranks: int, hosts: Mapping[str, int] | None, argv: Sequence[str]) -> NoReturn:
    """Replace this process with mpiexec, running the same command line on each rank."""
    prepare_environment()
    command = [*mpiexec_command(ranks, hosts), *SELF, *argv]
    os.execv(command[0], command)


def find_mpiexec(library: Library) -> str:
    """The path of the launcher that was installed with `library`, or else of one like it."""
    folders = [str(library.path.parents[1] / "bin"), *os.get_exec_path()]
    names = ["mpiexec", "mpiexec.openmpi" if library.open_mpi else "mpiexec.mpich"]
    for folder in folders:
        for path in filter(None, (shutil.which(name, path=folder) for name in names)):
            if mpiexec_matches(path, library):
                return os.path.abspath(path)
    raise InputError(f"no mpiexec for {library} was found: put its bin folder on PATH")


def mpiexec_matches(path: str, library: Library) -> bool:
    """Whether the launcher at `path` is of the library's family, and if Open MPI, its series."""
    try:
        version = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return False
    if "Open MPI" in version.stdout or "OpenRTE" in version.stdout:
        return library.open_mpi and f") {library.version.partition('.')[0]}." in version.stdout
    return not library.open_mpi
