"""Seeded awkward problems: the search ends, and keeps its promises, whatever the landscape."""

import numpy as np
import pytest

from parallel_index import Simulated, minimize


def awkward_problem(random):
    size = int(random.integers(1, 5))
    integer = random.random(size) < random.choice([0, 0.5, 1])
    bounds = np.sort(random.uniform(-5, 5, (size, 2))) + np.array([-1, 1])

    def waves(count):
        matrix, phases = random.normal(size=(count, size)), random.uniform(0, 6, count)
        return lambda x: np.sin(matrix @ x + phases)

    smooth, hole = waves(3), waves(1)
    shape = [
        lambda v: v,
        abs,
        np.floor,
        lambda v: np.exp(200 * v),
        lambda v: 1e-300 * v,
        lambda v: 1e308 if v > 0 else v,
    ][random.integers(6)]
    depth = random.choice([0.3, 2])
    limits = [(waves(random.integers(1, 4)), random.uniform(-1, 1.1)) for _ in range(3)]
    return {
        "fun": lambda x: np.nan if hole(x)[0] > depth else shape(smooth(x).sum()),
        "bounds": bounds,
        "integrality": integer,
        "constraints": [lambda x, g=g, c=c: g(x) + c for g, c in limits[: random.integers(4)]],
    }


def check(seed):
    random = np.random.default_rng(seed)
    problem = awkward_problem(random)
    comm = Simulated(int(random.choice([1, 1, 3])), latency=0.5)
    result = minimize(**problem, maxfev=120, comm=comm, rng=seed)
    x, (lower, upper) = result.trials.x, problem["bounds"].T
    assert ((lower <= x) & (x <= upper)).all()
    whole = x[:, problem["integrality"]]
    assert (whole == np.round(whole)).all()
    if comm.ranks == 1 or problem["integrality"].all():
        assert len(np.unique(x, axis=0)) == result.nfev
    if np.isfinite(result.fun):
        assert result.fun == problem["fun"](result.x)
        assert all(g(result.x).max() <= 0 for g in problem["constraints"])
    else:
        assert not result.success


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(30))
def test_awkward_problem(seed):
    check(seed)
