"""Names, shifts and tables."""

import json

import numpy as np
import pytest

from parallel_index import InputError
from parallel_index.problems import FAMILIES, find_problem, gkls, read_tables

WELLS = {"minimizers": [[0, 0], [0.5, 0.5]], "radii": [0.1, 0.2], "values": [0, -1]}
PLATE = {key: np.eye(7).tolist() for key in "ABCD"}


@pytest.mark.parametrize("name", ["rastrigin:6", "branin", "gkls:3:hard:17", "levy:4@2"])
def test_a_problem_is_found_by_its_own_name(name):
    assert find_problem(name).name == name


@pytest.mark.parametrize("text", ["model.py:loss", "pkg.mod:f", "branin.py:f", "", "a@b"])
def test_other_text_names_nothing(text):
    assert find_problem(text) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rastrigin:0", "dimension"),
        ("rosenbrock:1", "dimension"),
        ("rastrigin:loss", "rastrigin.py:NAME"),
        ("branin:2", "too many"),
        ("gkls:3:easy", "'simple', 'hard'"),
        ("grishagin:-1", "seed"),
        ("branin@x", "shift"),
    ],
)
def test_bad_parameters_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        find_problem(text)


def test_seeds_repeat_and_differ():
    first, again, other = (gkls(3, "hard", seed).minimizers for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_shift_keeps_a_minimizer_inside_and_off_centre(family):
    problem = find_problem(family)
    real = ~np.array(problem.integrality or [False] * problem.dimension)
    for seed in range(10):
        shifted = problem.shifted(seed)
        assert shifted.bounds != problem.bounds
        lower, upper = np.transpose(shifted.bounds)
        place = (shifted.minimizers - lower) / (upper - lower)
        assert ((place >= 0) & (place <= 1)).all()
        assert (abs(place[0] - 0.5)[real] > 0.019).all()
        assert (lower[~real] % 1 == 0).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_tables_give_the_published_formula(tmp_path, encoding):
    path = tmp_path / "tables.json"
    path.write_text(json.dumps({"wells": [WELLS], "plates": [PLATE]}), encoding=encoding)
    (wells,), (plate,) = read_tables(path).values()
    d, rho, s, depth = 0.1, 0.2, -0.5, 1.5
    cubic = (2 * s / rho**2 - 2 * depth / rho**3) * d**3
    square = (1 - 4 * s / rho + 3 * depth / rho**2) * d**2
    assert wells.fun(np.array([0.6, 0.5])) == pytest.approx(cubic + square - 1)
    assert wells.fun(np.array([-0.3, 0.4])) == pytest.approx(0.25)
    assert plate.minimum == pytest.approx(-7 * np.sqrt(2))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read"),
        ("{", "not JSON"),
        ([WELLS], "must map"),
        ({"a": []}, "must map"),
        ({"a": [3]}, r"a\[0\] must have"),
        ({"a": [WELLS, {"minimizers": [[0]]}]}, r"a\[1\] has no 'radii'"),
        ({"a": [WELLS | {"minimizers": [[0], [0, 1]]}]}, "equally long"),
        ({"a": [WELLS | {"values": [0, None]}]}, "finite"),
        ({"a": [WELLS | {"radii": [1]}]}, "one length"),
        ({"a": [WELLS | {"radii": [1, 0]}]}, "positive"),
        ({"a": [WELLS | {"values": [0, 1]}]}, "least value"),
        ({"a": [PLATE | {"B": [[1]]}]}, "7 by 7"),
    ],
)
def test_bad_tables_are_refused(tmp_path, content, cause):
    path = tmp_path / "tables.json"
    if content is not None:
        path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError, match=cause):
        read_tables(path)
