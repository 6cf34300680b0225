import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from parallel_index import EvaluationError
from parallel_index.runtime.printed import last_number, write_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+03", 1500),
        ("  -0.25d-2\r\n", -0.0025),
        ("1.5Q2", 150),
        (" 0.15+104", 0.15e104),
        (" 0.15-104", 0.15e-104),
        (" 1.000-200.5", -200.5),
        ("step 1: 7\nstep 2: 5.\ndone\n", 5),
        ("loss=-.5e1, see x1 in run2.log (v3.1.4)", -5),
        ("solving...3.5", 3.5),
        ("the loss is 2.5.", 2.5),
        ("3.5kg", 3.5),
        ("\x1b[1;32m4.5\x1b[0m", 4.5),
        ("\N{MINUS SIGN}4.5", -4.5),
        ("12,3.5", 3.5),
        ("1,2,3", 3),
        ('{"steps": 4, "loss": 1e-07}', 1e-7),
        ("2\ninfo: finance done\n**********", 2),
        ("1\nloss -Infinity", -math.inf),
    ],
)
def test_the_last_number_is_read(text, value):
    assert last_number(text) == value


@pytest.mark.parametrize("spelling", ["NaN", "-nan", "nan(ind)"])
def test_nan_is_a_number_too(spelling):
    assert math.isnan(last_number(f"step 3\nloss {spelling}"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no number"),
        ("x1 diverged", "no number"),
        ("step 3 loss = ******", "Fortran format"),
        ("loss 1,5", "decimal point"),
        ("loss 1,5e-03", "decimal point"),
    ],
)
def test_what_would_be_misread_is_refused(text, cause):
    with pytest.raises(EvaluationError, match=cause):
        last_number(text)


@given(st.floats(allow_nan=False))
def test_no_digit_is_lost(value):
    text = write_number(value)
    assert float(text) == last_number(f"f = {text}") == value
    assert len(text) <= 30


def test_whole_and_small_numbers_are_plain():
    assert [*map(write_number, [3.0, -0.0, -1e-5])] == ["3", "0", "-0.00001"]
