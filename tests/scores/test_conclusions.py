"""What could decide a ranking unseen: an absurd forecast, a reported horizon, a short record."""

import math

import numpy as np
import pytest

import postfc_sql as pf
from postfc_sql._scores.verdicts import _permutation_udf
from tests.builders import rows
from tests.scores.hub import seen, sent

approx = pytest.approx
# On the task of its absurd forecast, only b is a rival of wild.
FIELD = [*sent("a", 11, range(1, 8)), *sent("b", 14), *sent("baseline", 12, range(1, 8))]


def wild(model, worst):
    return sent(model, lambda n, h: 18 if n else worst)


def test_an_absurd_forecast_ruins_its_own_model_and_no_other(small):
    assert "count in no other model's rank" in small.load(FIELD, wild("wild", 1e30))
    expected = {"a": 0.5, "baseline": 1, "b": 2}
    for skills in (small.view(), small.column("score")):
        assert skills.pop("wild") > 1e6
        assert skills == approx(expected)
    assert "as missing when the others are ranked: 1 by wild." in small.said
    assert small.view("n_absurd") == {"a": 0, "baseline": 0, "b": 0, "wild": 1}
    first_season = "skill_breakdown where season = '2023-24'"
    assert small.view("n_forecasts", first_season)["wild"] == 5
    assert small.view(relation=first_season)["b"] == approx(2)
    assert small.column("score --scale sqrt")["b"] == approx(
        (14**0.5 - 10**0.5) / (12**0.5 - 10**0.5)
    )

    # scoringutils takes b's ratio to wild as it is.
    assert small.column("compare --show skill")["b"] == approx((32 / 1e30 * 32) ** 0.25)
    assert "decide these figures: 1 by wild" in small.said

    con = pf.connect("x.duckdb", read_only=True)
    for scores in (con.table("scores"), pf.score(con.table("predictions"))):
        ranked = rows(pf.standings(scores, baseline="baseline"), "relative_skill")
        assert [row["scaled_relative_skill"] for row in ranked[:3]] == approx([0.5, 1, 2])
    con.disconnect()


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    "table",
    ["", ",interval_range", " --show medians", " --show decomposition"],
)
def test_a_mean_over_models_says_that_it_holds_an_absurd_forecast(small, postfc, table):
    def warns(options):
        done = postfc("score", "--db", "x.duckdb", *f"{options}{table}".split())
        assert done.code == 0, done.err
        return "decide these figures: 1 by wild" in done.err

    small.load(FIELD, wild("wild", 1e30))
    assert warns("--by target")
    assert not warns("--by model")
    assert not warns("--models a,b --by target")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["score --show medians", "compare --show skill"])
def test_so_does_one_over_forecasts_that_were_adjusted_from_it(small, command):
    small.load(FIELD, sent("wild", lambda n, h: 1e30 if n == 6 else 18))
    small.run("adjust --methods cqr")
    small.run(f"{command} --by target --methods cqr")
    assert "decide these figures: 1 by wild" in small.said
    small.run(f"{command} --by target --methods original,cqr")
    assert "decide these figures: 1 by wild" in small.said
    small.run(f"{command} --by target --methods cqr --models a,b")
    assert "absurd" not in small.said


def test_a_forecast_that_is_only_bad_counts_for_all(small):
    small.load(FIELD, wild("wild", 9000))
    assert small.view() == approx(small.column("compare --show skill"))
    assert "absurd" not in small.said
    assert "One forecast is 99.4% of the WIS of wild" in small.said


def test_an_absurd_baseline_flatters_nobody(small):
    small.load(sent("a", 11), sent("b", 26), wild("baseline", 1e30))
    skills = small.view()
    assert [skills["a"], skills["b"]] == approx([1 / 8, 2])
    assert skills["baseline"] > 1e6


def test_repairing_an_absurd_forecast_does_not_beat_the_field(small):
    small.load(FIELD, wild("wild", 1e30))
    con = pf.connect("x.duckdb", read_only=True)
    both = con.sql("""
        from scores union all
        select * replace ('mended' as method, 8 as wis) from scores where model = 'wild'
    """)
    ranked = rows(pf.standings(both, baseline="baseline"))
    con.disconnect()
    [mended] = [row for row in ranked if row["method"] == "mended"]
    assert mended["scaled_relative_skill"] == approx(4)


@pytest.mark.slow
def test_no_single_forecast_moves_another_models_place(small):
    rng = np.random.default_rng(1)
    values = {
        (f"m{m}", n): round(10 + (1 + m) ** 1.5 * rng.uniform(0.7, 1.3), 2)
        for m in range(5)
        for n in range(20)
        if rng.random() < 0.7
    }

    def order(factors):
        small.load(*(sent(m, q * factors.get((m, n), 1), [n]) for (m, n), q in values.items()))
        return list(small.view("relative_skill"))

    before = order({})
    for model in before:
        chosen = next(key for key in values if key[0] == model)
        assert order({chosen: 1e30}) == [*(name for name in before if name != model), model]
    assert order({}) == before


