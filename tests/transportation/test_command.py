import csv
import json

import pytest

from parallel_index_launch.cli import main
from tests.processes import cli
from tests.transportation.problems import PAPER_PLAN

BARE = "7,8,1,2,200\n4,5,9,8,180\n9,2,3,6,190\n150,130,150,140\n"
NAMED = ",a,b,c,d,Supply\nP,7,8,1,2,200\nQ,4,5,9,8,180\nR,9,2,3,6,190\nDemand,150,130,150,140,\n"
ROUTES = (
    "supplier,consumer,cost,lower,upper,supply,demand\n"
    "P,a,7,,100,200,150\nP,b,1,10,,,120\nQ,a,4,,90,180,\nq,B,9,5,,180,\n"
)
ROUTES_PLAN = [[60, 115], [90, 5]]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *words, encoding="utf-8"):
        (tmp_path / "in.csv").write_bytes(text.encode(encoding))
        return main(["transportation", "in.csv", "-q", *words]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "supplier", "consumer"),
    [
        (BARE, "S1", "D1"),
        (BARE.replace("140", "140,570"), "S1", "D1"),
        (NAMED, "P", "a"),
        (NAMED[1:], "P", "a"),
        ("a,b,c,d,stock\n" + BARE, "S1", "a"),
        (NAMED.partition("\n")[2], "P", "D1"),
        (NAMED.replace("Supply", "").replace("Demand", ""), "P", "a"),
        (NAMED.translate(str.maketrans({"P": "1", "Q": "2", "R": "3"})), "1", "a"),
        (NAMED.replace("a,b,c,d", "1,2,3,4"), "P", "1"),
        (NAMED.replace("P,7,8", "P,-,M").replace("R,9", "R,inf"), "P", "a"),
        ("Freight rates\n\n" + NAMED.replace(",", ";").replace(";7;", ";7,5;"), "P", "a"),
    ],
)
def test_tableaus(run, text, supplier, consumer):
    status, out, _ = run(text, "--json")
    result = json.loads(out)
    assert (status, result["fun"], result["x"]) == (0, 1560, PAPER_PLAN)
    assert (result["suppliers"][0], result["consumers"][0]) == (supplier, consumer)


def test_the_plan_is_printed_and_written_safely(run, tmp_path):
    text = NAMED.replace("P,", "=Päre,")
    status, out, _ = run(text, "--method", "spaclip", "-o", "plan.csv", encoding="utf-16")
    lines = [line.split() for line in out.splitlines()]
    assert status == 0
    assert ["=Päre", "d", "140", "2"] in lines
    assert ["total", "cost", "1560"] in lines
    written = (tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()
    assert written[:2] == ["supplier,a,b,c,d", "'=Päre,0,0,60,140"]


def test_a_list_of_routes(run, tmp_path):
    status, out, _ = run(ROUTES, "-o", "plan.csv")
    assert status == 0
    assert "P: 25, Q: 85" in out
    written = (tmp_path / "plan.csv").read_text().split()
    assert written == ["supplier,consumer,flow", "P,a,60", "P,b,115", "Q,a,90", "Q,b,5"]


def test_amounts_in_rows_or_files_of_their_own(run, tmp_path):
    (tmp_path / "needs.csv").write_text("Name,Amount\nb,120\na,150\n")
    text = "From,To,Unit cost ($),Min,Capacity,Supply\nP,a,7\nP,b,1,,500\nQ,a,4\nQ,b,9,5\n"
    options = "--demand", "needs.csv", "--upper", "90", "--json"
    _, out, _ = run(text + "P,,,,,200\nQ,,,,,inf\n", *options)
    assert json.loads(out)["x"] == ROUTES_PLAN


def test_an_infeasible_table_names_the_consumer(run, tmp_path):
    status, out, err = run(ROUTES, "--upper", "20", "-o", "plan.csv")
    assert status == 3
    assert "consumer b must get 120" in out
    assert "not written" in err
    assert not (tmp_path / "plan.csv").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("5\n", "row 1, column 1: expected a tableau"),
        (BARE.replace("200", "2OO"), "row 1, column 5: expected a supply"),
        (BARE.replace("150,130", "I50,130"), "row 4, column 1: expected a demand"),
        (NAMED.replace("4,5", "4,"), "row 3, column 3: expected a cost (or -"),
        (NAMED.replace("180", "-180"), "row 3, column 6: a supply must be from 0"),
        (NAMED.rpartition("Demand")[0], "row 4, column 6: '190' is neither the total"),
        (NAMED.replace("Q", "p"), "row 3, column 1: the name 'p' is also at row 2"),
        (NAMED.replace("Supply", "Demand"), "row 1, column 6: supply must be the last column"),
        (NAMED.replace("R,", "Demand,"), "row 4, column 1: 'Demand' must be the last"),
        (ROUTES.replace("cost", "fee"), "no column is headed 'cost'"),
        (ROUTES + "P,a,3\n", "row 6, column 1: this route is also in row 2"),
        (ROUTES + "P,,3\n", "row 6, column 2: this route has no consumer"),
        (ROUTES + "R,a,3\n", "row 6, column 1: supplier 'R' has no supply"),
        (ROUTES + "P,c,3,,,50,1\n", "row 6, column 6: the supply of 'P' was given as 200"),
        (ROUTES.replace("7,,100", "7,101,100"), "row 2, column 4: the lower bound 101 exceeds"),
        (ROUTES.replace("1,10", "-,10"), "row 3, column 4: a forbidden route cannot"),
    ],
)
def test_a_wrong_table_gets_its_row_and_column(run, text, words):
    status, out, err = run(text)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


@pytest.mark.parametrize(
    "words", [("--upper", "-1"), ("--lower", "nan"), ("-o", "in.csv"), ("--supply", "in.csv")]
)
def test_wrong_options_are_refused(run, words):
    assert run(NAMED, *words)[:2] == (2, "")


def test_the_experiments_run(tmp_path, capsys):
    common = "--sizes", "4", "--instances", "2", "-o", str(tmp_path)
    assert main(["experiment", "transportation", *common]) == 0
    assert main(["experiment", "transportation-profiles", *common]) == 0
    rows = list(csv.DictReader((tmp_path / "transportation.csv").read_text().splitlines()))
    assert [float(row["cost difference"]) < 1e-9 for row in rows] == [True] * 3
    profiles = (tmp_path / "transportation-profiles.csv").read_text().splitlines()
    assert [row["solved"] for row in csv.DictReader(profiles)] == ["2"] * 5


def test_the_experiment_on_real_ranks_runs(tmp_path):
    done = cli("experiment", "transportation-ranks", "--size", 4, "--batch", 2, "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "4 × 4, SPACLIP" in done.stdout
