"""A program written against release 0.1.0. It must run, unchanged, under every later one."""

import contextlib
import io
import json
from pathlib import Path

import numpy as np
import scipy.optimize

import covering_mpi
import parallel_index
from covering_mpi import cuts
from parallel_index import Command, InputError, Simulated, Status, plots, problems, read_journal
from parallel_index_launch.cli import main

BOX = [(-1, 2), (-1, 2)]


def bowl(x, centre=0.3):
    return np.sum((x - centre) ** 2)


def command(line, *more):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([*line.split(), *more]) == 0, line
    return output.getvalue()


def answer(line, *more):
    return json.loads(command(f"{line} --json -q", *more))


seen = []
result = parallel_index.minimize(
    bowl, BOX, args=(0.5,), constraints=[lambda x: x[0] - 1], integrality=[False, True],
    x0=[0, 0], maxfev=300, maxtime=1e6, f_target=0.2501, strategy="auto", r=[3, 3], eps=0.01,
    density=10, reserves=0.0, evolvents=2, on_error="skip", callback=seen.append, progress=False,
    journal="run", rng=1, comm=Simulated(2, 1.0, 0.1, 0, message_cost=0.0),
)  # fmt: skip
assert (result.success, result.status, result.maxcv) == (True, Status.TARGET_REACHED, 0)
assert result.nfev == result.nit == len(result.trials) == sum(result.nfev_per_rank) == len(seen)
assert (result.nfev_resumed, result.nfail, list(result.lost_ranks)) == (0, 0, [])
assert result.objective_nfev <= result.constr_nfev[0] == result.nfev
assert result.fun == result.trials.value[result.trials.index == 2].min() == bowl(result.x, 0.5)
assert result.trials.x.shape == (result.nfev, 2)
assert set(result.trials.rank) == {0, 1}
assert not result.status.resumable

journal = read_journal("run")
assert (journal.solver, journal.live, journal.result.fun) == ("minimize", False, result.fun)
assert (journal.problem["bounds"], journal.runs[0].ranks) == ([[-1, 2]] * 2, 2)
assert journal.trials.feasible.sum() == result.objective_nfev
assert journal.activity.busy.sum() == result.nfev == journal.progress.nfev[-1]
assert plots.progress(journal).axes

through_scipy = scipy.optimize.minimize(
    bowl, [0, 0], method=parallel_index.minimize, bounds=BOX, options={"maxfev": 150}
)
assert through_scipy.fun < 1e-8
program = Command("echo {x0}", 10, scratch=None)
assert parallel_index.minimize(program, [(1, 2)], x0=[1], maxfev=3).fun == 1
with contextlib.suppress(InputError):
    parallel_index.minimize(bowl, [(2, 1)])
    raise AssertionError("bad bounds were accepted")

problem = problems.gkls(2, "simple", 0)
assert abs(problem.fun(problem.minimizers[0]) - problem.minimum) < 1e-12
assert parallel_index.local_minima(bowl, BOX, samples=8, n_minima=1).fun < 1e-9
proof = covering_mpi.minimize(bowl, BOX, atol=1e-6, cuts=cuts.DEFAULT)
assert proof.lower_bound <= 0 <= proof.fun <= 1e-6
assert covering_mpi.minimize_convex(lambda x: (abs(x[0] - 1), np.sign(x - 1)), [0]).fun < 1e-5
assert abs(covering_mpi.solve_transportation([[1, 2], [3, 1]], [5, 5], [4, 4]).fun - 8) < 1e-6
assert covering_mpi.allocate([[0, 2], [0, 3]], [[5, 1], [5, 0]], 3).fun == 5
assert covering_mpi.solve_knapsack([2, 3, 4], [3, 4, 6], 6).fun == 9

Path("released_model.py").write_text(
    "import numpy as np\n"
    "def bowl(x): return np.sum((x - 0.3) ** 2)\n"
    "def left(x): return x[0] - 1\n"
    "def kink(x): return abs(x[0] - 1), np.sign(x - 1)\n"
)
Path("routes.csv").write_text(",X,Y,Supply\nA,1,2,5\nB,3,1,5\nDemand,4,4,\n")
Path("items.csv").write_text("item,weight,value\na,2,3\nb,3,4\nc,4,6\n")
BOWL = "released_model.py:bowl --bounds -1:2 -1:2"
found = answer(
    f"minimize {BOWL} --constraint released_model.py:left --integer 1 --x0 0.3 0 --maxfev 30 "
    "--strategy classic --r 3 --eps 0 --density 10 --reserves 0 --evolvents 1 --on-error skip "
    "--f-target -1 --maxtime 1000 --seed 1 --journal flags"
)
assert (found["x"], found["nfev"], found["status_name"]) == ([0.3, 0], 30, "BUDGET_SPENT")
command("report flags -o report.html --csv trials.csv")
assert len(Path("trials.csv").read_text().splitlines()) == 31
line = "minimize --bounds 1:2 --x0 1 --maxfev 2 --command-timeout 10 --scratch work"
assert answer(line, "--command", "echo {x0}")["fun"] == 1
assert answer(f"minima {BOWL} --samples 8 --n-minima 1 --xtol 1e-6 --penalty count")["fun"] < 1e-9
assert answer(f"cover {BOWL} --atol 1e-3 --rtol 0 --no-local-search")["lower_bound"] <= 0
assert answer("convex released_model.py:kink --x0 0 --method spaclip --tol 1e-6")["fun"] < 1e-5
assert abs(answer("transportation routes.csv -o plan.csv --delimiter ,")["fun"] - 8) < 1e-6
assert answer("allocate items.csv --budget 6 --encoding utf-8")["fun"] == 9
assert "#SBATCH --ntasks=4" in command(f"slurm --ntasks 4 --time 1:00:00 -- minimize {BOWL}")
