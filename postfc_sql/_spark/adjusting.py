"""Post-processing: the split is set for the whole selection, and the fits run group by group."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from postfc_sql._adjust.notes import warn_of_counts
from postfc_sql._adjust.steps import PREPARED, stacked, step_of, steps
from postfc_sql._catalogue.methods import Options, checked_methods, learns_within
from postfc_sql._catalogue.options import OWN
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._spark.frames import COUNT, GROUP, Frame, balanced_groups, cached, distinct
from postfc_sql._spark.jobs import INPUT, Job, local_database
from postfc_sql._spark.relations import (
    OBSERVATION_KEYS,
    conformed,
    forecast_relation,
    observation_versions,
    packed_forecasts,
)
from postfc_sql._store.bounds import BOUNDS, checked_signs, chosen_bounds

_CALENDAR_COLUMNS = ("target", "period_days", "cutoff_offset_days")
_OPTIONAL_OF_CALENDAR = ("reporting_lag_days", "cutoffs", "floor", "ceiling", "holds_rates")
# Versions have no method, so the join leaves them out.
_PREPARED_ROWS = (
    "select model, location, target, stratum, horizon, forecast_date, observed, levels, quantiles, "
    f"_task_design.* from {INPUT} join _task_design using (method, target_end_date)"
)


def update_predictions(
    forecasts: Frame,
    methods: str | Sequence[str],
    options: Options,
    *,
    filters: Mapping[str, Any],
    quantile_levels: object = None,
    versions: Frame | None = None,
    calendar: Frame | None = None,
) -> Frame:
    names = checked_methods(methods, options)
    forecasts = forecast_relation(forecasts)
    tables = {}
    if calendar is not None:
        tables["_task_calendar"] = _checked_calendar(calendar)
    if versions is not None:
        if options["protocol"] == "paper":
            raise PostfcError(
                "The protocol paper learns from final observations. Leave versions out."
            )
        versions = observation_versions(versions)
    unfiltered = forecasts
    for column, values in filters.items():
        if values is not None:
            require_known(column, as_list(values), distinct(forecasts, column))
            forecasts = forecasts.where(column, as_list(values))
    output = f"from {macro_call('_unpack', '_task_all')}"
    if quantile_levels is not None:
        forecasts, wanted = _with_levels(forecasts, as_list(quantile_levels))
        output += f" where list_contains({literal(wanted)}, quantile_level)"

    with cached(packed_forecasts(forecasts)) as packed:
        tables["_task_design"] = _design(packed, options)
        _warn_about(packed, tables, names, options)
        tables["_task_bounds"] = _own_bounds(packed, unfiltered, versions, tables, options)
        with local_database(**tables) as db:
            floors = checked_signs(db, "from _task_bounds", options)
        queries = {PREPARED: _PREPARED_ROWS, BOUNDS: chosen_bounds("_task_bounds", options)}
        if versions is not None:
            queries["_task_versions"] = (
                f"select {', '.join(OBSERVATION_KEYS)}, as_of, observed, is_stand_in from {INPUT} "
                "where as_of is not null"
            )
        queries |= steps(
            names,
            options,
            None if versions is None else "_task_versions",
            "targets" if calendar is None else "_task_calendar",
            floors,
        )
        every = stacked([PREPARED, *map(step_of, names)])
        job = Job(queries, f"with _task_all as (from {every}) {output}", tables)
        groups = balanced_groups(packed, learns_within(names, options))
        if versions is None:
            return packed.apply_to_groups(job, groups)
        return packed.apply_to_groups(job, groups, (versions, _read_by(groups, versions, names)))


def _read_by(groups: pa.Table, versions: Frame, methods: Sequence[str]) -> pa.Table:
    """Return the series whose versions each group reads: its own, and for auto their companions."""
    own = f"select distinct columns('^({GROUP}|location|target)$') from _groups"
    if "auto" not in methods:
        with local_database(_groups=groups) as db:
            return db.execute(own).to_arrow_table()
    # A companion is chosen by names and dates of publication, so one stand-in for each will do.
    with local_database(_groups=groups, _dates=versions.counts(["target", "as_of"])) as db:
        return db.execute(f"""
            with _own as ({own}),
            _stand_ins as (
                select target, as_of, '' as location, '' as stratum, as_of as target_end_date,
                    0 as observed
                from _dates
            )
            from _own
            union
            select _own.* replace (companion as target)
            from _own join _auto_companions('_stand_ins') using (target)
        """).to_arrow_table()


def _design(packed: Frame, options: Options) -> pa.Table:
    """Return the labels of each method and target date that is to be adjusted.

    `_prepared` decides them, from one stand-in forecast for each in the whole selection.
    """
    prepared = macro_call(
        "_prepared", "_stand_ins", options["protocol"], options["cv_init_training"]
    )
    with local_database(_dates=packed.counts(["method", "protocol", "target_end_date"])) as db:
        if db.execute("from _dates limit 1").fetchone() is None:
            raise PostfcError("There are no forecasts to adjust. Check the table and the filters.")
        return db.execute(
            f"with _stand_ins as (select * exclude ({COUNT}), '' as model, '' as location, "
            "'' as target, '' as stratum, 0 as horizon, target_end_date as forecast_date, "
            "0.5 as quantile_level, 0 as predicted, 0 as observed from _dates) "
            "select distinct * exclude (model, location, target, stratum, horizon, forecast_date, "
            f"observed, levels, quantiles) from {prepared}"
        ).to_arrow_table()


def _own_bounds(
    packed: Frame,
    unfiltered: Frame,
    versions: Frame | None,
    tables: Mapping[str, pa.Table],
    options: Options,
) -> pa.Table:
    """Return the `round_bounds` of the packed rounds. Each part counts its own negative values."""
    calendar = "_task_calendar" if "_task_calendar" in tables else None
    rounds = packed.counts(["target", "forecast_date"])
    with local_database(_rounds=rounds, **tables) as db:
        stated = db.execute(f"from {macro_call('_stated_bounds', calendar)}").to_arrow_table()
    floored = {row["target"] for row in stated.to_pylist() if row["floor"] is not None}
    to_count = set(rounds["target"].to_pylist()) - floored if options["floor"] == OWN else set()
    methods = set(tables["_task_design"]["method"].to_pylist())

    def counted(frame: Frame, *counts: str, **steps: str) -> pa.Table:
        query = " union all by name ".join(f"from {call}" for call in counts)
        job = Job(steps | {"_task_counts": query}, "from _task_counts", {"_stated": stated})
        if not to_count:
            return job.schema(frame.schema).empty_table()
        return frame.where("target", list(to_count)).apply(job, ["location", "target"]).collect()

    forecasts = unfiltered.where("method", list(methods))
    medians = macro_call("_median_signs", "_task_packed", "_stated")
    evidence = {"_task_packed": f"from {macro_call('_sign_evidence', INPUT, '_stated')}"}
    if versions is None:
        outcomes = macro_call("_observation_signs", "_task_packed", "_stated")
        counts = [counted(forecasts, medians, outcomes, **evidence)]
    else:
        outcomes = macro_call("_observation_signs", INPUT, "_stated")
        counts = [counted(forecasts, medians, **evidence), counted(versions, outcomes)]
    bounds = macro_call("_counted_bounds", "_rounds", "_counts", "_stated", calendar)
    every = pa.concat_tables(counts, promote_options="default")
    with local_database(_rounds=rounds, _counts=every, _stated=stated, **tables) as db:
        return db.execute(f"from {bounds}").to_arrow_table()


def _warn_about(
    packed: Frame, tables: Mapping[str, pa.Table], methods: Sequence[str], options: Options
) -> None:
    notes = f"from {macro_call('_adjustment_notes', PREPARED)}"
    job = Job({PREPARED: _PREPARED_ROWS, "_task_notes": notes}, "from _task_notes", tables)
    per_part = packed.apply(job, None).collect()
    warn_of_counts([sum(column.to_pylist()) for column in per_part], methods, options)


def _checked_calendar(calendar: Frame) -> pa.Table:
    rows = conformed(calendar, "calendar", _CALENDAR_COLUMNS, _OPTIONAL_OF_CALENDAR).collect()
    seen = set()
    for row in rows.to_pylist():
        is_incomplete = None in (row[name] for name in _CALENDAR_COLUMNS)
        if row["target"] in seen or is_incomplete or row["period_days"] < 1:
            shown = {name: row[name] for name in _CALENDAR_COLUMNS}
            raise PostfcError(
                f"The calendar's row {shown} is repeated or incomplete. Give each target one row, "
                "with a period of 1 day or more and a cut-off offset."
            )
        seen.add(row["target"])
    return rows


def _with_levels(forecasts: Frame, levels: list[Any]) -> tuple[Frame, list[float]]:
    """Return the rows that the fits may see, and the levels to return."""
    try:
        wanted = [round(float(level), 6) for level in levels]
    except (TypeError, ValueError):
        raise PostfcError(f"quantile_levels must be numbers, got {levels!r}.") from None
    present = {t: round(t, 6) for t in distinct(forecasts, "quantile_level") if t is not None}
    require_known("quantile_level", wanted, present.values())
    seen = {0.5, *wanted, *(round(1 - level, 6) for level in wanted)}
    return forecasts.where("quantile_level", [t for t in present if present[t] in seen]), wanted
