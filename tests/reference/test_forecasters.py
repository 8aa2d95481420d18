"""Figures from Delphi's InsightNet workshop on epipredict, and from epipredict's own tests."""

import datetime

import numpy as np
import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql import workflow as wf
from tests.builders import rows

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

THURSDAYS = {"start": "2021-04-01", "end": "2023-02-09", "window_days": 148}
FOUR_STATES = ["ca", "ma", "ny", "tx"]
ISLANDS = ["as", "gu", "mp", "vi"]


@pytest.fixture(scope="module")
def delphi(reference_data):
    con = pf.connect()
    yield lambda name: con.read_parquet(reference_data / "delphi" / f"{name}.parquet")
    con.disconnect()


@pytest.fixture(scope="module")
def truth(delphi):
    counts = delphi("covid_counts_final").filter(_.location.isin(FOUR_STATES)).drop("as_of")
    return wf.prepare(
        counts,
        [
            wf.PerPopulation(populations=delphi("state_population")),
            wf.TrailingMean(),
            wf.CorrectOutliers(detect_negatives=True),
        ],
    )


def printed(figure):
    """Equal to half a unit in the last digit of the published figure."""
    return pytest.approx(float(figure), abs=0.5 * 10.0 ** -len(figure.partition(".")[2]))


def quantiles(forecasts, location="ca"):
    chosen = forecasts.filter(_.location == location)
    return [row["predicted"] for row in rows(chosen, "forecast_date", "horizon", "quantile_level")]


def workshop_scores(forecasts, truth, location):
    """MAE, the slides' MASE and the coverage count, from levels 0.1, 0.5 and 0.9."""
    deaths = truth.filter(_.location == location, _.target == "deaths")
    observed = {row["target_end_date"]: row["observed"] for row in rows(deaths)}
    chosen = forecasts.filter(_.location == location, _.quantile_level == 0.5)
    dates = [row["target_end_date"] for row in rows(chosen, "forecast_date")]
    y = np.array([observed.get(date, np.nan) for date in dates], dtype=float)
    lower, point, upper = np.reshape(quantiles(forecasts, location), (-1, 3))[~np.isnan(y)].T
    y = y[~np.isnan(y)]
    mae = np.abs(y - point).mean()
    return (
        mae,
        100 * mae / np.abs(np.diff(y)).mean(),
        f"{((lower <= y) & (y <= upper)).sum()}/{len(y)}",
    )


def workshop_backtest(
    delphi, horizon, *, pooled, signal="doctor_visits", states=FOUR_STATES, **options
):
    archive = delphi("covid_archive" if signal == "cases" else "covid_archive_dv")
    return pf.backtest(
        archive if pooled else archive.filter(_.location.isin(states)),
        target="deaths",
        horizons=horizon,
        predictors=["deaths", signal],
        pooled=pooled,
        quantile_levels=[0.1, 0.9],
        **THURSDAYS | {"lags": [0], "latency": "mislabel"} | options,
    )


def test_the_truth_series(truth):
    day = truth.filter(_.location == "ca", _.target_end_date == datetime.date(2021, 4, 1))
    assert [row["observed"] for row in rows(day, "target")] == [
        printed("6.7729493659"),
        printed("0.3749291887"),
    ]


def test_the_split_sample_fit(truth):
    california = truth.filter(_.location == "ca")
    workflow = wf.arx("deaths", predictors=["cases", "deaths"], lags=0, quantile_levels=[0.1, 0.9])
    fitted = workflow.fit(california, horizons=28, forecast_date="2021-04-01")
    assert [
        (c["term"], c["coefficient"], c["n_training"]) for c in rows(fitted.coefficients, "term")
    ] == [
        ("(intercept)", printed("0.075387"), 338),
        ("cases", printed("0.009953"), 338),
        ("deaths", printed("0.201329"), 338),
    ]
    assert quantiles(fitted.predict().forecasts) == [*map(printed, ["0.137", "0.218", "0.300"])]
    days = [datetime.date(2021, 4, day) for day in range(2, 7)]
    points = rows(fitted.predict(california, forecast_dates=days).points, "forecast_date")
    assert [p["predicted"] for p in points] == [
        *map(printed, ["0.213", "0.202", "0.197", "0.201", "0.199"])
    ]
    assert [p["target_end_date"] for p in points] == [d + datetime.timedelta(28) for d in days]