NOWCASTS = [
    *sent("a", lambda n, h: 30 if h < 0 else 11, horizons=(-1, 0, 1)),
    *sent("baseline", lambda n, h: 10 if h < 0 else 12, horizons=(-1, 0, 1)),
]


def test_a_horizon_that_was_reported_is_ranked_apart(small):
    assert "Rankings of flu leave out horizon -1, as already reported" in small.load(NOWCASTS)
    assert small.view()["a"] == small.column("compare --show skill")["a"] == approx(0.5)
    assert small.column("score")["a"] == approx(0.5)
    assert "Left out horizon -1, as already" in small.said
    assert "by exclusions" not in small.said
    assert small.column("score --horizons -1", "wis") == {"a": 20, "baseline": 0}
    assert small.column("score --horizons -1,0,1 --scale log", "n_forecasts")["a"] == 24
    assert small.column("score --by horizon", "wis", key="horizon") == {-1: 10, 0: 1.5, 1: 1.5}
    assert len(small.rows("score --show forecasts")) == 48

    assert "leave out" not in small.load(NOWCASTS, config="unranked_horizons = []")
    assert small.view()["a"] == approx(22 / 4)
    small.load(NOWCASTS, config="unranked_horizons = [0]")
    assert small.view()["a"] == approx(21 / 2)


@pytest.mark.rest_slow
@pytest.mark.parametrize(("horizons", "delay"), [((-1, 0, 1), 10), ((-2, -1), 3)])
def test_unreported_horizons_and_a_hub_of_nowcasts_are_ranked_whole(small, horizons, delay):
    small.load(sent("a", 11, horizons=horizons), observed=seen(delay=delay))
    assert small.view("n_forecasts") == {"a": 8 * len(horizons)}


def test_the_weekly_record_keeps_the_reported_horizons(small):
    small.load(NOWCASTS)
    adjusted = "from predictions union all select * replace ('m' as method) from predictions"
    query = f"with both_ways as ({adjusted}) from method_record('both_ways', date '2030-01-01')"
    assert small.column("query", "n_forecasts", query)["a"] == 24


def test_the_winner_has_a_real_record(small):
    small.load(sent("lucky", 10.5, [0]), sent("a", 11, range(30)), sent("b", 11.5, range(30)))
    assert small.column("score", "task_share") == approx({"lucky": 1 / 30, "a": 1, "b": 1})
    assert small.view("task_share")["lucky"] == approx(1 / 30)
    small.run("score")
    assert "flu: a ranks first of the 2 models with a real record. Above it" in small.said
    assert "too short a record to judge: lucky." in small.said
    small.run("score --to 2024-11-02 --models a,b")
    assert "a real record, but the evidence cannot separate it from b." in small.said
    assert "Above it" not in small.said
    small.run("score --to 2024-09-07")
    assert "No model is named best" in small.said
    small.run("score --models a,lucky")
    assert "No model is named best, since only a has a real record." in small.said


def test_each_target_is_scaled_to_its_own_baseline(small):
    rsv = [*sent("a", 11, target="rsv"), *sent("rsv-baseline", 14, target="rsv")]
    small.load(sent("a", 11), sent("flu-baseline", 12), rsv, observed=seen() + seen(target="rsv"))
    found = [row["scaled_relative_skill"] for row in small.rows("score")]
    assert found == approx([0.5, 1, 0.25, 1])
    assert set(small.column("compare --show skill").values()) == {None}
    assert "different baselines" in small.said


def test_the_log_scale_takes_an_offset_and_says_when_it_needs_one(small):
    small.load(sent("a", 0.004), observed=seen(0.002))
    assert small.column("score --scale log", "wis")["a"] == approx(math.log(1.004 / 1.002))
    assert "larger than 100% of the values of flu above 0" in small.said
    assert "Use --scale log+0.001." in small.said
    assert small.column("score --scale log+0.001", "wis")["a"] == approx(math.log(5 / 3))
    assert "offset" not in small.said
    for scale in ("log+0", "log+-1", "log+x", "log+inf"):
        small.run(f"score --scale {scale}", code=1)
        assert "a number above 0" in small.said

    small.load(sent("a", 1), observed=seen(lambda n: int(n % 3 == 0)))
    small.run("score --scale log")
    assert "offset" not in small.said


@pytest.mark.parametrize(("n_rounds", "expected"), [(17, 1), (18, 2 / 2**6)])
def test_a_stand_in_for_the_test_serves_short_records_and_never_stays(con, n_rounds, expected):
    db, pvalue = con.con, "select _permutation_pvalue([1, 1, 1, 1, 1, 1], 9999, 0)"
    db.execute(f"create temp table _ranked_rounds as from range({n_rounds}) as t(forecast_date)")
    with pytest.raises(KeyboardInterrupt), _permutation_udf(db):
        assert db.execute(pvalue).fetchall() == [(expected,)]
        raise KeyboardInterrupt
    assert db.execute(pvalue).fetchall() == [(2 / 2**6,)]
