"""Fits the constants of `auto` on data up to June 2025, and writes them to auto_constants.sql.

It first fits them without each season in turn, and prints how the forecaster, the method and the
ensemble did on the seasons that were left out.
"""

import argparse
import tempfile
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from scipy.optimize import minimize

import postfc_sql as pf
from benchmarks.fit_reference import Rows, reference_macros
from benchmarks.forecasters import measure_forecaster
from benchmarks.ideal import KINDS, Epidemic, epidemics
from benchmarks.past_epidemics import EPIDEMICS, LAST_DAY, training_rows
from benchmarks.skill import MODELS, Figures, measure_ensemble, measure_method
from benchmarks.skill_tables import trial_table
from benchmarks.trials import (
    DATA_SETS,
    UK_CHALLENGE,
    Constants,
    excerpts,
    opened,
    reference_data,
    season_of,
)
from postfc_sql._adjust.batches import prepared
from postfc_sql._database.quoting import literal
from postfc_sql._load.store import store_sources

FILE = Path(__file__).parents[1] / "sql" / "adjust" / "auto_constants.sql"
_TARGETS = textwrap.indent(
    ",\n".join(literal(name) for name in sorted({each.signal.target for each in EPIDEMICS})), "    "
)
_HEADER = f"""-- The fitted constants of `auto`. `make constants` writes this file.

-- The last day of the data that they were fitted on.
create or replace macro _auto_fitted_until() as date '{LAST_DAY}';

-- The targets of that data.
create or replace macro _auto_fitted_targets() as [
{_TARGETS}
];
"""
# Each constant's meaning, its starting value, which is the same in every fit, and a step in it.
_MIXING = {
    "_auto_odds_at_first": ("The reference's log odds against a model without a record.", -1, 1),
    "_auto_odds_of_steps": ("Their slope in the logarithm of the steps ahead.", -0.5, 1),
    "_auto_odds_at_par": ("What a full record adds, if the model's errors equal its own.", 2, 2),
    "_auto_odds_of_errors": ("Their slope in ln(model's error / reference's error).", 6, 6),
    "_auto_odds_of_lead": ("Their further slope where the model is clearly the better.", 20, 20),
    "_auto_spread_of_move": ("The part of the median's move that widens the spread.", 0.4, 0.6),
    "_auto_own_spread_power": ("The power of the model's weight that its spread keeps.", 2, 2),
}
_SEASONS = range(2020, 2026)
_TRIAL, _EXCERPT, _SIMULATED = "trial", "excerpt", "simulated"
_FORECASTS_PER_MODEL = {_TRIAL: 400, _EXCERPT: 30, _SIMULATED: 300}
# A model with this many rounds has a season's record.
_SEASON_ROUNDS = 12

# Large forecasts decide a model's WIS, so they are drawn more often and weigh less.
_SAMPLE = f"""
    with given as ({prepared("true", "true")}),
    drawn as (
        select
            * exclude (wis),
            greatest(observed, 0) + pow(centre, 4) + 1e-9 as size,
            least($n * size / sum(size) over (partition by target, model), 1) as chance,
            range(1, len(levels) + 1, if(len(levels) > 12, 2, 1)) as kept
        from _auto_evidence('given', 'given', 0, null, 'known_versions', 'targets')
        join ({MODELS}) using (target, model)
        where observed + centre is not null and not is_absurd and ($part = '{_SIMULATED}' or (
            target_end_date <= '{LAST_DAY}'
            and $season not in ({season_of("forecast_date")}, {season_of("target_end_date")})
        ))
        qualify hash(model, series, forecast_date, target_end_date) % 1e6 < chance * 1e6
    )
    select $part as part, $name || target as trial, * replace (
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
        trial, any_value(part) as part, any_value(is_best) as is_best,
        count(distinct forecast_date) as n_rounds,
        sum(_mean_pinball(levels, quantiles, observed) / chance) as loss,
        bool_and(list_has_all(levels, [0.05, 0.95])) as has_interval
    from sample group by trial, model order by trial || model
"""


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.fit_auto", description=__doc__)
    parser.add_argument("--no-trials", action="store_true", help="only write the constants")
    arguments, data = parser.parse_args(), reference_data()
    with tempfile.TemporaryDirectory() as scratch:
        constants = fitter(data, Path(scratch))
        if not arguments.no_trials:
            print_trials(data, Path(scratch), constants)
        FILE.write_text(f"{_HEADER}\n{constants(_SEASONS[-1])}", encoding="utf-8")


