"""The text .nl format: a model written by hand from its description, and damaged copies of it."""

import json
import math
from contextlib import suppress

import numpy as np
import pytest

from parallel_index import InputError, Status
from parallel_index_launch.cli import main
from parallel_index_launch.nl.operators import OPERATORS
from parallel_index_launch.nl.reader import read_nl

# With d = 2 x0 + x0 x1, maximize d - x2^2 + 3 x4 - x3 + x5,
# where 1 <= d + x3 <= 6 and x1^2 + x5 = 4.
MODEL = """g3 1 1 0\t# problem by hand
 6 2 2 1 1\t# vars, constraints, objectives, ranges, eqns
 2 1
 0 0
 2 3 1\t# nonlinear vars in constraints, objectives, both
 0 0 0 1
 1 1 0 1 1\t# discrete variables: binary, integer, nonlinear (b,c,o)
 5 6
 0 0
 1 0 0 0 0
S0 1 priority
4 7
V6 1 0
0 2
o2\t# *
v0
v1
C0
v6
C1
o5
v1
s2
O0 1
o1
v6
o5
v2
l2
O1 0
n0
d1
0 1.5
x2
0 9
1 0.4
r
0 1 6
4 4
b
0 0 1.5
0 -Infinity 2
3
2 0
1 7
2 -1e0
k5
1
3
3
4
4
J0 3
0 0
1 0
3 1
J1 2
1 0
5 1
G0 6
0 0
1 0
2 0
3 -1
4 3
5 1
"""
BEST = 3 * 1.5 + 3 + 3  # at x1 = 1


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "model.nl").write_bytes(
            text.encode() if isinstance(text, str) else text
        )
        return read_nl(path)

    return read


def test_every_segment_is_read(read):
    model = read(MODEL)
    assert model.integer.tolist() == [False, True, True, False, True, True]
    inf = math.inf
    assert model.bounds.tolist() == [[0, 1.5], [-inf, 2], [-inf, inf], [0, inf], [0, 1], [-1, inf]]
    assert (model.limits.tolist(), model.start) == ([[1, 6], [4, 4]], {0: 9, 1: 0.4})
    x = np.array([2.0, 3, 5, 7, 11, 13])
    assert model.objective(x) == [10 - 25 - 7 + 33 + 13]
    assert model.constraints(x) == [10 + 7, 9 + 13]
    result = model.solve()
    assert (result.success, "lower_bound" in result) == (True, False)
    assert BEST - 1e-6 <= result.fun <= result.upper_bound <= BEST + 2e-6
    assert "maximum" in result.message


@pytest.mark.parametrize(
    "data",
    [
        MODEL.replace("\n", "\r\n").encode(),
        MODEL.encode("utf-8-sig"),
        MODEL.encode("utf-16"),
        MODEL.replace("by hand", "für uns").encode("cp1252") + b"\n\n",
    ],
    ids=["windows", "mark", "utf-16", "code page"],
)
def test_other_encodings(read, data):
    assert read(data).constraints(np.ones(6)) == [4, 2]


def of_two_variables(expression):
    header = "g3 1 1 0\n2 0 1 0 0\n0 1\n0 0\n0 2 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    return f"{header}O0 0\n" + "\n".join(expression.split()) + "\nb\n4 0.7\n4 -0.3\n"


A, B = 0.7, -0.3
UNARY = {13: math.floor, 14: math.ceil, 15: abs, 37: math.tanh, 38: math.tan, 39: math.sqrt}
UNARY |= {40: math.sinh, 41: math.sin, 42: math.log10, 43: math.log, 44: math.exp, 45: math.cosh}
UNARY |= {46: math.cos, 47: math.atanh, 49: math.atan, 50: math.asinh, 51: math.asin, 53: math.acos}
BINARY = {
    0: A + B,
    1: A - B,
    2: A * B,
    3: A / B,
    4: 0.1,
    5: A**B,
    6: 1,
    48: math.atan2(A, B),
    55: -2,
}
BINARY |= {22: 0, 23: 0, 24: 0, 28: 1, 29: 1, 30: 1}
YES, NO = "o22 v1 v0", "o22 v0 v1"
VALUES = {
    **{f"o{code} v0": function(A) for code, function in UNARY.items()},
    **{f"o{code} v0 v1": value for code, value in BINARY.items()},
    **{
        f"o{code} v0 v0": value
        for code, value in {22: 0, 23: 1, 24: 1, 28: 1, 29: 0, 30: 0}.items()
    },
    **{"o16 v1": 0.3, "o52 o3 n1 v0": math.acosh(1 / A), "o6 v1 v0": 0, "o4 v1 n0.25": -0.05},
    **{"o11 3 v0 v1 n0": B, "o12 3 v1 v0 n0": A, "o54 3 v0 v1 n2": 2.4},
    **{f"o20 {NO} {YES}": 1, f"o21 {NO} {YES}": 0, f"o34 {NO}": 1, f"o73 {NO} {NO}": 1},
    **{f"o70 3 {YES} {YES} {NO}": 0, f"o71 3 {NO} {NO} {YES}": 1, f"o59 3 {YES} {NO} {YES}": 2},
    **{f"o35 {YES} v0 o43 v1": A, f"o35 {NO} v0 v1": B, "o35 n1 v0 v1": A, f"o72 {NO} n0 n1": 1},
    "o64 3 n-1 n-0.1 n2 n0.5 n10 v0": 2 * 0.5 + 10 * 0.2,
    "o64 3 n-1 n-0.1 n2 n0.5 n10 v1": -2 * 0.1 + 0.2,
}


