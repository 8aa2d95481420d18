import pytest

from tests.weekly.hub import write_hub


@pytest.fixture
def weekly(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_hub()

    def run(*more, model="t-a", out="out", db="x.duckdb"):
        return postfc("weekly", "hub", "--db", db, "--model", model, "--out", out, *more)

    return run
