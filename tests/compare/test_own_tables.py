"""The leaderboard's rules, as macros for tables that were never loaded."""

import duckdb
import pytest

from postfc_sql._dbt.macros import install_macros


@pytest.fixture(scope="module")
def db():
    with duckdb.connect() as db:
        install_macros(db)
        db.execute("""
            create table mine as
            select
                model, 'original' as method, 'X' as location, 'cases' as target, '' as stratum,
                1 as horizon, date '2021-01-04' as forecast_date,
                date '2021-01-09' as target_end_date, 10 as observed,
                unnest([0.25, 0.75]) as quantile_level, unnest([8, upper]) as predicted
            from (values ('a', 12), ('b-baseline', 12), ('baseline-c', 14), ('wild', 1e6))
                as models (model, upper);
            create table made as select 'b-baseline' as name, 'backtest' as command
        """)
        yield db


@pytest.mark.parametrize(
    ("options", "baseline"),
    [
        ("runs := null", "b-baseline"),
        ("runs := 'made'", "baseline-c"),
        ("of_hub := 'a', runs := null", "a"),
        ("saved := 'wild', of_hub := 'a', runs := null", "wild"),
    ],
)
def test_the_default_baseline(db, options, baseline):
    assert db.sql(f"from default_baselines('mine', {options})").fetchall() == [("cases", baseline)]


def test_a_forecast_is_absurd_only_far_beyond_the_observations(db):
    absurd = "select model from absurd_forecasts('mine', {}, runs := null)"
    assert db.sql(absurd.format("null")).fetchall() == [("wild",)]
    larger = "with larger as (select * replace (5000 as observed) from mine) "
    assert db.sql(larger + absurd.format("'larger'")).fetchall() == []


def test_unranked_horizons_can_be_kept_while_other_exclusions_hold(db):
    kept = """
        with rules as (
            select 'a' as model, 'Withdrawn.' as reason
            union all by name select 'cases' as target, _unranked_as_reported() as reason
        )
        select count(distinct model) from drop_exclusions('mine', 'rules', keep_unranked := {})
    """
    assert [db.sql(kept.format(keep)).fetchone() for keep in (False, True)] == [(0,), (3,)]
