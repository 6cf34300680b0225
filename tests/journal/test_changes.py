"""A journal that is resumed with other functions than it was made with."""

import functools
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import LinearConstraint

import covering_mpi
from parallel_index import (
    Command,
    InputError,
    ParallelIndexWarning,
    Simulated,
    local_minima,
    minimize,
)
from parallel_index.runtime.journal.fingerprint import differences, fingerprint

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bowl(x, c):
    return (x[0] - c) ** 2


def search(fun, maxfev=4, solver=minimize, **options):
    return solver(fun, [(1, 2)], maxfev=maxfev, journal="run", **options)


def defined(source, **variables):
    exec(source, variables)
    return variables["f"]


@dataclass(slots=True)
class Model:
    centre: float

    def __call__(self, x):
        return self.loss(x)

    def loss(self, x):
        return bowl(x, self.centre)


@pytest.mark.parametrize(
    "make",
    [
        lambda c: lambda x: bowl(x, c),
        lambda c: lambda x, centre=c: bowl(x, centre),
        lambda c: functools.partial(bowl, c=c),
        lambda c: functools.lru_cache(lambda x: x - c),
        lambda c: np.vectorize(lambda x: x - c),
        lambda c: defined(f"def f(x): return x - {c}"),
        lambda c: defined(f"def g(x): return x - {c}\ndef f(x): return [g(t) for t in x]"),
        lambda c: defined("def f(x): return x - DATA", DATA=np.full(9, c)),
        lambda c: defined("def f(x): return x - DATA[-1]", DATA=[0.0] * 999 + [c]),
        lambda c: defined("def f(x): return g(x, **P)", P={"c": [c, "text"]}),
        lambda c: defined("def f(x): return x - options.c", options=SimpleNamespace(c=c)),
        lambda c: defined("def f(x): return curve(x)", curve=CubicSpline([0, 1, 2], [0, c, 0])),
        lambda c: defined("def f(x): return g(x)", g=np.sin if c == 1 else np.cos),
        Model,
        lambda c: Model(c).loss,
        lambda c: Command(f"sh -c 'echo {{x0}} {c}'"),
    ],
)
def test_a_change_shows_wherever_it_is(make):
    first, same, other = (fingerprint({"fun": make(c)}) for c in (1, 1, 2))
    assert first == same
    assert differences(first, other)


def test_what_cannot_alter_a_value_is_no_change():
    source = "def f({0}):\n  '''{0}'''\n  print(START, FOLDER, options.c, P)\n  return {0}  # {0}"
    prints = [
        fingerprint(
            {
                "fun": defined(
                    source.format(name),
                    START=time.time() + n,
                    FOLDER=f"/scratch/{n}",
                    options=SimpleNamespace(c=1, unused=n),
                    P={"maxfev": n},
                )
            }
        )
        for n, name in enumerate("xy")
    ]
    assert prints[0] == prints[1]


def test_a_fingerprint_is_the_same_in_another_process_and_keeps_no_text():
    script = (
        "from parallel_index.runtime.journal.fingerprint import fingerprint\n"
        "KEY, NAMES, THING = 'secret', set('abcdef'), object()\n"
        "print(fingerprint({'fun': lambda x: (KEY, NAMES, THING, x in {'p', 'q', 'r'})}))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}, text=True
        )
        for seed in "12"
    )
    assert first == second
    assert ("fun.KEY" in first, "secret" in first) == (True, False)


@pytest.mark.parametrize("solver", [minimize, local_minima])
def test_other_args_are_named_once_and_for_as_long_as_they_differ(solver):
    search(bowl, args=(0.2,), solver=solver)
    for _ in range(2):
        with pytest.warns(ParallelIndexWarning, match=r"args\[0\] .* from 0.2 to 0.8") as given:
            search(bowl, args=(0.8,), solver=solver, comm=Simulated(3))
        assert len(given) == 1
    assert search(bowl, 6, solver, args=(0.2,)).nfev == 6


def test_another_constraint_function_is_named():
    search(sum, constraints=lambda x: x[0] - 1.5)
    with pytest.warns(ParallelIndexWarning, match=r"the code of constraints\[0\] has changed"):
        search(sum, constraints=lambda x: x[0] - 1.2)


def test_another_matrix_is_refused():
    search(sum, constraints=LinearConstraint([[0.3]], ub=1))
    search(sum, constraints=LinearConstraint([[0.1 * 3]], ub=1))
    with pytest.raises(InputError, match="another problem, with constraint matrices"):
        search(sum, constraints=LinearConstraint([[4]], ub=1))


def test_a_function_may_keep_state(tmp_path):
    calls, count, log = [], 0, tmp_path / "log"

    def fun(x):
        nonlocal count
        count += 1
        calls.append(x)
        log.write_text(str(count))
        return x[0]

    for budget in (3, 3, 6, 9):
        assert search(fun, budget).nfev == budget
        calls.clear()


def test_a_data_file_counts_by_its_content(tmp_path):
    def fun(x):
        return x[0] - np.loadtxt("data.txt")

    (tmp_path / "data.txt").write_text("1")
    search(fun)
    (tmp_path / "data.txt").write_text("2")
    with pytest.warns(ParallelIndexWarning, match=r"the file data\.txt has changed"):
        search(fun)


def test_a_program_may_move_but_not_change(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "sim.sh").write_text('echo "$1" | tee "$2"')
    search(Command("sh old/sim.sh {x0} out.txt"))
    shutil.move("old", "new")
    moved = f"sh {tmp_path}/new/sim.sh"
    assert search(Command(moved + " {x0} out.txt"), 6).nfev == 6
    with pytest.warns(ParallelIndexWarning, match="word 3 of fun has changed from {x0} to -{x0}"):
        search(Command(moved + " -{x0} out.txt"))
    (tmp_path / "new" / "sim.sh").write_text('echo "-$1"')
    with pytest.warns(ParallelIndexWarning, match="word 2 of fun has changed"):
        search(Command(moved + " {x0} out.txt"))


@pytest.mark.parametrize(
    "prove",
    [
        lambda c, **options: covering_mpi.minimize_convex(
            lambda x: (abs(x[0] - c), np.sign(x - c)), [0], **options
        ),
        lambda c, **options: covering_mpi.minimize(
            lambda x: abs(x[0] - c), [(0, 6)], lipschitz=1.5, atol=0.1, **options
        ),
    ],
    ids=["convex", "black box"],
)
def test_a_proof_is_not_built_on_the_values_of_another_function(prove, tmp_path):
    first = prove(1, journal="run")
    assert prove(1, journal="run").nfev == first.nfev
    before = sorted(os.listdir("run"))
    with pytest.raises(
        InputError, match=r"c has changed from 1 to 5, and the value .* is now [34]"
    ):
        prove(5, journal="run")
    assert sorted(os.listdir("run")) == before
