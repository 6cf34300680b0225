import os
import sys
from pathlib import Path

import pytest

from parallel_index_launch.checkup import judge
from parallel_index_launch.mpi_library import Library, loaded_library
from parallel_index_launch.mpiexec import mpiexec_matches
from tests.processes import cli

HEALTHY = {"software": "1", "sees_folder": True, "cores": [0, 1], "threads_limited": True}


def program(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def test_a_sound_set_up(tmp_path):
    other = "HYDRA build details" if loaded_library().open_mpi else "mpiexec (OpenRTE) 4.1.4"
    program(tmp_path / "mpiexec", f"echo '{other}'")
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    done = cli("doctor", cwd=tmp_path, env=os.environ | {"PATH": path})
    assert done.returncode == 0, done.stdout + done.stderr
    for finding in (str(loaded_library()), "belongs to another MPI", "2 in all", "round trip"):
        assert finding in " ".join(done.stdout.split())
    assert os.listdir(tmp_path) == ["mpiexec"]


@pytest.mark.parametrize(
    ("variables", "fault"),
    [
        ({"MPI4PY_LIBMPI": "/no/libmpi.so"}, "no MPI library could be loaded"),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}, "started 4 tasks"),
    ],
)
def test_a_fault_comes_with_a_cure(variables, fault):
    done = cli("doctor", env=os.environ | variables)
    said = " ".join(done.stdout.partition("fault")[2].split())
    assert (done.returncode, fault in said, "Cure:" in said) == (1, True, True), done


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"software": "2"}, [("fault", "software")]),
        ({"sees_folder": False}, [("warning", "folder")]),
        ({"cores": [3]}, [("warning", "cores")]),
        ({"threads_limited": False}, [("warning", "threads")]),
    ],
)
def test_what_differs_on_one_host_is_found(change, expected):
    layout, *findings = judge([HEALTHY | {"host": "a"}, *[HEALTHY | {"host": "b"} | change] * 2])
    assert layout.text == "3 in all: 1 on a, 2 on b"
    assert [(found.verdict, found.topic) for found in findings] == expected
    assert all(found.cure for found in findings)


def test_a_launcher_of_another_open_mpi_series_does_not_match(tmp_path):
    mpiexec = program(tmp_path / "mpiexec", "echo 'mpiexec (OpenRTE) 4.1.4'")
    libraries = [("Open MPI", "4.1.6"), ("Open MPI", "5.0.4"), ("MPICH", "4.1.4")]
    matches = [mpiexec_matches(mpiexec, Library(*each, tmp_path)) for each in libraries]
    assert matches == [True, False, False]
