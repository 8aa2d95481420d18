import numpy as np
import pytest
from ibis import _

import postfc_sql as pf
from tests.builders import forecast, rows, table

THREE = {0.25: 8, 0.5: 10, 0.75: 12}


def weekly(con, quantiles, outcomes, *more):
    return table(con, *(forecast(quantiles, y, week=i) for i, y in enumerate(outcomes)), *more)


def column(result, name, *order):
    return [row[name] for row in rows(result, *order)]


def test_interval_coverage_includes_the_bounds(shared_con):
    forecasts = weekly(shared_con, {0.05: 8, 0.95: 12}, [12, 13, None], forecast(THREE, 1, week=9))
    [row] = rows(pf.interval_coverage(forecasts))
    assert (row["n_forecasts"], row["coverage"]) == (2, 0.5)
    with pytest.raises(pf.PostfcError, match=r"pass 0\.9"):
        pf.interval_coverage(forecasts, nominal=90)


def test_coverage_by_level_takes_crossed_and_unpaired_forecasts_as_they_are(shared_con):
    odd = forecast({0.25: 12, 0.75: 8}, 10, week=8), forecast({0.25: 1}, 10, week=9)
    found = rows(pf.coverage(weekly(shared_con, THREE, [8, 10, 13], *odd)), "quantile_level")
    names = "n_forecasts", "quantile_coverage", "interval_range", "n_intervals", "interval_coverage"
    assert [tuple(row[name] for name in names) for row in found] == [
        (5, 2 / 5, 50, 4, 2 / 4),
        (3, 2 / 3, 0, 3, 1 / 3),
        (4, 2 / 4, 50, 4, 2 / 4),
    ]


def test_the_pit_histogram_puts_a_tie_below_its_level(shared_con):
    forecasts = weekly(shared_con, THREE, [8, 7, 11, 13])
    assert column(pf.pit_histogram(forecasts), "density", "bin_start") == [2, 0, 1, 1]
    thirds = column(pf.pit_histogram(forecasts, n_bins=3), "density", "bin_start")
    assert thirds == pytest.approx([1.5, 0.5, 1])


def test_the_pit_histogram_stays_a_density_when_level_sets_differ(shared_con):
    others = forecast({0.5: 1}, 2, week=1), forecast({0: 1, 1: 2}, 0, week=2)
    found = column(
        pf.pit_histogram(weekly(shared_con, THREE, [7], *others), []), "density", "bin_start"
    )
    assert found == pytest.approx([8 / 3, 0, 2 / 3, 2 / 3])


def test_intervals_and_levels_add_up_to_wis(shared_con):
    forecasts = weekly(shared_con, THREE, [14])
    median, half = rows(pf.score_intervals(forecasts), "interval_range")
    assert (half["interval_score"], half["interval_coverage"], median["wis"]) == (4 + 4 * 2, 0, 4)
    [wis] = column(pf.score(forecasts), "wis")
    assert (half["wis"] + median["wis"] / 2) / 1.5 == pytest.approx(wis)
    [mean] = rows(pf.summarise_scores(pf.score_levels(forecasts), []))
    assert (mean["quantile_score"], mean["quantile_coverage"]) == (pytest.approx(wis), 0)


def test_an_unpaired_level_spoils_only_its_own_interval(shared_con):
    found = pf.score_intervals(weekly(shared_con, THREE | {0.9: 20}, [10]))
    assert column(found, "problem", "interval_range") == [None, None, "unpaired_level"]


def test_clipped_values_are_counted(shared_con):
    forecasts = weekly(shared_con, {0.25: -0.236, 0.75: 1}, [-1, 1])
    assert column(pf.score(forecasts, scale="log"), "n_clipped", "forecast_date") == [2, 1]
    assert column(pf.score(forecasts), "n_clipped") == [0, 0]


def test_mase_is_scaled_by_each_series_own_changes(shared_con):
    flat = [forecast({0.5: 9}, 5, week=week, location="flat") for week in (0, 1)]
    [row] = rows(pf.median_errors(weekly(shared_con, THREE, [9, 13, None, 15], *flat)))
    assert (row["n_forecasts"], row["mae"]) == (5, pytest.approx(17 / 5))
    assert (row["n_scaled"], row["naive_mae"], row["mase"]) == (3, 3, pytest.approx(1))


def test_counts_show_a_missed_round_as_zero(shared_con):
    others = forecast(THREE, model="b"), forecast(THREE, model="b", method="cqr")
    forecasts = weekly(shared_con, THREE, [1, None], forecast(THREE, location="Y"), *others)
    found = rows(pf.forecast_counts(forecasts), "model", "forecast_date")
    assert [(row["n_forecasts"], row["availability"]) for row in found] == [
        (2, 1),
        (1, 1),
        (1, 0.5),
        (0, 0),
    ]


def test_the_decomposition_of_three_extreme_forecasters(shared_con):
    outcomes = np.array([1.0, 2, 3, 10])
    medians = {"constant": np.full(4, 2.0), "reversed": 11 - outcomes, "shifted": outcomes + 5}
    forecasts = table(
        shared_con,
        *(
            forecast({0.5: q}, y, week=week, model=model)
            for model, values in medians.items()
            for week, (q, y) in enumerate(zip(values, outcomes, strict=True))
        ),
    )
    names = "pinball_loss", "miscalibration", "discrimination", "uncertainty"
    found = [[row[name] for name in names] for row in rows(pf.decompose_scores(forecasts), "model")]
    assert found == [[1.25, 0, 0, 1.25], [3.75, 2.5, 0, 1.25], [2.5, 2.5, 1.25, 1.25]]


def test_the_decomposition_over_levels_is_half_of_wis(shared_con):
    forecasts = weekly(shared_con, THREE, [7, 9, 15, 11]).mutate(region=_.location + "!")
    [row] = rows(pf.decompose_scores(forecasts, "region", scale="sqrt"))
    [wis] = column(pf.summarise_scores(pf.score(forecasts, scale="sqrt")), "wis")
    assert 2 * (
        row["miscalibration"] - row["discrimination"] + row["uncertainty"]
    ) == pytest.approx(wis)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in pf.__all__
        if getattr(getattr(pf, name), "__module__", "").startswith("postfc_sql._scores.")
        and not getattr(pf, name).__module__.endswith("other_types")
        and name not in ("forecast_counts", "summarise_scores")
    ],
)
def test_forecasts_with_no_observation_give_no_figure(shared_con, name):
    found = rows(getattr(pf, name)(weekly(shared_con, THREE, [None])))
    assert [row for row in found if row["n_forecasts"]] == []


@pytest.mark.parametrize("name", ["coverage", "pit_histogram", "decompose_scores", "eval_methods"])
def test_the_user_s_columns_do_not_clash_with_a_macro_s_own(shared_con, name):
    forecasts = weekly(shared_con, THREE, [7, 11], forecast({0.5: 3}, 7, method="cqr"))
    added = dict.fromkeys(["place", "side", "low", "high", "share", "loss"], 0)
    plain = rows(getattr(pf, name)(forecasts, "model"))
    found = rows(getattr(pf, name)(forecasts.mutate(**added), ["model", *added]))
    assert found == [pytest.approx(row | added) for row in plain]