def print_trials(data: Path, folder: Path, constants: Constants) -> None:
    # Fitting opens the databases, so it comes before they are opened to measure.
    for season in _SEASONS:
        constants(season)
    for title, measure, data_sets in (
        ("The forecaster", measure_forecaster, DATA_SETS),
        ("The method", measure_method, DATA_SETS),
        ("The method on a short history", measure_method, [UK_CHALLENGE]),
        ("The ensemble", measure_ensemble, DATA_SETS),
    ):
        figures: Figures = {}
        for data_set in data_sets:
            with opened(data_set, data, folder) as db:
                figures |= measure(db, data_set, "auto", {}, constants)
        print(f"## {title}\n\n{trial_table(figures)}\n", flush=True)


def fitter(data: Path, folder: Path) -> Constants:
    """The season after the last day has no rows to leave out, so its constants are of all."""
    rows = Rows.of(training_rows(pf.connect().con, data))
    short, work = pf.connect().con, pf.connect().con
    store_sources(short, excerpts(data))
    seasons = [Epidemic(kind, 10, 30, 4, 80 + i) for i, kind in enumerate(4 * KINDS)]
    tables = [epidemic.tables() for epidemic in (*epidemics(0), *epidemics(50), *seasons)]
    store_sources(work, [pair[0] for pair in tables], observations=[pair[1] for pair in tables])

    @cache
    def without(season: int) -> str:
        reference = reference_macros(rows, season)

        def drawn(db: DuckDBPyConnection, part: str, name: str = "") -> pa.Table:
            db.execute(reference)
            given = {"part": part, "name": name, "season": season, "n": _FORECASTS_PER_MODEL[part]}
            return db.execute(_SAMPLE, given).to_arrow_table()

        parts = [drawn(work, _SIMULATED), drawn(short, _EXCERPT)]
        for each in DATA_SETS:
            with opened(each, data, folder) as db:
                parts.append(drawn(db, _TRIAL, each.name))
        work.register("_rows", pa.concat_tables(parts))
        work.execute("create or replace table sample as from _rows; drop view _rows")
        return reference + _fitted_mixing(work)

    return without


def _mixing_macros(values: Mapping[str, float]) -> str:
    return "".join(
        f"\n-- {_MIXING[name][0]}\ncreate or replace macro {name}() as {value}::double;\n"
        for name, value in values.items()
    )


def _fitted_mixing(db: DuckDBPyConnection) -> str:
    first, step = np.array([numbers for _, *numbers in _MIXING.values()]).T
    loss = _mixing_loss(db)

    def at(steps: np.ndarray) -> float:
        db.execute(_mixing_macros(dict(zip(_MIXING, first + step * steps, strict=True))))
        return loss()

    options = {"initial_tr_radius": 0.3, "final_tr_radius": 0.02, "maxfev": 100}
    found = first + step * minimize(at, 0 * first, method="COBYQA", options=options).x
    return _mixing_macros({name: float(f"{x:.2g}") for name, x in zip(_MIXING, found, strict=True)})


def _mixing_loss(db: DuckDBPyConnection) -> Callable[[], float]:
    """Return the mean logarithm of the WIS ratios, with penalties for harm and for low coverage."""
    before = db.execute(_BEFORE).fetchnumpy()
    is_trial, is_excerpt, is_ideal = (before["part"] == p for p in (_TRIAL, _EXCERPT, _SIMULATED))
    _, trial = np.unique(before["trial"], return_inverse=True)

    def mean(values: np.ndarray, among: np.ndarray) -> float:
        return np.average(values[among], weights=1 / np.bincount(trial, among)[trial[among]])

    def loss() -> float:
        after = db.execute(_AFTER).fetchnumpy()
        change = np.log(after["loss"] / before["loss"])
        harm, has_interval = _above(change, 0), before["has_interval"]
        return (
            mean(change + 4 * harm, is_trial)
            + mean(change, is_trial & before["is_best"])
            + 5
            * np.sum(_above(change[is_trial & (before["n_rounds"] >= _SEASON_ROUNDS)], 0.04) ** 2)
            + 2 * _above(0.88, mean(after["coverage"], is_trial & has_interval))
            + mean(change / 2 + 2 * harm, is_excerpt)
            + 2 * _above(0.86, mean(after["coverage"], is_excerpt & has_interval))
            + 12 * mean(_above(change, 0.015), is_ideal)
        )

    return loss


def _above(x: np.ndarray | float, bound: float) -> np.ndarray:
    """A smooth form of max(x - bound, 0)."""
    return np.logaddexp(0, 100 * (x - bound)) / 100


if __name__ == "__main__":
    main()
