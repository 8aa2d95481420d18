import pytest

import postfc_sql as pf
from postfc_sql._demo.admissions import write_department


@pytest.fixture(scope="session")
def department(tmp_path_factory):
    """A folder with the demo's data, its outlook in `out`, and the database `kept.duckdb`."""
    folder = tmp_path_factory.mktemp("department")
    write_department(folder, seed=1)
    con = pf.connect(folder / "kept.duckdb")
    pf.outlook(
        folder / "admissions.csv", folder / "out", con=con, capacities=folder / "capacities.csv"
    )
    con.disconnect()
    return folder


@pytest.fixture
def outlook(loader):
    """Make an outlook in a database that is emptied afterwards."""

    def make(source, out=None, **options):
        loader.empty()
        return pf.outlook(source, out, con=loader.con, **options)

    return make
