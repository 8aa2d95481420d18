"""Stores each method and ensemble on one data set, as the commands do, and measures the result."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql._adjust.store import store_adjustments
from postfc_sql._catalogue.ensembles import ENSEMBLES
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from postfc_sql._database.quoting import literal
from postfc_sql._ensemble.store import store_ensemble
from postfc_sql._load.store import store_sources

# A row's label, and its figures by name.
Figures = dict[str, dict[str, float | None]]

_LEAST_FORECASTS = 40
_PUBLISHED = ["cqr", "cqr_asymmetric", "qsa_uniform", "qsa_flexible_symmetric", "qsa_flexible"]
_POOLED = {"pool_locations": True, "fit_scale": "sqrt", "half_life": 4}
_MEDIAN = "ensemble-median"


@dataclass(frozen=True)
class DataSet:
    title: str
    forecasts: str
    observations: tuple[str, ...]
    # The hub's own ensemble comes first. None of these is a member of our ensembles.
    hub_models: tuple[str, ...]
    cutoff_offset: int = 0

    def load(self, db: DuckDBPyConnection, data: Path) -> None:
        store_sources(
            db,
            [data / self.forecasts],
            observations=[data / name for name in self.observations] or None,
            cutoff_offset=self.cutoff_offset,
        )


def measure_methods(db: DuckDBPyConnection, data_set: DataSet) -> Figures:
    """Judge each post-processing method against the forecasts as submitted."""
    _keep_scores(db, "before", "method = 'original'")
    figures = {"original": _judge_method(db, "original", data_set)}
    trials = [
        *(([name], {}, "") for name in METHODS if name not in _PUBLISHED),
        ([*_PUBLISHED, *COMBINATIONS], {}, ""),
        (["cqr", "qsa_uniform"], _POOLED, ", pooled"),
    ]
    for names, options, suffix in trials:
        with _trial(db, data_set, ", ".join(names) + suffix):
            store_adjustments(db, methods=names, **options)
            figures |= {name + suffix: _judge_method(db, name, data_set) for name in names}
    return figures


def measure_ensembles(db: DuckDBPyConnection, data_set: DataSet) -> Figures:
    """Judge each ensemble against the median, on the tasks that the hub's own ensemble forecast."""
    members = {"exclude_models": list(data_set.hub_models)}
    store_ensemble(db, **members)
    hub = data_set.hub_models[0]
    _keep_scores(db, "before", f"method = 'original' and model in {literal([_MEDIAN, hub])}")
    figures = {
        "median": _judge_ensemble(db, _MEDIAN, hub),
        "the hub's own": _judge_ensemble(db, hub, hub),
    }
    trials = {name: {"method": name} for name in ENSEMBLES if name != "median"}
    trials["stacking, squared loss"] = {"method": "stacking", "loss": "squared"}
    for label, options in trials.items():
        with _trial(db, data_set, label):
            figures[label] = _judge_ensemble(db, store_ensemble(db, **options, **members), hub)
    with _trial(db, data_set, "median and auto"):
        store_adjustments(db, methods="auto")
        figures["median, adjusted by auto"] = _judge_ensemble(db, _MEDIAN, hub, "auto")
        name = store_ensemble(db, member_method="auto", name="ensemble-of_auto", **members)
        figures["median, of members adjusted by auto"] = _judge_ensemble(db, name, hub)
    return figures


@contextmanager
def _trial(db: DuckDBPyConnection, data_set: DataSet, label: str) -> Iterator[None]:
    print(f"{data_set.title}: {label}", file=sys.stderr, flush=True)
    db.begin()
    try:
        yield
    finally:
        db.rollback()


def _keep_scores(db: DuckDBPyConnection, table: str, condition: str) -> None:
    """Keep the WIS, on both scales, of the scored forecasts that have the hubs' 23 levels."""
    db.execute(f"""
        create or replace temp table {table} as
        with chosen as (from _postfc.predictions where {condition} and len(levels) = 23)
        select
            model, location, target, horizon, forecast_date,
            stored.wis, logged.wis as log_wis, stored.interval_coverage_90 as is_covered
        from _score('chosen', 'log') as logged
        join scores as stored using (model, method, location, target, horizon, forecast_date)
        where stored.wis is not null
    """)


def _judge_method(db: DuckDBPyConnection, method: str, data_set: DataSet) -> dict:
    _keep_scores(db, "after", f"method = {literal(method)}")
    pairs = "from after join before using (model, location, target, horizon, forecast_date)"
    return _summary(db, pairs, data_set.hub_models[0])


def _judge_ensemble(db: DuckDBPyConnection, model: str, hub: str, method: str = "original") -> dict:
    _keep_scores(db, "after", f"model = {literal(model)} and method = {literal(method)}")
    pairs = f"""
        from after
        join (from before where model = '{_MEDIAN}') as before
            using (location, target, horizon, forecast_date)
        semi join (from before where model = {literal(hub)})
            using (location, target, horizon, forecast_date)
    """
    return _summary(db, pairs, hub)


def _summary(db: DuckDBPyConnection, pairs: str, hub: str) -> dict:
    """Take the ratio of mean WIS for each model and target, and summarise those ratios."""
    [figures] = (
        db.execute(f"""
        with ratios as (
            select
                after.model,
                count(*) as n_forecasts,
                sum(after.wis) / sum(before.wis) as ratio,
                sum(after.log_wis) / sum(before.log_wis) as log_ratio,
                avg(after.is_covered) as coverage
            {pairs}
            group by after.model, target
            having count(*) >= {_LEAST_FORECASTS}
        )
        select
            count(*) as n_pairs,
            sum(n_forecasts)::bigint as n_forecasts,
            geomean(ratio) as ratio,
            avg((ratio < 1 - 1e-9)::integer) as improved,
            max(ratio) as worst,
            avg(coverage) as coverage,
            geomean(log_ratio) as log_ratio,
            max(ratio) filter (model = {literal(hub)}) as hub_ratio
        from ratios
    """)
        .to_arrow_table()
        .to_pylist()
    )
    return figures
