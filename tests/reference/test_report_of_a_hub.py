import csv

import pytest

import postfc_sql as pf
from tests.report.pages import Page


@pytest.mark.slow
def test_the_flusight_report_is_small_and_ranks_as_scoringutils_does(con, reference_data, tmp_path):
    folder = reference_data / "flusight"
    pf.load(con, folder / "forecasts.parquet", observations=folder / "observations.parquet")
    pf.adjust(con, "auto")
    page = Page.of(con, tmp_path)
    assert len(page.source.encode()) < 10_000_000
    assert "422,329 forecasts of wk inc flu hosp, by 64 models, for 53 locations." in page.text
    assert len(page.data["about"]["locations"]) == 53
    with (folder / "expected_by_model.csv").open() as file:
        expected = {row["model"]: float(row["wis_relative_skill"]) for row in csv.DictReader(file)}
    shown = {row["model"]: row["skill"] for row in page.rows("ranks", location=None)}
    assert shown == pytest.approx(expected, rel=1e-5)
