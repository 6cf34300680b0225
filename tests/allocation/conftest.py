import pytest

from covering_mpi.allocation import branches, method, search


@pytest.fixture
def narrow(monkeypatch):
    """Shrink every width, so that a small instance takes the path of a very hard one."""
    monkeypatch.setattr(method, "WIDTHS", (1, 2, 4))
    monkeypatch.setattr(method, "COMMON_ROUNDS", 1)
    monkeypatch.setattr(method, "STEP_WORK", 2**14)
    monkeypatch.setattr(search, "PIECE_WORK", 2000)
    monkeypatch.setattr(branches, "WIDEST", 256)
    monkeypatch.setattr(branches, "NARROWEST", 1)
    monkeypatch.setattr(branches, "SMALLEST_GIFT", 4)
