"""The generated references say what the source says."""

import pytest

from docs.generate import text_of
from tests.processes import ROOT


@pytest.mark.parametrize(
    "page",
    [
        "sql-reference.md",
        "cli-reference.md",
        # It imports the submodules for dbt and Spark.
        pytest.param("python-reference.md", marks=pytest.mark.integration),
    ],
)
def test_a_reference_is_up_to_date(page):
    is_current = (ROOT / "docs" / page).read_text(encoding="utf-8") == text_of(page)
    assert is_current, f"docs/{page} is out of date. Run `python docs/generate.py`."
