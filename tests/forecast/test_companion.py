"""What the reference of auto reads beside the target: a companion signal, and the calendar."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

import postfc_sql as pf
from postfc_sql import workflow as wf
from tests.auto import reference_oracle
from tests.builders import rows
from tests.forecast.signals import SCHEMA, day, observations, quantiles, series

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

ADMISSIONS, VISITS = "wk inc flu hosp", "wk inc flu prop ed visits"
# A week that ends on 16 December, in the third year.
ADVENT = 154


def waves(*, peak_week=0, first_week=0, n_weeks=165, seed=0):
    """Admissions whose first reports are low, and visits that lead them by a week."""
    rng, weeks, log = np.random.default_rng(seed), np.arange(n_weeks + 1), []
    for place, size in {"A": 30, "B": 300, "C": 3000}.items():
        shape = np.exp(2 * np.cos((weeks - peak_week) / 52 * 2 * np.pi))
        shape *= np.exp(rng.normal(0, 0.1, len(weeks)).cumsum() / 2)
        final = rng.poisson(size * shape[first_week:-1]) * 1.0
        keys = {"every": 7, "location": place, "target": ADMISSIONS, "first": 7 * first_week}
        log += series(np.round(final * rng.uniform(0.7, 1, len(final))), delay=4, **keys)
        log += series(final, delay=11, **keys)
        if place != "A":
            log += series(shape[1:] / 100, every=7, delay=4, location=place, target=VISITS)
    return log


def medians(con, log, week=ADVENT, target=ADMISSIONS, **options):
    workflow = wf.auto(target, quantile_levels=[0.5], **options)
    made = workflow.backtest(observations(con, log), forecast_dates=[day(7 * week + 4)])
    return quantiles(made.forecasts)


def known(log, target):
    def before(today):
        seen = {}
        for row in sorted(log, key=lambda row: row["as_of"]):
            if row["target"] == target and row["as_of"] < today:
                seen.setdefault(row["location"], {})[row["target_end_date"]] = row["observed"]
        return seen

    return before


def renamed(log, **names):
    names = {ADMISSIONS: names.get("admissions"), VISITS: names.get("visits")}
    return [row | {"target": names[row["target"]] or row["target"]} for row in log]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("target", "companion", "lead", "week", "first_week"),
    [
        (ADMISSIONS, VISITS, 1, ADVENT, 0),
        (ADMISSIONS, VISITS, 1, ADVENT + 3, 140),
        (VISITS, ADMISSIONS, 0, ADVENT + 3, 0),
        (ADMISSIONS, VISITS, 1, 70, 0),
    ],
)
def test_equals_the_brute_force(shared_con, target, companion, lead, week, first_week):
    log, constants = waves(first_week=first_week), reference_oracle.fitted(shared_con)
    signals = known(log, target), known(log, companion)
    round_ = reference_oracle.Round(
        constants, day(7 * week + 5), *signals, lead=lead, christmas=True
    )
    expected = [
        round_.projection(place, k)[0] ** 4 - own.lift
        for place, own in sorted(round_.series.items())
        for k in (1, 2, 3, 4)
    ]
    found = medians(shared_con, log, week, target)
    assert found == pytest.approx(np.round(expected) if target == ADMISSIONS else expected)


@pytest.mark.parametrize(
    ("targets", "pairs"),
    [
        ([ADMISSIONS, VISITS], {ADMISSIONS: VISITS, VISITS: ADMISSIONS}),
        ([ADMISSIONS, "wk inc covid prop ed visits"], {}),
        ([ADMISSIONS, "ILI ED visits pct"], {}),
        (["cum flu hosp", VISITS], {}),
        (["flu and RSV admissions", VISITS], {}),
        (["fluid admissions", "fluid ED visits"], {}),
        (["inc death", "inc case"], {}),
    ],
)
def test_names_pair_the_same_disease_s_admissions_and_visits(shared_con, targets, pairs):
    table = observations(shared_con, *(series([1], delay=1, target=name) for name in targets))
    found = shared_con.con.sql(f"from _auto_companions('{table.get_name()}')").fetchall()
    assert dict(found) == pairs


def test_a_leading_companion_lowers_the_error(shared_con):
    table = observations(shared_con, waves(n_weeks=60, seed=1))
    own, alone = (
        pf.score(pf.backtest(table, "auto", target=ADMISSIONS, **options)).wis.sum().execute()
        for options in ({}, {"companion": None})
    )
    assert own < 0.95 * alone


@pytest.mark.slow
def test_a_missing_companion_only_loses_its_terms(shared_con):
    log = waves()
    without = [row for row in log if row["target"] == ADMISSIONS]
    elsewhere = [
        row | {"location": row["location"] + "Z" * (row["target"] == VISITS)} for row in log
    ]
    alone = medians(shared_con, without)
    assert medians(shared_con, log, companion=None) == alone
    assert medians(shared_con, elsewhere) == alone
    assert medians(shared_con, log) != alone


def test_another_name_is_a_companion_only_when_it_is_chosen(shared_con):
    log = renamed(waves(), visits="calls")
    alone = medians(shared_con, log, companion=None)
    assert medians(shared_con, log) == alone
    assert medians(shared_con, log, companion="calls") != alone


@pytest.mark.slow
def test_christmas_counts_for_flu_in_hospitals_in_the_north(shared_con):
    def has_christmas(log, target):
        usual, on, off = (
            medians(shared_con, log, target=target, companion=None, christmas=setting)
            for setting in (None, True, False)
        )
        assert usual in (on, off)
        return usual != off

    north = waves()
    assert has_christmas(north, ADMISSIONS)
    assert not has_christmas(waves(peak_week=28), ADMISSIONS)
    for name in ("ILI incidence", "wk inc covid hosp"):
        assert not has_christmas(renamed(north, admissions=name), name)


@pytest.mark.slow
def test_nothing_that_is_published_after_the_cut_off_matters():
    """For the forecaster, the method and the ensemble, whose round closes three days early."""
    log, rounds = (
        waves(first_week=120),
        [day(7 * week + 7) for week in range(ADVENT - 5, ADVENT + 3)],
    )
    chosen = rounds[5]
    cutoff = chosen - timedelta(3)
    teams = pa.Table.from_pylist([
        {"model": model, "location": place, "target": ADMISSIONS, "forecast_date": made,
         "target_end_date": made + timedelta(weeks=k), "quantile_level": level,
         "predicted": size * (1 + level) * bias}
        for model, bias in (("team-a", 3), ("team-b", 5))
        for place, size in (("A", 30), ("B", 300), ("C", 3000))
        for made in rounds for k in (0, 1) for level in (0.1, 0.5, 0.9)
    ])  # fmt: skip

    def of_round(versions):
        con = pf.connect()
        pf.load(con, teams, observations=pa.Table.from_pylist(versions, SCHEMA), cutoff_offset=-3)
        pf.adjust(con)
        pf.ensemble(con, method="auto")
        pf.backtest(con, "auto", target=ADMISSIONS)
        table = con.table("predictions")
        found = table.filter(table.forecast_date == chosen)
        return [
            row["predicted"]
            for row in rows(found, "model", "method", "location", "horizon", "quantile_level")
        ]

    def spoiled(is_spoiled):
        return [row | {"observed": row["observed"] * (1 + is_spoiled(row))} for row in log]

    usual = of_round(log)
    assert of_round(spoiled(lambda row: row["as_of"] > cutoff)) == pytest.approx(usual, 1e-12)
    assert of_round([row for row in log if row["as_of"] <= cutoff]) == pytest.approx(usual, 1e-12)
    on_the_day = of_round(spoiled(lambda row: (row["target"], row["as_of"]) == (VISITS, cutoff)))
    assert np.mean(np.not_equal(on_the_day, usual)) > 0.5


@pytest.mark.parametrize(
    ("companion", "change", "message"),
    [
        ("visits", {}, "no observed target 'visits'"),
        (ADMISSIONS, {}, "cannot be its own companion"),
        (VISITS, {"location": "Z"}, "no location, stratum and date in common"),
        (VISITS, {"observed": np.inf}, "in 'B' is NaN or infinite for 2021-01-02"),
        ("", {}, "not blank"),
    ],
)
def test_a_companion_that_cannot_serve_is_explained(shared_con, companion, change, message):
    log = [row | change if row["target"] == VISITS else row for row in waves(n_weeks=9)]
    with pytest.raises(pf.PostfcError, match=message):
        medians(shared_con, log, 8, companion=companion)


def test_python_warns_of_a_companion_that_it_assumed(shared_con, recwarn):
    log = waves(n_weeks=9)
    medians(shared_con, log, 8, companion=VISITS)
    assert not [each for each in recwarn if "companion" in str(each.message)]
    with pytest.warns(
        pf.PostfcWarning, match=f"in 8 of 12 forecasts from the companion '{VISITS}'"
    ):
        medians(shared_con, log, 8)


@pytest.fixture
def feed(tmp_path, monkeypatch):
    """Writes a feed that starts so many years after 2021, and returns the options that load it."""
    monkeypatch.chdir(tmp_path)

    def write(years=0, **names):
        shift, dates = timedelta(weeks=52 * years), ("target_end_date", "as_of")
        log = [row | {name: row[name] + shift for name in dates} for row in waves(n_weeks=12)]
        table = pa.Table.from_pylist(renamed(log, **names), SCHEMA).drop_columns("stratum")
        pyarrow.csv.write_csv(table, "feed.csv")
        return "--observations", "feed.csv", "--db", "x.duckdb"

    return write


def test_the_commands_say_what_it_used(postfc, feed):
    assert postfc("load", *feed()).code == 0
    backtest = "backtest", "--db", "x.duckdb", "--forecaster", "auto", "--target", ADMISSIONS
    usual, plain = postfc(*backtest), postfc(*backtest, "--companion", "none", "--no-christmas")
    assert f"from the companion '{VISITS}'. It expects influenza's swell" in usual.err
    assert "its own past alone, with no companion signal.\n" in plain.err
    assert "its own past alone" in postfc("forecast", "--db", "x.duckdb", "--name", "auto").err


@pytest.mark.slow
def test_the_weekly_job_takes_a_companion_and_says_so(postfc, feed):
    weekly = "weekly", *feed(visits="calls"), "--model", "my-auto", "--out", "out"
    done = postfc(*weekly, "--forecaster", "auto", "--companion", "calls")
    said = " ".join(done.out.split())
    assert "from the companion 'calls'" in said
    assert "auto forecast 'calls' from its own past alone" in said
    refused = postfc(*weekly[:-4], "--model", "other", "--out", "out", "--companion", "calls")
    assert "are for a forecaster" in refused.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("years", "target", "is_flattered"),
    [(0, ADMISSIONS, True), (5, ADMISSIONS, False), (0, "norovirus", False)],
)
def test_a_record_on_the_data_of_the_constants_is_called_flattered(
    postfc, feed, years, target, is_flattered
):
    postfc("load", *feed(years, admissions=target))
    of_file = "--db", "x.duckdb"
    backtest = postfc("backtest", *of_file, "--forecaster", "auto", "--target", target)
    other = postfc("backtest", *of_file, "--forecaster", "flatline", "--target", target)
    score, of_other = postfc("score", *of_file), postfc("score", *of_file, "--models", "flatline")
    assert postfc("report", *of_file, "--out", "report.html").code == 0
    words = "its record until then is flattered"
    for text in (backtest.out, score.err, Path("report.html").read_text(encoding="utf-8")):
        assert (words in text) == is_flattered
    assert words not in other.out + of_other.err
