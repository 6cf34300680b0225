import pytest

from tests.allocation.oracles import shrink_widths


@pytest.fixture
def narrow(monkeypatch):
    shrink_widths(monkeypatch)
