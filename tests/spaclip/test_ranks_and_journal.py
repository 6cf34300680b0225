import json

import numpy as np
import pytest
from scipy.stats import gmean

from covering_mpi import minimize_convex
from covering_mpi.spaclip.problems import goffin, maxq, maxquad, published_problems
from parallel_index import InputError, Simulated, Status
from parallel_index_launch.cli import main

ROSEN_SUZUKI = published_problems()[6]


def solve(problem, points=None, **options):
    def oracle(x):
        if points is not None:
            points.append(tuple(x))
        return problem.oracle(x)

    return minimize_convex(oracle, problem.x0, **options)


def test_four_ranks_need_far_fewer_rounds():
    gains = []
    for problem in (maxquad(), maxq(10), goffin(30)):
        one, four = (solve(problem, method="spa", comm=Simulated(ranks)) for ranks in (1, 4))
        assert four.success
        assert problem.error(four.fun) <= 1e-6
        gains.append(one.elapsed / four.elapsed)
    assert gmean(gains) > 1.6


@pytest.mark.parametrize("method", ["spaclip", "ralg"])
def test_uneven_ranks_and_slow_messages_repeat_no_point(method):
    points = []
    comm = Simulated(6, duration=lambda x: 1 + 3 * abs(np.sin(1e3 * x[0])), latency=2.0, rng=1)
    result = solve(ROSEN_SUZUKI, points, method=method, comm=comm)
    assert result.success
    assert result.lower_bound <= -44 <= result.fun <= -44 + 44e-6
    assert len(set(points)) == len(points) == result.nfev
    assert result.nfev_per_rank.min() > result.nfev / 12


@pytest.mark.parametrize("ranks", [1, 8])
@pytest.mark.parametrize("maxfev", [1, 5, 50])
def test_the_budget_is_exact(ranks, maxfev):
    points = []
    result = solve(maxquad(), points, maxfev=maxfev, comm=Simulated(ranks))
    assert (result.status, result.nfev, len(points)) == (Status.BUDGET_SPENT, maxfev, maxfev)
    assert result.fun == min(maxquad().oracle(np.array(x))[0] for x in points)


def test_callback_and_time_limit():
    def callback(intermediate_result):
        if intermediate_result.nfev == 9:
            raise StopIteration

    stopped = solve(maxquad(), callback=callback)
    assert (stopped.status, stopped.nfev) == (Status.STOPPED_BY_CALLBACK, 9)
    assert solve(maxquad(), maxtime=5, comm=Simulated(3)).status is Status.TIME_LIMIT


@pytest.mark.parametrize(("before", "after"), [(1, 1), (3, 1), (1, 3)])
@pytest.mark.parametrize("method", ["spaclip", "ralg"])
def test_a_run_resumes_from_its_cuts(tmp_path, method, before, after):
    points, options = [], {"journal": tmp_path, "method": method}
    solve(ROSEN_SUZUKI, points, maxfev=25, comm=Simulated(before), **options)
    result = solve(ROSEN_SUZUKI, points, comm=Simulated(after), **options)
    assert (result.success, result.nfev_resumed) == (True, 25)
    assert len(set(points)) == len(points) == result.nfev

    again = solve(ROSEN_SUZUKI, points, **options)
    assert (again.success, again.fun, again.nfev) == (True, result.fun, result.nfev)
    tighter = solve(ROSEN_SUZUKI, tol=1e-10, **options)
    assert tighter.success
    assert tighter.fun + 44 <= 44e-10


def test_resuming_loses_little(tmp_path):
    solve(ROSEN_SUZUKI, maxfev=30, journal=tmp_path)
    assert solve(ROSEN_SUZUKI, journal=tmp_path).nfev <= solve(ROSEN_SUZUKI).nfev + 10
    with pytest.raises(InputError, match="bounds"):
        solve(ROSEN_SUZUKI, journal=tmp_path, bounds=[(-9, 9)] * 4)


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "convex_model.py"
    path.write_text(
        "import numpy as np\n"
        "def oracle(x): return np.abs(x + 2).sum(), np.sign(x + 2)\n"
        "def linear(x): return x.sum(), np.ones_like(x)\n"
    )
    return path


def test_command(model, capsys):
    words = ["convex", f"{model}:oracle", "--json", "-q"]
    assert main([*words, "--x0", "-1e1", "0", "--bounds", "-inf:inf", "-1:1"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["x"] == pytest.approx([-2, -1], abs=1e-5)
    assert result["lower_bound"] == pytest.approx(1, abs=1e-5)
    assert main([*words, "--variables", "5", "--bounds", "0:1", "--method", "ralg"]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] == pytest.approx(10)
    assert main(["convex", "dem", "-q"]) == 0
    assert "lower bound" in capsys.readouterr().out
    assert main(["convex", f"{model}:linear", "--x0", "0", "-q"]) == 1
    assert "unbounded" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [([], "--x0"), (["--x0", "0", "0", "--variables", "3"], "--variables is 3")],
)
def test_command_refuses_a_bad_start(model, capsys, words, message):
    assert main(["convex", f"{model}:oracle", *words]) == 2
    assert message in capsys.readouterr().err


def test_experiment(tmp_path, capsys):
    words = ["experiment", "convex", "-o", str(tmp_path), "--parts", "large", "--variables", "2"]
    assert main(words) == 0
    assert capsys.readouterr().out.count("CONVERGED") == 6
