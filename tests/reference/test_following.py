"""FluSight's rate changes: the rule against the hub's outcomes, and what following does to them."""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import postfc_sql as pf
from postfc_sql._export.agreement import contradictions
from postfc_sql._export.choice import STORED, choose
from postfc_sql._export.ranges import range_rules
from postfc_sql._hubs.description import Description

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")]
COUNTS, CHANGE = "wk inc flu hosp", "wk flu hosp rate change"
CATEGORIES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
STABLE_BELOW, LARGE_FROM = np.array([0.3, 0.5, 0.7, 1]), np.array([1.7, 3, 4, 5])
MANUAL = Path(__file__).parents[2] / "docs" / "other-types.md"
TASK = ["model", "location", "horizon", "target_end_date"]


@pytest.fixture(scope="module")
def hub(reference_data, tmp_path_factory):
    home = tmp_path_factory.mktemp("flusight")
    with tarfile.open(reference_data / "other-types" / "flusight.tar.xz") as archive:
        archive.extractall(home, filter="data")
    return home / "flusight"


@pytest.fixture(scope="module")
def flusight(hub):
    con = pf.connect()
    pf.load(con, hub)
    pf.adjust(con, "auto")
    yield con
    con.disconnect()


@pytest.fixture(scope="module")
def outcomes(hub):
    """One row per rate change that came true, with its week's count and the one it started from."""
    oracle = pd.read_csv(hub / "target-data" / "oracle-output.csv", dtype={"location": str})
    counts = oracle[oracle.target == COUNTS].groupby(["location", "target_end_date"]).oracle_value
    counts = counts.first()
    found = oracle[(oracle.target == CHANGE) & (oracle.oracle_value == 1)]
    starts = pd.to_datetime(found.target_end_date) - pd.to_timedelta(7 * (found.horizon + 1), "D")
    places = pd.read_csv(hub / "auxiliary-data" / "locations.csv", index_col="location")
    return found[TASK[1:]].assign(
        outcome=found.output_type_id.map(CATEGORIES.index),
        amount=counts[list(zip(found.location, found.target_end_date, strict=True))].to_numpy(),
        base=counts[list(zip(found.location, starts.astype(str), strict=True))].to_numpy(),
        population=found.location.map(places.population),
    )


def test_the_built_in_rule_gives_every_outcome_of_the_oracle(flusight, outcomes):
    # A round that closes long after its outcomes knows the very counts that the oracle used.
    flusight.con.register("outcomes", outcomes)
    found = flusight.con.execute(f"""
        with rules as ({range_rules(Description())}),
        tasks as (
            select
                * replace (target_end_date::date as target_end_date), 'm' as model, '' as stratum,
                date '2026-01-03' as forecast_date,
                row_number() over (order by outcomes) as forecast_id
            from outcomes
        ),
        others as (
            select
                *, '{CHANGE}' as target, 'pmf' as output_type, {CATEGORIES} as ids, ids as declared,
                [0, 0, 1, 0, 0]::double[] as submitted_values
            from tasks
        ),
        moves as (
            select
                model, location, '{COUNTS}' as target, stratum, horizon, forecast_date,
                target_end_date, [0.5] as levels, [0] as before, [0] as after, true as is_moved
            from tasks
        )
        select outcome, len(list_filter(limits, lambda edge: edge < amount))
        from _category_limits('others', 'moves', 'rules') join tasks using (forecast_id)
    """).fetchall()
    assert len(found) == 6254
    assert [pair for pair in found if pair[0] != pair[1]] == []


def submissions(folder):
    tables = []
    for file in sorted(folder.glob("model-output/*/*")):
        is_csv = file.suffix == ".csv"
        table = pd.read_csv(file, dtype=str) if is_csv else pd.read_parquet(file).astype(str)
        table = table[table.target.isin([COUNTS, CHANGE]) & (table.output_type != "sample")]
        tables.append(table.assign(model=file.parent.name))
    rows = pd.concat(tables).astype({"horizon": float, "value": float}).astype({"horizon": int})
    categories = rows[rows.target == CHANGE].pivot(
        index=TASK, columns="output_type_id", values="value"
    )
    quantiles = rows[rows.target == COUNTS].astype({"output_type_id": float})
    return categories[CATEGORIES], quantiles.pivot(
        index=TASK, columns="output_type_id", values="value"
    )


def judged(categories, quantiles, outcomes):
    """Return the number of forecasts, the share that disagree by over 0.25, and the mean RPS."""
    tasks = categories.index.intersection(quantiles.index).to_frame(index=False).merge(outcomes)
    index = pd.MultiIndex.from_frame(tasks[TASK])
    small, big = (
        np.maximum(rates[tasks.horizon] * tasks.population / 1e5, 10)
        for rates in (STABLE_BELOW, LARGE_FROM)
    )
    limits = np.column_stack([tasks.base + change for change in (-big, -small, small, big)])
    of_quantiles = [
        np.interp(own, values, quantiles.columns, left=0, right=1)
        for own, values in zip(limits, quantiles.loc[index].to_numpy(), strict=True)
    ]
    cumulative = categories.loc[index].to_numpy().cumsum(axis=1)[:, :-1]
    steps = tasks.outcome.to_numpy()[:, None] <= np.arange(4)
    disagrees = np.abs(cumulative - of_quantiles).max(axis=1) > 0.25
    return len(tasks), disagrees.mean(), ((cumulative - steps) ** 2).sum(axis=1).mean()


def test_categories_disagree_with_quantiles_less_often_once_adjusted(
    flusight, hub, outcomes, tmp_path
):
    pf.export(flusight, tmp_path, method="auto")
    (submitted, original), (followed, adjusted) = submissions(hub), submissions(tmp_path)
    before = judged(submitted, original, outcomes)
    left_behind = judged(submitted, adjusted, outcomes)
    after = judged(followed, adjusted, outcomes)
    assert after[1] <= before[1] < left_behind[1]
    assert (
        f"| As submitted | {before[1]:.1%} | {before[2]:.3f} |\n"
        f"| Only the quantiles adjusted | {left_behind[1]:.1%} | {left_behind[2]:.3f} |\n"
        f"| The categories follow | {after[1]:.1%} | {after[2]:.3f} |\n"
    ) in MANUAL.read_text()
    assert f"{after[0]:,} forecasts" in MANUAL.read_text()
    assert followed.min(axis=None) >= 0
    assert (followed.sum(axis=1) - 1).abs().max() < 1.5e-8


def test_the_official_ensemble_gets_no_contradiction(flusight):
    model = "FluSight-ensemble"
    chosen = choose(flusight.con, STORED, [model], "auto", None, "true")
    assert contradictions(flusight.con, chosen, model) == []
