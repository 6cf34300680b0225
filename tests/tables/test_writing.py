import csv

import numpy as np
import pytest

from parallel_index.core.errors import InputError
from parallel_index_launch.tables import check_output, read_table, write_csv


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "＝1", "a;=1"])
def test_no_name_starts_a_formula(tmp_path, name, delimiter):
    write_csv(path := tmp_path / "plan.csv", [[name, name]])
    with path.open(encoding="utf-8-sig", newline="") as file:
        fields = [field for row in csv.reader(file, delimiter=delimiter) for field in row]
    assert fields
    assert not any(field.lstrip().startswith(tuple("=+-@＝")) for field in fields)


def test_names_and_numbers_come_back_unchanged(tmp_path):
    rows = [['Zürich, "Nord"', np.float64(0.1) + 0.2, None, -3], ["b", 1e-300, 2.0, -0.0]]
    write_csv(path := tmp_path / "plan.csv", rows)
    assert [[cell.text for cell in row] for row in read_table(path).rows] == [
        ['Zürich, "Nord"', "0.30000000000000004", "", "-3"],
        ["b", "1e-300", "2", "0"],
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [("in.csv", "the input"), (".", "a folder"), ("no/plan.csv", "not exist"), ("a.xlsx", "CSV")],
)
def test_a_bad_output_is_refused_beforehand(tmp_path, name, message):
    (source := tmp_path / "in.csv").write_text("kept")
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, source)
    check_output(tmp_path / "plan.csv", source)
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
