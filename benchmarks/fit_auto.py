"""Fits the constants of `auto`, first leaving out each hub in turn and then on all the trials.

It prints the constants for auto_constants.sql, and the figures of the method and of the forecaster
on the hubs that were left out.
"""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from scipy.optimize import minimize

import postfc_sql as pf
from benchmarks.forecasters import WIDENINGS, coverage_by_widening, measure_forecaster
from benchmarks.ideal import epidemics
from benchmarks.skill import MODELS, Figures, measure_method
from benchmarks.skill_tables import trial_table
from benchmarks.trials import DATA_SETS, opened, reference_data, set_constants
from postfc_sql._adjust.batches import prepared
from postfc_sql._database.quoting import literal
from postfc_sql._load.store import store_sources

Constants = dict[str, float]

# Each constant's starting value, which is the same in every fit, and the size of a step in it.
_REFERENCE = {
    "_auto_trend_kept": (0.5, 0.5),
    "_auto_reversion": (0, 0.1),
    "_auto_season_kept": (0, 0.3),
    "_auto_peak_brake": (0, 0.5),
}
_MIXING = {
    "_auto_log_spread": (0, 0.5),
    "_auto_spread_in_growth": (0, 8),
    "_auto_odds_at_par": (2, 1),
    "_auto_odds_of_errors": (5, 8),
    "_auto_spread_of_move": (0, 0.5),
}
_SIMULATED = "simulated"
_FORECASTS_PER_MODEL = 300

_EVIDENCE = f"""
    with given as ({prepared("true", "true")})
    from _auto_evidence('given', 'given', 0, null, 'known_versions', 'targets')
    where observed is not null and centre is not null
"""
_TASKS = f"""
    select distinct
        target, series, forecast_date, steps, latest, usual, peak, trend, last_year, observed
    from ({_EVIDENCE}) where reference is not null
"""
# Large forecasts decide a model's WIS, so they are drawn more often and weigh less.
_SAMPLE = f"""
    with drawn as (
        select
            * exclude (wis),
            observed + pow(centre, 4) + 1e-9 as size,
            least({_FORECASTS_PER_MODEL} * size / sum(size) over (partition by target, model), 1)
                as chance,
            range(1, len(levels) + 1, if(len(levels) > 12, 2, 1)) as kept
        from ({_EVIDENCE}) join ({MODELS}) using (target, model)
        where not is_absurd
        qualify hash(model, series, forecast_date, target_end_date) % 1e6 < chance * 1e6
    )
    select * replace (
        list_select(levels, kept) as levels, list_select(quantiles, kept) as quantiles
    )
    from drawn
"""
# _reshaped passes original_weight through, so here it carries the weight in the sample.
_AFTER = """
    with terms as not materialized (
        select * replace (trial || model as model, 1 / chance as original_weight)
        from _auto_terms('sample', 1, 0)
    )
    select
        sum(original_weight * _mean_pinball(levels, quantiles, observed)) as loss,
        coalesce(weighted_avg(_covers(levels, quantiles, observed, 0.9), original_weight), 0)
            as coverage
    from _reshaped('terms', 'sample', 'auto', 0, null) group by model order by model
"""
_BEFORE = """
    select
        trial, any_value(hub) as hub, any_value(is_best) as is_best,
        sum(_mean_pinball(levels, quantiles, observed) / chance) as loss,
        bool_and(list_has_all(levels, [0.05, 0.95])) as has_interval
    from sample group by trial, model order by trial || model
"""


def main() -> None:
    data, work = reference_data(), pf.connect().con
    tables = [epidemic.tables() for epidemic in (*epidemics(0), *epidemics(50))]
    store_sources(work, [pair[0] for pair in tables], observations=[pair[1] for pair in tables])
    left_out: Figures = {}
    forecaster: Figures = {}
    with tempfile.TemporaryDirectory() as scratch:

        def gathered(query: str, constants: Constants) -> pa.Table:
            parts = [_labelled(work, query, _SIMULATED, _SIMULATED, constants)]
            for each in DATA_SETS:
                with opened(each, data, Path(scratch)) as db:
                    parts.append(_labelled(db, query, each.hub, each.name, constants))
            return pa.concat_tables(parts)

        _keep(work, "tasks", gathered(_TASKS, {}))
        for hub in [*dict.fromkeys(each.hub for each in DATA_SETS), ""]:
            constants = _fitted(_REFERENCE, _reference_loss(work, hub), work)
            _keep(work, "sample", gathered(_SAMPLE, constants), hub)
            constants |= _fitted(_MIXING, _mixing_loss(work), work)
            constants |= _widening(data, Path(scratch), constants, hub)
            print(f"Without {hub}:" if hub else "On all trials:", constants, flush=True)
            for each in (each for each in DATA_SETS if each.hub == hub):
                with opened(each, data, Path(scratch)) as db:
                    set_constants(db, constants)
                    left_out |= measure_method(db, each, "auto", {})
                    forecaster |= measure_forecaster(db, each, "auto", {})
    print(f"\n{trial_table(left_out)}\n\n{trial_table(forecaster)}")


