"""Runs the documented examples that need real data, as they stand in docs/."""

import csv
import datetime
import re
from pathlib import Path

import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql import workflow as wf
from tests.builders import rows

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def run_example(reference_data, tmp_path, monkeypatch):
    for folder in ("delphi", "flusight"):
        (tmp_path / folder).symlink_to(reference_data / folder)
    monkeypatch.chdir(tmp_path)

    def run(page):
        text = (DOCS / page).read_text(encoding="utf-8")
        section = text.partition("\n## Example")[2].partition("\n## ")[0]
        names = {"pf": pf, "wf": wf}
        exec("\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL)), names)
        return names

    return run


def test_the_influenza_workflow(run_example):
    result = run_example("workflows.md")["result"]
    assert {row["location"] for row in rows(result.skipped)} == {"mo", "pr"}
    california = rows(result.forecasts.filter(_.location == "ca"), "quantile_level")
    assert {row["target_end_date"] for row in california} == {datetime.date(2024, 12, 21)}
    # The page quotes this figure.
    assert round(california[2]["predicted"]) == 1188


@pytest.mark.slow
def test_from_flusights_observations_to_a_submission(reference_data, con, tmp_path):
    hub = reference_data / "flusight"
    observed = [hub / "observation_versions.parquet", hub / "observations.parquet"]
    pf.load(con, hub / "forecasts.parquet", observations=observed, cutoff_offset=-3)
    pf.backtest(con, "auto", target="wk inc flu hosp", name="team-auto")
    [standing] = rows(con.table("leaderboard").filter(_.model == "team-auto"))
    assert standing["n_forecasts"] > 12_000
    assert standing["scaled_relative_skill"] < 0.8
    assert 0.85 < standing["interval_coverage_90"] < 0.95
    [file] = pf.export(con, tmp_path, models="team-auto", round="latest")
    assert file.name == "2025-05-31-team-auto.csv"
    with file.open() as stream:
        assert len(list(csv.DictReader(stream))) == 53 * 4 * 23
    assert pf.check(file).n_forecasts == 53 * 4