def test_every_operator_on_numbers_and_on_symbols(read):
    assert {int(text.split()[0][1:]) for text in VALUES} == set(OPERATORS)
    for text, value in VALUES.items():
        result = read(of_two_variables(text)).solve()
        assert result.success, text
        assert result.fun == pytest.approx(value), text


def test_a_deep_expression(read):
    model = read(of_two_variables("o0 v0 " * 5000 + "v1"))
    assert model.objective(np.array([1.0, 2])) == [5002]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("g3", "b3", "binary .nl format"),
        ("g3 1 1 0", "var x;", "not an .nl file"),
        ("o2\t", "o57\t", r"line 15: the operator o57 \(round\) is not supported"),
        ("o2\t", "o99\t", "o99 is not supported"),
        ("o2\t", "f0 2\t", "imported functions"),
        (" 0 0 0 1\n", " 0 1 0 1\n", "imported functions"),
        (" 6 2 2 1 1", " 6 2 2 1 1 1", "logical constraints"),
        (" 2 1\n", " 2 1 1 0 0 0\n", "complementarity"),
        ("priority", "sosno", "special ordered sets"),
        (" 6 2 2", " 6000000000000 2 2", "cut off or damaged"),
        (" 1 1 0 1 1", " 1 1 0 2 1", "contradict"),
        ("C0\nv6", "C0\nv7", "variable 7 is not defined"),
        ("v0\nv1\nC0", "v0\nv6\nC0", "variable 6 is not defined"),
        ("C1\n", "C0\n", "C0 is there twice"),
        ("C1\n", "C2\n", "must be below 2"),
        ("4 3\n", "4 nan\n", "must be a finite number"),
        ("0 0 1.5", "0 0 1,5", "'1,5'"),
    ],
)
def test_what_cannot_be_solved_is_named(read, old, new, named):
    with pytest.raises(InputError, match=named):
        read(MODEL.replace(old, new, 1))


def test_a_file_that_is_cut_off_anywhere_is_refused(read):
    for length in range(len(MODEL)):
        with pytest.raises(InputError, match="cut off"):
            read(MODEL[:length])


def test_a_damaged_file_gives_a_model_or_a_clear_error(read):
    random, models = np.random.default_rng(0), []
    words = [
        b"",
        b"0",
        b"-1",
        b"1e999",
        b"9" * 30,
        b"o54",
        b"o64",
        b"v6",
        b"V6 0 0",
        b"\xff\0",
        b"r",
    ]
    for _ in range(800):
        lines = MODEL.encode().split(b"\n")
        for _ in range(random.integers(1, 3)):
            k, other = random.integers(len(lines), size=2)
            place = random.integers(len(lines[k]) + 1)
            lines[k : k + 1] = [
                [],
                [lines[other]],
                [lines[k], lines[other]],
                [words[random.integers(len(words))]],
                [lines[k][:place] + words[random.integers(len(words))] + lines[k][place + 1 :]],
                [lines[k][:place] + random.bytes(1) + lines[k][place:]],
            ][random.integers(6)]
        with suppress(InputError):
            models.append(read(b"\n".join(lines)))
    assert 20 < len(models) < 400
    for model in models[:20]:
        with suppress(InputError):
            result = model.solve(maxiter=3)
            assert not result.success or result.maxcv <= 1e-8


def test_empty_ranges_are_an_answer(read):
    for old, new in (("0 0 1.5", "0 2 1.5"), ("0 -Infinity 2", "0 0.2 0.8"), ("0 1 6", "0 7 6")):
        result = read(MODEL.replace(old, new)).solve()
        assert (result.status, result.upper_bound) == (Status.INFEASIBLE, -math.inf)


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "model.nl").write_text(MODEL)
    assert main(["cover", str(path), "--json", "-q"]) == 0
    assert json.loads(capsys.readouterr().out)["upper_bound"] == pytest.approx(BEST)
    path.with_suffix(".col").write_text("a\nb\nc\nslack\nflag\nrest\n")
    assert main(["cover", str(path), "-q", "--record", "10"]) == 0
    assert "b=1 c=0 slack=0 flag=1 rest=3" in capsys.readouterr().out
    for words in ([str(path), "--bounds", "0:1"], ["missing.nl"], ["camel", "--sol", "a.sol"]):
        assert main(["cover", *words]) == 2
    assert "drop --bounds" in capsys.readouterr().err
