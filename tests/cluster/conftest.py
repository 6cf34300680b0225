import os
import shutil
from pathlib import Path

import pytest

from tests.cluster.hosts import network
from tests.cluster.slurm import slurm_cluster
from tests.waiting import wait_until


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    """Three hosts, and the environment in which mpiexec reaches them."""
    folder = tmp_path_factory.mktemp("network")
    with network(folder, ("h1", "h2", "h3")) as made:
        # Left alone, MPICH passes messages between the hosts through their shared memory.
        path = f"{folder}:{os.environ['PATH']}"
        yield made, os.environ | {"PATH": path, "UCX_TLS": "tcp,self"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with slurm_cluster(tmp_path_factory.mktemp("slurm")) as slurm:
        yield slurm


@pytest.fixture
def slurm(cluster):
    yield cluster
    if jobs := cluster.ask("squeue", "-h", "-o", "%i").split():
        cluster.ask("scancel", *jobs)
        wait_until(lambda: not cluster.ask("squeue", "-h"), "the queue is empty")


@pytest.fixture
def work(tmp_path):
    """A user's folder, with an awkward name and a model in it."""
    folder = tmp_path / "my work"
    folder.mkdir()
    shutil.copy(Path(__file__).with_name("model.py"), folder)
    return folder
