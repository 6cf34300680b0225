"""Launchers that do not match the library, and ranks that do not answer."""

import sys
from importlib import metadata

from parallel_index_launch.mpi_library import loaded_library
from parallel_index_launch.mpiexec import SELF
from tests.processes import mpiexec, run


def foreign_mpiexec():
    if loaded_library().open_mpi:
        hydra = next(file for file in metadata.files("mpich") if file.name == "mpiexec.hydra")
        return [hydra.locate(), "-n", 2]
    return ["/usr/bin/mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "-n", 2]


def test_doctor_finds_the_mpiexec_of_another_library():
    done = run([*foreign_mpiexec(), *SELF, "doctor"])
    assert done.returncode != 0
    assert " ".join(done.stdout.split()).count("they do not match Cure:") == 1, done


def test_a_search_under_that_mpiexec_is_refused():
    done = run([*foreign_mpiexec(), *SELF, "minimize", "branin"])
    assert done.returncode != 0
    assert ("f(x)" in done.stdout, "does not match" in done.stderr) == (False, True), done


def test_doctor_gives_up_on_a_silent_rank():
    silent = [sys.executable, "-c", "import time, mpi4py.MPI; time.sleep(60)"]
    done = run([*mpiexec(1), *SELF, "doctor", "--timeout", 8, ":", "-n", 1, *silent], timeout=50)
    assert done.returncode != 0
    assert "did not all answer within 8 s" in done.stdout, done
