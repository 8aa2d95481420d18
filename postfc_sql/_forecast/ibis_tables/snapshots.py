"""Snapshots and preprocessing on their own, outside a workflow."""

from collections.abc import Sequence

import ibis

from postfc_sql._errors import as_date, as_list, require_known
from postfc_sql._forecast.checks import whole_number
from postfc_sql._forecast.ibis_tables.results import observations_view
from postfc_sql._forecast.phase1_plan.schedule import Date
from postfc_sql._forecast.phase2_run.general_engine import apply_steps
from postfc_sql._forecast.recipe import checked_steps
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.steps import Step
from postfc_sql._ibis.macros import call_macro, query


def snapshot(versions: ibis.Table, known_on: Date, *, window_days: int | None = None) -> ibis.Table:
    """Return the observations as they stood on a date, lazily. A value may be NULL.

    `window_days` keeps only the dates from that many days earlier onwards.
    """
    observations_view(versions)
    window = None if window_days is None else whole_number("window_days", window_days, 0)
    return call_macro("snapshot", versions, as_date("known_on", known_on), window_days=window)


def prepare(observations: ibis.Table, steps: Sequence[Step] | Step) -> ibis.Table:
    """Return one snapshot's observations after the steps, to see what a trainer would be given."""
    con, view = observations_view(observations)
    checked = checked_steps(steps)
    with Scratch(con.con) as scratch:
        rows = scratch.table("_series_rows", view)
        signals = [target for (target,) in scratch.rows(f"select distinct target from {rows}")]
        for step in checked:
            require_known("observed target", step.signals, signals)
            signals += as_list(step._new_signal())
        prepared = apply_steps(scratch, checked, rows, 0, [])
        kept = Scratch(con.con).create("table", f"select * exclude (forecast_date) from {prepared}")
    return query(con, f"from {kept}")
