"""docs/which-method.md, as far as the smallest of its three hubs can check it."""

import pytest

from benchmarks.methods import DATA_SETS, PAGE, measure, rewritten
from postfc_sql._catalogue.ensembles import ENSEMBLES
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS


def test_the_page_has_a_row_for_every_method_and_ensemble():
    page = PAGE.read_text(encoding="utf-8")
    for name in (*METHODS, *COMBINATIONS, *ENSEMBLES):
        assert f"\n| `{name}` | " in page, f"{name} is missing. Run `make methods-table`."


@pytest.mark.slow
def test_the_uk_table_is_current(reference_data, tmp_path):
    figures = measure(DATA_SETS["uk"], reference_data, tmp_path / "uk.duckdb", threads=1)
    table = rewritten("<!-- table: UK -->\n<!-- end -->", {"UK": figures})
    assert table in PAGE.read_text(encoding="utf-8"), "Run `make methods-table`."
