"""The nowcast against RESPINOW's own, and the outlook's chances against FluSight's baseline."""

import pytest

from benchmarks.outlook_skill import on_flusight, on_respinow

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")]


def test_the_nowcasts_are_as_good_as_the_hub_s(reference_data, tmp_path):
    sari, influenza = on_respinow(reference_data, tmp_path)
    for figures in (sari, influenza):
        assert figures["made"] == 1 and figures["ratio"] <= 1 and figures["coverage"] >= 0.88


def test_the_chances_beat_the_baseline_s(reference_data):
    rows = [row for row in on_flusight(reference_data, every=10) if row["season"] == "both"]
    assert len(rows) == 2
    assert all(row["brier"] < row["baseline_brier"] for row in rows)
