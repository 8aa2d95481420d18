"""Every output of R scoringutils 2.2.0 on its example, and a published decomposition."""

import pytest

import postfc_sql as pf
from tests.builders import rows
from tests.scores.references import assert_matches, expected, relation

BASELINE = "EuroCOVIDhub-baseline"
METRICS = [
    "wis", "overprediction", "underprediction", "dispersion", "bias", "interval_coverage_50",
    "interval_coverage_90", "ae_median",
]  # fmt: skip
FORECAST = ["model", "location", "target", "horizon", "forecast_date"]


@pytest.fixture(scope="module")
def folder(reference_data):
    return reference_data / "scoringutils"


@pytest.fixture(scope="module")
def example(shared_con, folder):
    return relation(
        shared_con,
        "select * rename (target_type as target) "
        f"from read_csv('{folder}/example_quantile.csv', nullstr = 'NA') where model is not null",
    )


@pytest.mark.parametrize(("scale", "name"), [("natural", "scores"), ("log", "scores_log")])
def test_scores(example, folder, scale, name):
    found = pf.score(example, scale=scale)
    assert_matches(found, expected(folder / f"expected_{name}.csv"), FORECAST, METRICS)


def test_edge_cases(shared_con, folder):
    cases = relation(
        shared_con,
        """select * rename ("case" as location), 't' as target, 1 as horizon, """
        "date '2021-01-04' as forecast_date, date '2021-01-09' as target_end_date "
        f"from '{folder}/edge_cases.csv'",
    )
    found = pf.score(cases).rename(case="location")
    assert_matches(found, expected(folder / "expected_edge_case_scores.csv"), ["case"], METRICS)


def test_summary(example, folder):
    found = pf.summarise_scores(pf.score(example), "model")
    assert_matches(found, expected(folder / "expected_summary_by_model.csv"), ["model"], METRICS)


def test_coverage(example, folder):
    wanted = expected(folder / "expected_coverage_by_model.csv")
    keys = ["model", "quantile_level"]
    assert_matches(pf.coverage(example, "model"), wanted, keys, wanted[0].keys() - keys)


@pytest.mark.parametrize(("name", "n_bins"), [("by_model", None), ("10_bins_by_model", 10)])
def test_pit_histogram(example, folder, name, n_bins):
    bins = pf.pit_histogram(example, "model", n_bins=n_bins)
    found = bins.mutate(mid=((bins.bin_start + bins.bin_end) / 2).round(6))
    wanted = expected(folder / f"expected_pit_histogram_{name}.csv")
    assert_matches(found, wanted, ["model", "mid"], ["density"])


@pytest.mark.parametrize(("name", "by"), [("", []), ("_by_target_type", ["target"])])
def test_pairwise_comparisons(example, folder, name, by):
    found = pf.pairwise_comparisons(pf.score(example), by=by, baseline=BASELINE, test="wilcoxon")
    wanted = expected(folder / f"expected_pairwise{name}.csv")
    keys = [*by, "model", "compare_against"]
    assert_matches(found, wanted, keys, wanted[0].keys() - keys, abs=0)


def test_the_decomposition_of_gneiting_et_al(shared_con, reference_data):
    forecasts = relation(
        shared_con,
        "select * rename (quantile as quantile_level, value as predicted, truth as observed), "
        "1 as horizon, target_end_date - 5 as forecast_date "
        f"from read_csv('{reference_data}/us-deaths-2021/covid19-preprocessed.csv.gz', "
        "types = {'location': 'varchar'}) where location = 'US' and quantile = 0.5",
    )
    parts = ["n_forecasts", "pinball_loss", "miscalibration", "discrimination", "uncertainty"]
    found = {
        row["model"]: [round(row[part], 1) for part in parts]
        for row in rows(pf.decompose_scores(forecasts))
    }
    assert found["COVIDhub-ensemble"] == [37, 433.3, 180.9, 1521.0, 1773.4]
    assert found["COVIDhub-baseline"] == [37, 518.8, 155.5, 1410.1, 1773.4]
