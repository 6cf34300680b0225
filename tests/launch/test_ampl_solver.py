"""``parallel-index-ampl``, as Pyomo calls it."""

import os
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.opt import ReaderFactory, ResultsFormat
from pyomo.opt import TerminationCondition as Ending

from parallel_index import __version__
from parallel_index_launch.ampl import main


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return pyo.SolverFactory("asl:parallel-index-ampl")


def design():
    """The maximum is 14 - log 3, at x = 3, y = 4 and n = 2, with the option taken."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.n, m.option = pyo.Var(within=pyo.Integers), pyo.Var(within=pyo.Binary)
    m.profit = pyo.Var(initialize=0)
    m.area = pyo.Expression(expr=m.x * m.y)
    m.fence = pyo.Constraint(expr=4 * m.x + 3 * m.y <= 12 * m.n)
    m.permit = pyo.Constraint(expr=m.n**2 <= 1 + 4 * m.option)
    m.least = pyo.Constraint(expr=pyo.inequality(1, m.area, 100))
    m.books = pyo.Constraint(expr=m.profit == m.area - pyo.log(m.n + 1) + 3 - m.option)
    m.goal = pyo.Objective(expr=m.profit, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("ranks", [1, 2])
def test_pyomo_gets_the_optimum(solver, ranks):
    model = design()
    assert solver.version()[:3] == tuple(map(int, __version__.split(".")[:3]))
    options = {"limits/gap": 1e-9, "ranks": ranks, "maxtime": 60}
    results = solver.solve(model, options=options, timelimit=120, symbolic_solver_labels=ranks > 1)
    pyo.assert_optimal_termination(results)
    assert pyo.value(model.goal) == pytest.approx(14 - pyo.log(3), abs=2e-6)
    assert [model.x(), model.y()] == pytest.approx([3, 4], abs=1e-2)
    assert (model.n(), model.option()) == (2, 1)
    assert "upper bound 12.901" in results.solver.message


def ending(tmp_path, model, *options):
    """Pyomo writes the model and reads the answer, but the solver runs in this process."""
    model.write(str(tmp_path / "a.b.nl"), io_options={"symbolic_solver_labels": True})
    assert main([str(tmp_path / "a.b"), "-AMPL", *options]) == 0
    results = ReaderFactory(ResultsFormat.sol)(str(tmp_path / "a.b.sol"))
    return results.solver.termination_condition, results.solver.message


def of_one_variable(objective, *constraints, **bounds):
    m = pyo.ConcreteModel()
    m.speed = pyo.Var(**bounds)
    if objective is not None:
        m.goal = pyo.Objective(expr=objective(m.speed))
    m.rules = pyo.ConstraintList()
    for constraint in constraints:
        m.rules.add(constraint(m.speed))
    return m


def test_each_ending_has_its_status(tmp_path):
    def of(*arguments, **bounds):
        return ending(tmp_path, of_one_variable(*arguments, **bounds))

    assert of(None, lambda x: x**2 == 2)[0] == Ending.optimal
    assert of(lambda x: pyo.Expr_if(x >= 1, x, 5 - x), bounds=(-3, 3))[0] == Ending.optimal
    assert of(lambda x: x, lambda x: x**2 <= -1)[0] == Ending.infeasible
    assert of(lambda x: x, lambda x: x <= 1)[0] == Ending.unbounded
    # Its minimum is 0, but there is no proof of that: neither "optimal" nor "unbounded" is right.
    condition, message = of(
        lambda x: (
            x * pyo.atan(x) - x * pyo.atan(x / 2) + x * (pyo.sin(x) ** 2 + pyo.cos(x) ** 2 - 1)
        )
    )
    assert (condition, "speed" in message) == (Ending.maxIterations, True)
    assert ending(tmp_path, design(), "maxiter=1", "rtol=0", "atol=0")[0] == Ending.maxIterations


def test_options_come_from_the_environment_and_the_command_line(tmp_path, monkeypatch):
    monkeypatch.setenv("parallel_index_ampl_options", "atol 0 rtol = 0 maxiter=1")
    assert ending(tmp_path, design())[0] == Ending.maxIterations
    assert ending(tmp_path, design(), "atol=1e-3", "maxiter", "999")[0] == Ending.optimal


def test_bad_input_leaves_no_answer(tmp_path, capsys):
    ending(tmp_path, design())
    stub = str(tmp_path / "a.b.nl")
    for words, named in (
        ([stub, "-AMPL", "gap=1"], "no option 'gap'"),
        ([stub, "-AMPL", "maxtime"], "needs a value"),
        (["-AMPL"], "name a model"),
        ([stub, "-AMPL", "atol=small"], "--atol"),
    ):
        assert main(words) == 2
        assert named in capsys.readouterr().err
    assert not (tmp_path / "a.b.sol").exists()
    assert main(["-="]) == 0
    assert "limits/time" in capsys.readouterr().out