def _widening(data: Path, folder: Path, constants: Constants, left_out: str) -> Constants:
    """Return the factor at which the forecaster's mean coverage over the other trials is 90%."""
    coverage = []
    for each in (each for each in DATA_SETS if each.hub != left_out):
        with opened(each, data, folder) as db:
            set_constants(db, constants | {"_auto_widening": 1})
            coverage += coverage_by_widening(db, each)
    return {"_auto_widening": round(float(np.interp(0.9, np.mean(coverage, axis=0), WIDENINGS)), 2)}


def _labelled(
    db: DuckDBPyConnection, query: str, hub: str, name: str, constants: Constants
) -> pa.Table:
    set_constants(db, constants)
    labels = f"{literal(hub)} as hub, {literal(name)} || target as trial"
    return db.execute(f"select {labels}, * from ({query})").to_arrow_table()


def _keep(db: DuckDBPyConnection, name: str, rows: pa.Table, left_out: str = "") -> None:
    db.register("_rows", rows)
    db.execute(f"create or replace table {name} as from _rows where hub != {literal(left_out)}")
    db.unregister("_rows")


def _fitted(
    starts: Mapping[str, tuple[float, float]], loss: Callable[[], float], db: DuckDBPyConnection
) -> Constants:
    first, step = np.array(list(starts.values())).T

    def at(steps: np.ndarray) -> float:
        set_constants(db, dict(zip(starts, first + step * steps, strict=True)))
        return loss()

    options = {"initial_tr_radius": 0.3, "final_tr_radius": 0.01, "maxfev": 250}
    found = minimize(at, np.zeros(len(starts)), method="COBYQA", options=options).x
    return {name: float(f"{x:.2g}") for name, x in zip(starts, first + step * found, strict=True)}


def _reference_loss(db: DuckDBPyConnection, left_out: str) -> Callable[[], float]:
    """Return the mean over trials of the logarithm of the reference's absolute error."""
    query = f"""
        select avg(ln(error)) from (
            select sum(abs(observed - pow(
                _auto_reference(latest, usual, peak, trend, last_year, steps), 4
            ))) as error
            from tasks where hub not in {literal([left_out, _SIMULATED])} group by trial
        )
    """
    return lambda: db.execute(query).fetchall()[0][0]


def _mixing_loss(db: DuckDBPyConnection) -> Callable[[], float]:
    """Return the mean logarithm of the WIS ratios, with penalties for harm and for low coverage."""
    before = db.execute(_BEFORE).fetchnumpy()
    is_real = before["hub"] != _SIMULATED
    _, trial = np.unique(before["trial"], return_inverse=True)

    def mean(values: np.ndarray, among: np.ndarray) -> float:
        return np.average(values[among], weights=1 / np.bincount(trial, among)[trial[among]])

    def loss() -> float:
        after = db.execute(_AFTER).fetchnumpy()
        change = np.log(after["loss"] / before["loss"])
        return (
            mean(change, is_real)
            + 0.5 * mean(change, is_real & before["is_best"])
            + 8 * mean(_above(change, 0), is_real)
            + 15 * np.sum(_above(change[is_real], 0.04) ** 2)
            + 20 * mean(_above(change, 0.01), ~is_real)
            + 2 * _above(0.88, mean(after["coverage"], is_real & before["has_interval"]))
        )

    return loss


def _above(x: np.ndarray | float, bound: float) -> np.ndarray:
    """A smooth form of max(x - bound, 0)."""
    return np.logaddexp(0, 100 * (x - bound)) / 100


if __name__ == "__main__":
    main()
