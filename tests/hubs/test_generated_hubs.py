"""Properties that hold on any valid hub, from its folder onwards."""

from itertools import product
from pathlib import Path

import duckdb
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import postfc_sql as pf
from tests.hubs.generated import MODELS, plans, reported, write_hub


@pytest.mark.slow
@settings(max_examples=30)
@given(plans(n_rounds=3))
def test_each_forecast_meets_its_observation_and_each_round_its_data(loader, plan):
    loader.empty()
    write_hub(plan)
    loader("hub", strict=True)
    assert loader.warnings == []
    assert loader.rows(
        "select distinct model, target, location, stratum, forecast_date, horizon, "
        "target_end_date, observed from predictions"
    ) == sorted(
        (
            *(model, target, place, f"age_group={age}" if age else ""),
            *(str(plan.round(n)), horizon, str(plan.end(period))),
            reported(plan, (target, place, age), period, period + 2),
        )
        for model, (target, place, age), (n, horizon, period) in product(
            MODELS, plan.series, plan.forecasts
        )
    )
    assert loader.rows("from round_cutoffs") == [
        (target, *map(str, (plan.round(n), plan.deadline(n), plan.end(n))), plan.versions == "none")
        for target, n in product(plan.targets, range(plan.n_rounds))
    ]
    # Written over the hub's own files, which is refused unless each one is the same.
    submitted = set(Path("hub").rglob("*-t-?.csv"))
    assert set(pf.export(loader.con, "hub")) == submitted


@pytest.mark.slow
@settings(max_examples=8)
@given(plans(n_rounds=10), st.integers(6, 8))
def test_what_was_unpublished_when_a_round_closed_changes_nothing_in_it(
    postfc, tmp_path, monkeypatch, plan, n
):
    monkeypatch.chdir(tmp_path)

    def round_from(**state):
        write_hub(plan, **state)
        Path("x.duckdb").unlink(missing_ok=True)
        commands = [
            ["load", "hub"],
            ["ensemble", "--method", "top_skill", "--min-history", 1],
            ["adjust", "--methods", "auto,cqr,qsa_uniform"],
        ]
        if plan.unit == "week":
            days = ["--from", plan.round(n), "--to", plan.round(n), "--horizons", 14]
            commands.append(["backtest", "--target", plan.targets[0], "--lags", 0, *days])
        for command in commands:
            outcome = postfc(*command, "--db", "x.duckdb")
            assert outcome.code == 0, outcome.err
        with duckdb.connect("x.duckdb", read_only=True) as db:
            rows = db.execute(
                "select * exclude (observed, predicted), predicted from predictions "
                f"where forecast_date = '{plan.round(n)}' order by all"
            ).fetchall()
        return {row[:-1]: row[-1] for row in rows}

    then, later = round_from(last_round=n), range(n + 1, 99)
    assert round_from(tripled_rounds=later, tripled_releases=later) == pytest.approx(then, rel=1e-9)
    # What came out on the very day of the deadline does count.
    assert round_from(last_round=n, tripled_releases=[n]) != pytest.approx(then)
