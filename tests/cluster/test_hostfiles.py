"""Runs over three hosts, through TCP."""

import json
import re
from collections import Counter
from pathlib import Path

import pytest

from parallel_index_launch.mpi_library import loaded_library
from parallel_index_launch.mpiexec import SELF, mpiexec_command

EXAMPLES = Path(__file__).parents[2] / "hostfiles"
SEARCH = ["minimize", "model.py:loss", "--bounds", "-1:2", "-1:2", "--json", "--maxfev", "120"]
SEARCH += ["--eps", "0"]


def our_hostfile(example, folder):
    """An example, with our hosts in place of its placeholders: one rank on h1, two on the rest."""
    text = re.sub(r"node(\d)\.invalid", r"h\1", (EXAMPLES / example).read_text())
    text = re.sub(r"(?m)^(h(\d)\D+)\d+$", lambda m: m[1] + ("1" if m[2] == "1" else "2"), text)
    assert "invalid" not in text
    (folder / "hosts.txt").write_text(text)
    return "hosts.txt"


def check_search(done, work):
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["x"] == pytest.approx([0.3, 0.3], abs=0.05)
    assert len(result["nfev_per_rank"]) == 5
    trials = [line.split() for line in (work / "trials.log").read_text().splitlines()]
    assert len(trials) == result["nfev"] == 120
    first, *others = result["nfev_per_rank"]
    expected = {"h1": first, "h2": sum(others[:2]), "h3": sum(others[2:])}
    assert Counter(trial[0] for trial in trials) == expected
    return trials


@pytest.mark.parametrize("example", ["openmpi.txt", "mpich.txt"])
def test_either_hostfile_serves_this_library(hosts, work, example):
    made, env = hosts
    hostfile = our_hostfile(example, work)
    done = made["h1"].run(*SELF, *SEARCH, "--hostfile", hostfile, cwd=work, env=env)
    trials = check_search(done, work)
    assert {trial[1] for trial in trials} == {"1"}, "one BLAS thread on every host"


def test_the_example_suits_the_users_own_mpiexec(hosts, work):
    made, env = hosts
    option, example = ("--hostfile", "openmpi") if loaded_library().open_mpi else ("-f", "mpich")
    mpiexec = [*mpiexec_command(5), option, our_hostfile(f"{example}.txt", work)]
    check_search(made["h1"].run(*mpiexec, *SELF, *SEARCH, cwd=work, env=env), work)


def test_doctor_sees_the_hosts_and_its_messages_cross_the_network(hosts, work):
    made, env = hosts
    before = {name: host.bytes_received() for name, host in made.items()}
    hostfile = our_hostfile("mpich.txt", work)
    done = made["h1"].run(*SELF, "doctor", "--hostfile", hostfile, cwd=work, env=env)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "5 in all: 1 on h1, 2 on h2, 2 on h3" in done.stdout
    assert all(host.bytes_received() - before[name] > 2**21 for name, host in made.items())


def test_doctor_finds_a_folder_that_is_not_shared(hosts, work):
    made, env = hosts
    (work / "hosts.txt").write_text("h1\nh3\n")
    made["h3"].set_up(f"mount -t tmpfs local '{work}'")
    done = made["h1"].run(*SELF, "doctor", "--hostfile", "hosts.txt", cwd=work, env=env)
    assert "does not appear on h3" in " ".join(done.stdout.split()), done.stdout + done.stderr


def test_doctor_finds_a_host_that_ssh_cannot_reach(hosts, work):
    made, env = hosts
    (work / "hosts.txt").write_text("h1\nh9\n")
    options = ["--hostfile", "hosts.txt", "--timeout", "5"]
    done = made["h1"].run(*SELF, "doctor", *options, cwd=work, env=env)
    assert done.returncode == 1
    assert "without a password" in " ".join(done.stdout.split())
