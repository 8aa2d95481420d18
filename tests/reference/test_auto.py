"""auto, blend and the ensemble auto on the trials."""

import pickle

import pytest

from benchmarks.forecasters import measure_forecaster
from benchmarks.skill import measure_ensemble, measure_method, overall
from benchmarks.skill_tables import PAGE, row_of
from benchmarks.trials import DATA_SETS, opened
from tests.processes import made_once

pytestmark = pytest.mark.slow

# Ratio and worst model of the first release's auto, from a separate calculation.
RELEASED = {
    "flusight-2022": (0.717, 1.00),
    "covid": (0.888, 1.02),
    "metrocast, flu": (0.937, 1.18),
    "metrocast, ILI": (0.830, 0.96),
    "respicast, ARI": (0.832, 1.03),
    "respicast, ILI": (0.859, 1.05),
    "respicast-covid": (0.775, 0.99),
    "respinow, ARE": (0.896, 1.03),
    "respinow, influenza": (0.820, 0.92),
    "europe-2021, cases": (0.797, 1.00),
    "europe-2021, deaths": (0.787, 0.99),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("trials")


@pytest.fixture(scope="module")
def measured(reference_data, folder, tmp_path_factory):
    def figures(measure, name):
        def fill(home):
            found = {}
            for data_set in DATA_SETS:
                with opened(data_set, reference_data, folder) as db:
                    found |= measure(db, data_set, name, {})
            (home / "figures").write_bytes(pickle.dumps(found))

        home = made_once(f"{measure.__name__}-{name}", fill, tmp_path_factory)
        return pickle.loads((home / "figures").read_bytes())

    return figures


def test_blend_scores_as_the_released_formula_did(measured):
    figures = measured(measure_method, "blend")
    for title, expected in RELEASED.items():
        assert (round(figures[title]["ratio"], 3), round(figures[title]["worst"], 2)) == expected


def test_auto_meets_its_goals(measured):
    figures = measured(measure_method, "auto")
    summary = overall(figures)
    assert len(figures) == 13
    assert summary["ratio"] <= 0.75
    assert summary["improved"] >= 0.97
    assert summary["worst"] <= 1.08
    assert summary["worst_quarter"] <= 1
    assert summary["best_quarter"] <= 0.86
    assert 0.87 <= summary["coverage"] <= 0.93


def test_the_ensemble_beats_the_official_ones_on_average(measured):
    assert overall(measured(measure_ensemble, "auto"))["ratio"] <= 0.86


def test_the_forecaster_beats_the_cdc_s_ensembles(reference_data, folder):
    for data_set in (each for each in DATA_SETS if each.companion):
        with opened(data_set, reference_data, folder) as db:
            [figures] = measure_forecaster(db, data_set, "auto", {}).values()
        assert max(figures["to_official"], figures["on_logs"]) < 1
        assert 0.87 <= figures["coverage"] <= 0.94


def test_no_nowcast_horizon_gets_more_than_5_percent_worse(reference_data, folder):
    [respinow] = [each for each in DATA_SETS if each.name == "respinow"]
    with opened(respinow, reference_data, folder) as db:
        measure_method(db, respinow, "auto", {})
        ratios = db.execute("""
            select sum(wis) filter (method = 'auto') / sum(wis) filter (method = 'original')
            from scores where horizon <= 0 group by target, horizon
        """).fetchall()
    assert len(ratios) == 14
    assert max(ratios)[0] <= 1.05


@pytest.mark.parametrize(
    ("table", "measure", "name"),
    [
        ("methods", measure_method, "auto"),
        ("methods", measure_method, "blend"),
        ("ensembles", measure_ensemble, "auto"),
    ],
)
def test_the_docs_have_these_figures(measured, table, measure, name):
    row = row_of(table, name, measured(measure, name))
    assert row in PAGE.read_text(encoding="utf-8"), "Run `make trials ARGS=--write`."
