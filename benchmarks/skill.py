"""Stores a method or an ensemble on a data set, as the commands do, and measures each trial."""

from collections.abc import Mapping
from statistics import fmean, geometric_mean
from typing import Any

from duckdb import DuckDBPyConnection

from benchmarks.trials import Constants, DataSet, store_by_season
from postfc_sql._adjust.store import store_adjustments
from postfc_sql._database.quoting import literal
from postfc_sql._ensemble.store import store_ensemble

# Each trial's figures, by its title.
Figures = dict[str, dict[str, Any]]

_TASK = "location, target, stratum, horizon, forecast_date"
# One row per target and model that counts, from the scores of the forecasts as submitted.
MODELS = f"""
    with submitted as (
        select *, median(wis) over (partition by {_TASK}) as usual
        from _postfc.scores where method = 'original' and wis is not null
    ),
    models as (
        select
            target, model, count(*) as n, sum(wis) as wis, sum(wis) / sum(usual) as skill,
            max(submitted.wis) > 1000 * max(max(usual)) over (partition by target) as is_absurd,
            n >= 0.3 * max(n) over (partition by target) as is_regular
        from submitted group by target, model having n >= 40
    )
    select
        target, model, wis, is_absurd,
        is_regular and rank() over (partition by target, is_regular order by skill)
            <= ceil(count(*) over (partition by target, is_regular) / 4) as is_best
    from models
"""


def measure_method(
    db: DuckDBPyConnection,
    data_set: DataSet,
    name: str,
    options: Mapping[str, Any],
    constants: Constants | None = None,
) -> Figures:
    """`options` may list `methods`, of which `name` is the one that is measured."""
    if name != "original":
        store_by_season(
            db, lambda: store_adjustments(db, **{"methods": name, **options}), constants
        )
    return _by_trial(db, data_set, f"""
        with ratios as (
            select
                target, model, is_absurd, is_best,
                sum(after.wis) / sum(before.wis) as ratio,
                avg(after.interval_coverage_90) as coverage,
                count(after.interval_coverage_90) / count(*) as has_interval
            from (from _postfc.scores where method = {literal(name)}) as after
            join (from _postfc.scores where method = 'original') as before using (model, {_TASK})
            join ({MODELS}) using (target, model)
            where after.wis + before.wis is not null
            group by all
        )
        select
            target,
            geomean(if(is_absurd, null, ratio)) as ratio,
            avg((ratio < 1 - 1e-9)::integer) as improved,
            max(ratio) as worst,
            geomean(if(is_best, ratio, null)) as best_quarter,
            max(ratio) filter (model = {literal(data_set.ensemble)}) as official,
            if(avg(has_interval) > 0.5, avg(coverage), null) as coverage
        from ratios group by target
    """)  # fmt: skip


def measure_ensemble(
    db: DuckDBPyConnection,
    data_set: DataSet,
    name: str,
    options: Mapping[str, Any],
    constants: Constants | None = None,
) -> Figures:
    """Combine the teams' models, and compare with the official ensemble on the shared tasks."""
    scored = db.execute("select distinct model from _postfc.scores").fetchall()
    present = {model for (model,) in scored}
    # auto must find the hub's own models by itself.
    not_teams = None if name == "auto" else sorted(present.intersection(data_set.hub_models))
    settings = {"method": name, "name": "measured", "exclude_models": not_teams, **options}
    store_by_season(db, lambda: store_ensemble(db, **settings), constants)
    return _by_trial(db, data_set, f"""
        select
            target,
            sum(ours.wis) / sum(theirs.wis) as ratio,
            ratio as worst,
            if(
                count(ours.interval_coverage_90) > count(*) / 2,
                avg(ours.interval_coverage_90), null
            ) as coverage
        from (from _postfc.scores where model = 'measured') as ours
        join (from _postfc.scores where model = {literal(data_set.ensemble)}) as theirs
            using (method, {_TASK})
        where ours.wis + theirs.wis is not null
        group by target having count(*) >= 40
    """)  # fmt: skip


def overall(figures: Figures) -> dict[str, float]:
    """Average over trials, so that each counts once, and give the worst trial where it matters."""

    def of(name: str) -> list[float]:
        return [trial[name] for trial in figures.values() if trial.get(name) is not None]

    summaries = {
        "ratio": (geometric_mean, "ratio"),
        "improved": (fmean, "improved"),
        "worst": (max, "worst"),
        "best_quarter": (geometric_mean, "best_quarter"),
        "worst_quarter": (max, "best_quarter"),
        "official": (geometric_mean, "official"),
        **{name: (geometric_mean, name) for name in ("to_official", "on_logs")},
        **{name: (fmean, name) for name in ("coverage", "smallest", "largest", "made")},
    }
    return {name: summary(of(part)) for name, (summary, part) in summaries.items() if of(part)}


def _by_trial(db: DuckDBPyConnection, data_set: DataSet, query: str) -> Figures:
    rows = {row.pop("target"): row for row in db.execute(query).to_arrow_table().to_pylist()}
    return {title: rows[target] for target, title in data_set.trials.items() if target in rows}