TABLE = {
    "A": ({"horizon": 28, "pooled": False, "signal": "cases"}, ["0.07889637 264.5207 42/98"]),
    "B": (
        {"horizon": 28, "pooled": False},
        [
            "0.06040473 202.5227 54/98",
            "0.33532528 823.3607 33/98",
            "0.21072571 516.3337 53/98",
            "0.14144058 306.2029 42/98",
        ],
    ),
    "C": ({"horizon": 28, "pooled": False, "lags": [0, 7, 14]}, ["0.077735 260.6269 33/98"]),
    "D": (
        {"horizon": 28, "pooled": True},
        [
            "0.1342220 450.0143 85/98",
            "0.1200344 296.9929 78/97",
            "0.1328566 327.4008 83/97",
            "0.1601115 343.0498 81/97",
        ],
    ),
    "E": (
        {"horizon": 7, "pooled": True},
        [
            "0.09676644 320.9851 89/98",
            "0.09278403 234.9664 81/97",
            "0.09029822 222.3488 91/97",
            "0.11307616 239.1528 84/97",
        ],
    ),
    "F": (
        {"horizon": 7, "pooled": False},
        [
            "0.03971988 131.7553 66/98",
            "0.06579422 168.3530 56/98",
            "0.05005395 124.5359 67/98",
            "0.05756194 122.0824 69/98",
        ],
    ),
    "G": (
        {"horizon": 28, "pooled": True, "trainer": wf.QuantileRegression(fit_median=False)},
        [
            "0.1447173 485.2027 87/98",
            "0.1214715 300.5488 70/97",
            "0.1384252 341.1235 73/97",
            "0.1604103 343.6901 76/97",
        ],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("steps", [[], [wf.Drop()]], ids=["replayed", "snapshots in SQL"])
@pytest.mark.parametrize("row", TABLE)
def test_rows_a_to_g(delphi, truth, row, steps):
    settings, cells = TABLE[row]
    forecasts = workshop_backtest(delphi, **settings, steps=steps).cache()
    for location, cell in zip(FOUR_STATES, cells, strict=False):
        mae, mase, covered = cell.split()
        assert workshop_scores(forecasts, truth, location) == (printed(mae), printed(mase), covered)


def test_the_first_forecasts_of_rows_a_and_b(delphi):
    early = {"horizon": 28, "pooled": False, "states": ["ca"], "end": "2021-05-13"}
    row_a = workshop_backtest(delphi, signal="cases", **early)
    assert row_a.target_end_date.min().to_pyarrow().as_py() == datetime.date(2021, 4, 28)
    assert np.reshape(quantiles(row_a), (-1, 3))[[0, 1, 2, 6]] == pytest.approx(
        np.array(
            [[0.192, 0.396, 0.599], [0.197, 0.395, 0.594], [0.211, 0.403, 0.595], [0, 0.158, 0.345]]
        ),
        abs=0.0005,
    )
    assert quantiles(workshop_backtest(delphi, **early))[:3] == [
        *map(printed, ["0.23536787", "0.44030595", "0.64524403"])
    ]


@pytest.mark.slow
def test_row_b_with_true_labels(delphi, truth):
    forecasts = workshop_backtest(delphi, 28, pooled=False, states=["ca"], latency="none")
    # These four values lie exactly on the outlier bound. The reference's rounding replaced them.
    is_tie = _.target_end_date.between(datetime.date(2022, 12, 22), datetime.date(2022, 12, 25))
    rounded = truth.mutate(observed=is_tie.ifelse(0.091111, _.observed))
    assert workshop_scores(forecasts, rounded, "ca")[0] == printed("0.0592")


@pytest.mark.slow
def test_row_g_with_a_fitted_median(delphi, truth):
    forecasts = workshop_backtest(delphi, 28, pooled=True, trainer="quantile_regression").cache()
    scores = [workshop_scores(forecasts, truth, location) for location in FOUR_STATES]
    assert [(mae, covered) for mae, _mase, covered in scores] == [
        (printed("0.09428574"), "87/98"),
        (printed("0.10995480"), "70/97"),
        (printed("0.11500020"), "73/97"),
        (printed("0.14045180"), "76/97"),
    ]


@pytest.mark.slow
def test_the_random_forest_with_in_sample_residuals(delphi, truth):
    trainer = wf.RandomForest(n_trees=100, out_of_bag=False)
    forecasts = workshop_backtest(delphi, 28, pooled=False, states=["ca"], trainer=trainer)
    mae, _mase, covered = workshop_scores(forecasts, truth, "ca")
    # It is random: these are the ranges of the published run and three independent ones.
    assert 0.0802 <= mae <= 0.0812
    assert covered in {f"{n}/98" for n in range(10, 17)}


@pytest.fixture(scope="module")
def six_states(delphi):
    return delphi("covid_six_states").drop("as_of")


def test_epipredicts_flatline(six_states):
    workflow = wf.flatline("death_rate", quantile_levels=[0.05, 0.95])
    assert quantiles(workflow.fit(six_states, horizons=[1, 7]).predict().forecasts) == [
        *map(printed, ["0.084583345", "0.1393442", "0.194105055"]),
        *(0, printed("0.1393442"), printed("0.34820911")),
    ]


@pytest.mark.parametrize(
    ("horizon", "date", "target_date", "expected"),
    [
        (7, "2021-12-31", "2022-01-07", ["0.171022956902", "0.353013358779", "0.535003760657"]),
        (1, "2022-01-05", "2022-01-06", ["0.136509784084", "0.303244704018", "0.469979623951"]),
    ],
)
def test_epipredicts_arx(six_states, horizon, date, target_date, expected):
    workflow = wf.arx(
        "death_rate", predictors=["case_rate", "death_rate"], quantile_levels=[0.05, 0.95]
    )
    forecasts = workflow.fit(six_states, horizons=horizon, forecast_date=date).predict().forecasts
    assert quantiles(forecasts) == [*map(printed, expected)]
    assert {str(row["target_end_date"]) for row in rows(forecasts)} == {target_date}


def test_epipredicts_cdc_baseline(six_states):
    workflow = wf.cdc_baseline("death_rate", quantile_levels=[0.25, 0.75, 0.95])
    predicted = quantiles(workflow.fit(six_states, horizons=[7, 35]).predict().forecasts)
    assert predicted[:4] == pytest.approx([0.104871, 0.139344, 0.173817, 0.309769], abs=1e-6)
    # Later steps are random, and an independent implementation came within 0.013.
    assert predicted[4:] == pytest.approx([0.019205, 0.139344, 0.265166, 0.495260], abs=0.013)


def test_epipredicts_classifier(six_states):
    workflow = wf.arx_classifier("death_rate", predictors=["case_rate", "death_rate"])
    classes = workflow.fit(six_states, horizons=7).predict().classes
    assert [row["up_to"] for row in rows(classes.filter(_.is_predicted))] == [0.25] * 6


def test_the_pooled_climatology(delphi):
    admissions = delphi("flu_admissions").drop("as_of")
    workflow = wf.Workflow(
        "nhsn",
        steps=[
            wf.Drop(locations=ISLANDS, seasons=[2020, 2021]),
            wf.PerPopulation(populations=delphi("state_population")),
        ],
        trainer=wf.Climatology(totals=[]),
        quantile_levels=[0.1, 0.9],
    )

    def california(table, horizon):
        result = workflow.fit(table, horizons=horizon, forecast_date="2024-12-14").predict()
        [point] = rows(result.points.filter(_.location == "ca"))
        return quantiles(result.forecasts), point["n_training"]

    assert california(admissions, 21) == ([*map(printed, ["164.53", "1138.96", "3264.33"])], 954)
    # The slides' window does not wrap round the year, so it misses the first week of January.
    unwrapped = admissions.filter(_.target_end_date.month() > 1)
    assert california(unwrapped, 0) == ([*map(printed, ["152.58", "1067.25", "3696.64"])], 848)


def test_the_production_workflow_with_its_defects(delphi):
    admissions = delphi("flu_admissions").filter(_.target == "nhsn").drop("as_of")
    con = admissions.get_backend()
    con.create_view("admissions", admissions)
    # A count from every season, the row's own included, in a window that wraps modulo 53.
    climate = con.sql("""
        select
            location, 'climate' as target, wanted as target_end_date, median(observed) as observed
        from admissions, (select date '2022-01-01' + 7 * i::integer as wanted from range(160) t(i))
        where season(target_end_date) not in (2020, 2021)
            and abs(epiweek(wanted) - epiweek(target_end_date)) not between 4 and 49
        group by all
    """)
    workflow = wf.Workflow(
        "nhsn",
        steps=[
            wf.Drop(locations=["us", *ISLANDS], years=[2020, 2021], months=range(1, 8)),
            wf.PerPopulation(["nhsn", "nssp"], populations=delphi("state_population")),
            wf.Power(),
        ],
        lags={"nhsn": [0, 7, 14], "nssp": [0, 7, 14]},
        at_target="climate",
        trainer=wf.QuantileRegression(),
        quantile_levels=[0.1, 0.25, 0.75, 0.9],
    )
    signals = admissions.union(delphi("flu_ed_visits").drop("as_of"), climate)
    result = workflow.fit(signals, horizons=14, forecast_date="2024-12-07").predict()
    assert rows(result.points)[0]["n_training"] == 1920
    assert quantiles(result.forecasts) == [
        *map(printed, ["1724.50", "1994.71", "2176.52", "2419.59", "2832.99"])
    ]
