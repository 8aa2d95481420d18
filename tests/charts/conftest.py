import pytest

import postfc_sql as pf
from tests.charts.hubs import load, two_models


@pytest.fixture(scope="session")
def hub():
    """`two_models`, with cqr, qsa_uniform and their ensemble stored. Tests only read it."""
    con = load(pf.connect(), two_models())
    pf.adjust(con, ["cqr", "qsa_uniform", "ensemble"], cv_init_training=5)
    yield con
    con.disconnect()
