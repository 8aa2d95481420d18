"""The observations that a workflow runs on: checked, dated, and with their places numbered."""

import datetime
from dataclasses import dataclass

import pyarrow as pa

from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._forecast.phase1_plan.companion import Companion, companion_of
from postfc_sql._forecast.recipe import Recipe
from postfc_sql._forecast.scratch import Scratch

_LOG_COLUMNS = ["dates", "as_ofs", "observed_values"]


@dataclass(frozen=True)
class Source:
    """`versions` and `places` name relations, and `series` is the result of `_series_summary`."""

    versions: str
    places: str
    series: pa.Table
    outcome_origin: str
    is_versioned: bool
    first_known: datetime.date
    last_known: datetime.date
    companion: Companion | None = None


def open_source(
    scratch: Scratch,
    recipe: Recipe,
    observations: str,
    *,
    as_it_stands: bool = False,
    numbered: str | None = None,
    calendar: str | None = None,
) -> Source:
    """Take the signals that the recipe needs from the relation `observations`.

    Undated values are known after the reporting lag, or with `as_it_stands` from their own date.
    """

    def dated(rows: str) -> str:
        if as_it_stands:
            return macro_call("_standing_versions", rows, list(recipe.at_target))
        return macro_call("_dated_versions", rows, calendar=calendar)

    signals = recipe._source_signals
    every_row = macro_call("_observation_rows", observations)
    versions = scratch.create(
        "view", f"from {every_row} where target in ({', '.join(map(literal, signals))})"
    )
    summary, series = _summarise(scratch, versions)
    if len({each["target"] for each in series}) < len(signals):
        present = scratch.rows(f"select distinct target from {every_row}")
        require_known("observed target", signals, [target for (target,) in present])
    _refuse_bad_rows(scratch, versions, series)
    origin = signals[0]
    is_versioned = any(each["first_as_of"] for each in series if each["target"] == origin)
    if any(each["n_undated"] for each in series):
        versions = scratch.create("table", f"from {dated(versions)}")
        summary, series = _summarise(scratch, versions)
    outcome = [each for each in series if each["target"] == origin]
    firsts = scratch.arrow(
        **{name: summary[name] for name in ("location", "stratum", "first_as_of")}
    )
    return Source(
        versions=versions,
        places=scratch.table(
            "_forecast_places", firsts, recipe._dropped_locations, numbered=numbered
        ),
        series=summary,
        outcome_origin=origin,
        is_versioned=is_versioned,
        first_known=min(each["first_as_of"] for each in outcome),
        last_known=max(each["last_as_of"] for each in outcome),
        companion=companion_of(scratch, recipe, dated(observations)),
    )


def inferred_period(scratch: Scratch, source: Source, first_cutoff: datetime.date) -> int:
    call = macro_call("_inferred_period", source.versions, source.outcome_origin, first_cutoff)
    [(period,)] = scratch.rows(f"from {call}")
    if not period:
        raise PostfcError(
            f"{source.outcome_origin!r} is observed on one date only. Load a longer history."
        )
    return int(period)


def refuse_conflicts(scratch: Scratch, source: Source) -> None:
    conflicts = scratch.rows(f"from {macro_call('_conflicting_versions', source.versions)} limit 1")
    for location, target, _, date, as_of in conflicts:
        version = f" as of {as_of}" if source.is_versioned else ""
        raise PostfcError(
            f"{target!r} in {location!r} has two different values for {date}{version}. Remove "
            "one, or tell them apart with as_of or stratum."
        )


def _summarise(scratch: Scratch, versions: str) -> tuple[pa.Table, list[dict]]:
    call = macro_call("_series_summary", versions)
    summary = scratch.execute(f"from {call}").to_arrow_table()
    return summary, summary.drop_columns(_LOG_COLUMNS).to_pylist()


def _refuse_bad_rows(scratch: Scratch, versions: str, series: list[dict]) -> None:
    for each in series:
        if each["location"] is None or each["n_without_date"]:
            raise PostfcError(
                f"An observation of {each['target']!r} has no location or no target_end_date. "
                "Fill it in, or filter the row out."
            )
    if all(each["is_finite"] for each in series):
        return
    for target, location, date in scratch.rows(
        f"select target, location, target_end_date from {versions} "
        "where not isfinite(observed) order by all limit 1"
    ):
        raise PostfcError(
            f"{target!r} in {location!r} is NaN or infinite on {date}. Use NULL if it is missing."
        )
