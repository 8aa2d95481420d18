"""The fast way to backtest a workflow that has no steps. See _solvers/replay.py."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._database.quoting import macro_call
from postfc_sql._forecast.phase1_plan.schedule import Schedule
from postfc_sql._forecast.phase1_plan.source import Source
from postfc_sql._forecast.recipe import Recipe
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._solvers.replay import ConflictingVersions, Grid, Log, Snapshot, complete_query
from postfc_sql._solvers.training import Answer, Integers, answer
from postfc_sql._udfs.forecast import answers_as_arrow

_MOST_CELLS = 20_000_000


def replay(
    scratch: Scratch,
    recipe: Recipe,
    source: Source,
    schedule: Schedule,
    members: str,
    rounds: str,
    progress: Callable[[int, int], None],
) -> tuple[str, str] | None:
    """Return the relations of fits and of missing features, or None to leave the work to SQL."""
    grid = _grid(scratch, recipe, source)
    fits = scratch.rows(f"from {macro_call('_replay_fits', members, rounds)}")
    if grid is None or not fits:
        return None
    last_days, feature_days, gaps = [], [], []
    answers: list[list[Answer]] = []
    for n_done, (fit_id, forecast_day, cutoff_day, places) in enumerate(fits):
        progress(n_done, len(fits))
        try:
            snapshot = grid.snapshot(cutoff_day, schedule.window_days, np.array(places, np.int32))
        except ConflictingVersions:
            return None
        feature_day = snapshot.feature_day()
        last_days.append(snapshot.last_day)
        feature_days.append(feature_day)
        if feature_day is None:
            answers.append([])
            continue
        found, slots = _forecast(recipe, schedule, snapshot, forecast_day, feature_day)
        answers.append(found)
        gaps += [(fit_id, places[i], int(slots[i])) for i in np.flatnonzero(slots)]
    trained = answers_as_arrow(answers)
    fit_ids, gap_places, gap_slots = np.array(gaps, np.int32).reshape(-1, 3).T.copy()
    return (
        scratch.arrow(
            fit_id=pa.array([fit[0] for fit in fits], pa.int32()),
            last_date=pa.array(last_days, pa.date32()),
            feature_date=pa.array(feature_days, pa.date32()),
            predictions=trained.field("predictions"),
            coefficients=trained.field("coefficients"),
        ),
        scratch.arrow(fit_id=fit_ids, place=gap_places, slot=gap_slots),
    )


def _grid(scratch: Scratch, recipe: Recipe, source: Source) -> Grid | None:
    signals, series = recipe._current_signals, source.series
    numbered = scratch.rows(f"select location, stratum, place from {source.places}")
    places = {(location, stratum): place for location, stratum, place in numbered}
    keys = series.select(["location", "stratum", "target"]).to_pylist()

    def flat(column: str, kind: pa.DataType) -> np.ndarray:
        return pc.list_flatten(series[column]).cast(kind).to_numpy()

    log = Log(
        signal=np.array([signals.index(key["target"]) for key in keys]),
        place=np.array([places[key["location"], key["stratum"]] for key in keys]),
        n_versions=pc.list_value_length(series["dates"]).to_numpy(),
        day=flat("dates", pa.int32()),
        published=flat("as_ofs", pa.int32()),
        observed=flat("observed_values", pa.float64()),
    )
    if len(signals) * len(places) * int(np.ptp(log.day)) > _MOST_CELLS:
        return None
    return Grid(log, len(signals), len(places))


def _forecast(
    recipe: Recipe, schedule: Schedule, snapshot: Snapshot, forecast_day: int, feature_day: int
) -> tuple[list[Answer], Integers]:
    """Return the answers, and each place's first missing feature, counted from 1, or 0."""
    signals, period = recipe._current_signals, schedule.period_days
    features = [
        (signals.index(signal), lag) for signal in recipe.lags for lag in recipe.lags[signal]
    ]
    delay = (forecast_day - feature_day) // period * period * (recipe.latency == "extend_ahead")
    leads = {h: h + delay for h in schedule.horizons if h + delay > 0}
    rows = {h: snapshot.training_rows(features, lead) for h, lead in leads.items()}
    trained = recipe.trainer._train(rows, np.array(recipe.quantile_levels))
    latest = snapshot.features_on(features, feature_day)
    queries = {h: complete_query(latest, snapshot.places, lead) for h, lead in leads.items()}
    is_missing = np.isnan(latest)
    return answer(trained, queries), (is_missing.argmax(axis=1) + 1) * is_missing.any(axis=1)
