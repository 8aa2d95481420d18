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
    assert len(page.source.encode()) < 15_000_000
    [subject] = page.data["about"]["subjects"]
    assert (subject["n_forecasts"], subject["n_models"]) == (422_329, 64)
    assert [row["location"] for row in page.rows("shown", is_nation=True)] == ["US"]
    with (folder / "expected_by_model.csv").open() as file:
        expected = {row["model"]: float(row["wis_relative_skill"]) for row in csv.DictReader(file)}
    assert page.skills() == pytest.approx(expected, rel=1e-9)
