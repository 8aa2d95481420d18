"""Checks the columns of what is passed, and brings them to the types that the macros expect."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._ibis.macros import FORECAST_COLUMNS, TASK_COLUMNS
from postfc_sql._spark.frames import Frame, cached
from postfc_sql._spark.jobs import INPUT, Job

KEY_COLUMNS = ("model", "method", *TASK_COLUMNS)
OBSERVATION_KEYS = ("location", "target", "stratum", "target_end_date")
# A task's forecasts, of every model and method, are in one part.
BY_TASK = ("location", "target", "forecast_date")
CHECK_FORECASTS = {"_task_faults": f"from {macro_call('_forecast_faults', INPUT)}"}

_TYPES = (
    dict.fromkeys(["model", "method", "location", "target", "stratum"], pa.string())
    | dict.fromkeys(["protocol", "split", "scale", "cutoffs"], pa.string())
    | dict.fromkeys(
        ["horizon", "period_days", "cutoff_offset_days", "reporting_lag_days"], pa.int32()
    )
    | dict.fromkeys(["forecast_date", "target_end_date", "as_of"], pa.date32())
    | dict.fromkeys(["quantile_level", "predicted", "observed", "weight"], pa.float64())
    | dict.fromkeys(["floor", "ceiling"], pa.float64())
    | dict.fromkeys(["is_stand_in", "holds_rates"], pa.bool_())
)
_DEFAULTS = {"method": "original", "stratum": ""}
_ADVICE = {
    pa.string(): "text. Read it as a string, so that a code like 06 keeps its zero",
    pa.int32(): "whole numbers. Cast it to int",
    pa.date32(): "dates. Convert it with to_date",
    pa.float64(): "numbers. Cast it to double",
    pa.bool_(): "true or false. Cast it to boolean",
}


def forecast_relation(frame: Frame, more: Sequence[str] = (), *, observed: bool = True) -> Frame:
    """Return the forecast relation's columns, with protocol and split if present, and `more`."""
    required = [name for name in FORECAST_COLUMNS if name != "observed"]
    if observed and "observed" not in frame.schema.names:
        require_columns(frame, required, "forecast table")
        raise PostfcError(
            "The forecast table has no column observed. "
            "Add it with as_forecasts(forecasts, observations=...)."
        )
    context = _present(frame, ["protocol", "split"])
    return conformed(frame, "forecast table", required, ["observed", *context], more)


def score_relation(frame: Frame, required: Sequence[str], more: Sequence[str] = ()) -> Frame:
    """Return the columns `required` and `more`, and those that say what the scores mean."""
    require_columns(frame, required, "score table", " Start from score().")
    scores = conformed(frame, "score table", required, ["protocol", "split", "scale"], more)
    # A summary has its columns in the order of the table's.
    names = dict.fromkeys([*_present(scores, frame.schema.names), *scores.schema.names])
    return scores.select(pa.schema(map(scores.schema.field, names)), {})


def packed_forecasts(forecasts: Frame) -> Frame:
    """Return one checked row per forecast, which is much less to shuffle and to cache."""
    job = Job.of(f"from {macro_call('_pack', INPUT)}", **CHECK_FORECASTS)
    return forecasts.apply(job, BY_TASK)


def observation_versions(frame: Frame) -> Frame:
    """Return one checked row per version of an observation."""
    required = [*OBSERVATION_KEYS, "as_of", "observed"]
    keys = ", ".join(required[:-1])
    job = Job.of(
        f"from {macro_call('_distinct_observations', INPUT, True)} join (select {keys}, "
        f"bool_or(is_stand_in) is true as is_stand_in from {INPUT} group by {keys}) using ({keys})"
    )
    return _checked_now(conformed(frame, "table of versions", required, ["is_stand_in"]), job)


def final_observations(frame: Frame) -> Frame:
    """Return one checked row per observation: its undated value, or else its latest version."""
    given = conformed(frame, "table of observations", [*OBSERVATION_KEYS, "observed"], ["as_of"])
    job = Job.of(
        "select * exclude (kind, reporting_lag_days) from _load_final('_task_agreed')",
        _task_agreed=(
            "select *, false as is_secondary, null::varchar as kind, null as reporting_lag_days "
            f"from {macro_call('_distinct_observations', INPUT, False)}"
        ),
    )
    return _checked_now(given, job)


def conformed(
    frame: Frame,
    what: str,
    required: Sequence[str],
    optional: Sequence[str],
    more: Sequence[str] = (),
) -> Frame:
    """Return these columns alone, cast to our types if nothing is lost. `more` keep theirs."""
    require_columns(frame, required, what)
    given = dict(zip(frame.schema.names, frame.schema.types, strict=True))
    wanted = {name: _TYPES.get(name) or given[name] for name in [*required, *optional]}
    wanted |= {name: given.get(name, pa.string()) for name in more if name not in wanted}
    for name in _present(frame, wanted):
        if frame.schema.names.count(name) > 1:
            raise PostfcError(f"The {what} has several columns named {name}. Drop all but one.")
        if not _converts(given[name], wanted[name]):
            raise PostfcError(
                f"The column {name} of the {what} has the type {given[name]}, "
                f"and must hold {_ADVICE[wanted[name]]}."
            )
    return frame.select(pa.schema(wanted), _DEFAULTS)


def require_columns(frame: Frame, columns: Iterable[str], what: str, advice: str = "") -> None:
    names = frame.schema.names
    if missing := [name for name in columns if name not in (*names, *_DEFAULTS)]:
        raise PostfcError(
            f"The {what} lacks the column{'s' * (len(missing) > 1)} {', '.join(missing)}. "
            f"It has {', '.join(names)}.{advice}"
        )


def grouping(frame: Frame, by: object) -> list[str]:
    """Return `by` as a list of distinct columns of the frame."""
    names = list(dict.fromkeys(as_list(by)))
    require_known("column", names, [*frame.schema.names, *_DEFAULTS])
    return names


def _checked_now(observations: Frame, job: Job) -> Frame:
    with cached(observations.apply(job, ["location", "target"])) as checked:
        checked.counts([])
        return checked


def _present(frame: Frame, columns: Iterable[str]) -> list[str]:
    return [name for name in columns if name in frame.schema.names]


def _converts(given: pa.DataType, wanted: pa.DataType) -> bool:
    if given == wanted or pa.types.is_null(given):
        return True
    if pa.types.is_floating(given) or pa.types.is_decimal(given):
        return wanted == pa.float64()
    return pa.types.is_integer(given) and wanted in (pa.int32(), pa.float64())
