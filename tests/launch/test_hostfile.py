import json
from pathlib import Path

import pytest

from parallel_index import InputError
from parallel_index_launch.hostfile import read_hostfile
from tests.processes import cli

EXAMPLES = Path(__file__).parents[2] / "hostfiles"


def test_the_examples_say_the_same():
    hosts = read_hostfile(EXAMPLES / "openmpi.txt")
    assert hosts == read_hostfile(EXAMPLES / "mpich.txt")
    assert list(hosts.values()) == [8, 8, 4]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_both_forms_as_editors_save_them(tmp_path, encoding):
    text = "b-1.lab:2 # café\r\n\r\n  a\tslots=3 max_slots=9\r\nc\r\nc\r\n"
    (tmp_path / "hosts").write_bytes(text.encode(encoding))
    assert list(read_hostfile(tmp_path / "hosts").items()) == [("b-1.lab", 2), ("a", 3), ("c", 2)]


@pytest.mark.parametrize("line", ["a:0", "a:two", "a 4", "a,b", "-x", "a:2 binding=user", "\0"])
def test_a_bad_line_is_named(tmp_path, line):
    (tmp_path / "hosts").write_text(f"good\n{line}\n")
    with pytest.raises(InputError, match="line 2"):
        read_hostfile(tmp_path / "hosts")


def test_a_missing_or_empty_file_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot read the hostfile"):
        read_hostfile(tmp_path / "hosts")
    (tmp_path / "hosts").write_text("# none\n")
    with pytest.raises(InputError, match="names no host"):
        read_hostfile(tmp_path / "hosts")


def test_a_rank_starts_for_each_slot(tmp_path):
    (tmp_path / "hosts").write_text("localhost slots=2\n")
    search = ["--command", "echo {x0}", "--bounds", "-1:2", "--maxfev", 6, "--json"]
    done = cli("minimize", *search, "--hostfile", "hosts", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(json.loads(done.stdout)["nfev_per_rank"]) == 2
