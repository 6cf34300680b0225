from itertools import islice, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parallel_index.index.evolvent import Evolvent
from parallel_index.index.rotations import orientations, shares


@st.composite
def curve_and_key(draw):
    dimension = draw(st.sampled_from([1, 2, 3, 4, 6, 11, 13, 32, 64]))
    density = draw(st.sampled_from([1, 2, 8, 10, 12, 16, 33, 52]))
    axes = draw(st.permutations(range(1, dimension + 1)))
    orientation = [axis * draw(st.sampled_from([1, -1])) for axis in axes]
    bits = dimension * density
    # A run of low ones makes the next key carry across limbs, and across levels of the curve.
    key = draw(st.integers(0, 2**bits - 1)) | (2 ** draw(st.integers(0, bits)) - 1)
    return Evolvent(orientation, density), min(key, 2**bits - 2)


@given(curve_and_key())
def test_keys_round_trip_and_consecutive_cells_share_a_face(case):
    curve, key = case
    cell, following = curve.image(key), curve.image(key + 1)
    assert (curve.preimage(cell), curve.preimage(following)) == (key, key + 1)
    assert sum(abs(a - b) for a, b in zip(cell, following, strict=True)) == 1
    assert all(0 <= coordinate < 2**curve.density for coordinate in cell)


@pytest.mark.parametrize(("dimension", "density"), [(1, 5), (2, 4), (3, 3), (5, 2)])
def test_every_cell_is_visited_once(dimension, density):
    for orientation in islice(orientations(dimension), 5):
        curve = Evolvent(orientation, density)
        cells = [tuple(curve.image(key)) for key in range(2 ** (dimension * density))]
        assert sorted(cells) == list(product(range(2**density), repeat=dimension))


@pytest.mark.parametrize("dimension", [2, 3, 5])
def test_the_first_orientations_are_the_papers_quarter_turns(dimension):
    first = list(islice(orientations(dimension), dimension * (dimension - 1) + 1))
    matrices = [np.sign(o) * np.eye(dimension)[:, np.abs(o) - 1] for o in first]
    assert len(set(first)) == len(first)
    assert (matrices[0] == np.eye(dimension)).all()
    for matrix in matrices[1:]:
        assert np.linalg.det(matrix) == pytest.approx(1)
        assert np.trace(matrix) == dimension - 2


@pytest.mark.parametrize(("dimension", "count"), [(1, 1), (2, 4), (3, 24)])
def test_no_two_orientations_give_one_curve_in_either_direction(dimension, count):
    paths = set()
    for orientation in orientations(dimension):
        curve = Evolvent(orientation, 1)
        path = tuple(tuple(curve.image(key)) for key in range(2**dimension))
        assert path not in paths
        paths |= {path, path[::-1]}
    assert len(paths) == 2 * count


@pytest.mark.parametrize(("dimension", "ranks"), [(1, 5), (2, 3), (2, 11), (4, 40), (32, 1000)])
def test_ranks_get_a_curve_or_a_seat_of_their_own(dimension, ranks):
    some = range(ranks) if ranks < 100 else [0, 1, 992, 993, 999]
    dealt = [share for rank in some for share in shares(dimension, rank, ranks, 1)]
    assert len({(share.orientation, share.seat) for share in dealt}) == len(some)
    for share in dealt:
        assert share.seats == sum(other.orientation == share.orientation for other in dealt)
