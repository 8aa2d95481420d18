import pytest

from tests.load.files import Loader


@pytest.fixture(scope="session")
def _database():
    import postfc_sql as pf

    con = pf.connect()
    yield con
    con.disconnect()


@pytest.fixture
def loader(_database, tmp_path, monkeypatch):
    """Loads into a database that is emptied afterwards, which is cheaper than making one."""
    monkeypatch.chdir(tmp_path)
    loader = Loader(_database)
    yield loader
    loader.empty()
