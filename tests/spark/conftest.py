import pytest

from tests.builders import arrow_table
from tests.spark.hubs import small_hub


@pytest.fixture(scope="module")
def hub():
    return small_hub()


@pytest.fixture(scope="module")
def local(shared_con):
    """Makes an Arrow table an Ibis one, for the single machine."""
    return lambda table: arrow_table(shared_con, table)
