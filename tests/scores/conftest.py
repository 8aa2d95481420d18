import pytest

from tests.scores.hub import Hub


@pytest.fixture
def small(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Hub(postfc)
