"""Stores what a load has read, in place of what it supersedes."""

import datetime
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._database.runs import mark_stale
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._load import scaling
from postfc_sql._load.forecasts import KEYS, staged_forecasts
from postfc_sql._load.ledger import among
from postfc_sql._load.lists import store_lists
from postfc_sql._load.observations import choose_observations, replace_rows, store_observations
from postfc_sql._load.options import EVERY_TARGET, Options
from postfc_sql._load.preparing import STAGED_PROBLEMS, Prepared, prepared
from postfc_sql._load.staging import Staging, raise_errors
from postfc_sql._load.summary import LoadSummary, left_out, summarise
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores

_ADVICE = "Nothing was loaded. To leave these out and load the rest, pass --skip-invalid."


def store_sources(
    db: DuckDBPyConnection, sources: Any, *, progress: Progress = silent, **options: Any
) -> LoadSummary:
    """Load the sources and score what changed. The caller holds the transaction."""
    chosen = Options(**options)
    with prepared(db, sources, chosen, progress) as load:
        if not chosen.skip_invalid:
            raise_errors(db, STAGED_PROBLEMS, _ADVICE)
        summary, rounds = _store(load)
    if not (summary.n_forecasts or summary.n_observations) and any(
        source.role == "forecasts" for source in load.found.sources
    ):
        raise PostfcError(f"There are no quantile forecasts to load.\n{left_out(summary)}".strip())
    progress("Scoring", 0, 1)
    refresh_scores(db, forecast_dates=rounds)
    return summary


def check_sources(
    db: DuckDBPyConnection, sources: Any, *, progress: Progress = silent, **options: Any
) -> LoadSummary:
    """Load all that is valid into a database that will be thrown away, without scoring."""
    options["skip_invalid"] = True
    with prepared(db, sources, Options(**options), progress) as load:
        return _store(load)[0]


def _store(load: Prepared) -> tuple[LoadSummary, list[datetime.date] | None]:
    """Return the summary, and the rounds whose forecasts changed. None means all."""
    staging, settings, db = load.staging, load.settings, load.staging.db
    staging.progress("Storing", 0, 1)
    was_empty = not staging.rows("from _postfc.forecasts limit 1")
    if staging.options.per_100k is not None:
        settings.per_100k = staging.options.per_100k
    has_changed = store_lists(staging)
    is_rescaled = scaling.rescale(staging, settings.per_100k)
    rounds, n_replaced = _store_forecasts(load, was_empty)

    load_id = load.ledger.record(staging)
    choose_observations(
        staging, "_postfc.source_observations", "_postfc.sources", "_postfc.forecasts"
    )
    has_changed |= store_observations(db)
    has_changed |= _store_targets(load)
    _store_overall_findings(staging, load_id)
    settings.layouts |= load.found.layouts
    settings.write(db)

    stale = mark_stale(db) if has_changed or rounds or is_rescaled else []
    return summarise(load, n_replaced, stale), None if was_empty or is_rescaled else rounds


def _store_forecasts(load: Prepared, was_empty: bool) -> tuple[list[datetime.date], int]:
    """Return the rounds that changed, and how many forecasts of other sources were replaced."""
    staging = load.staging
    arriving = scaling.scaled(staged_forecasts()) if load.settings.per_100k else staged_forecasts()
    insert = (
        f"insert into _postfc.forecasts by name select {KEYS}, levels, quantiles, source_id "
        f"from {arriving}"
    )
    if was_empty:
        staging.db.execute(insert)
        return staging.values("select distinct forecast_date from _staged_kept"), 0

    own = among([*staging.sources, *load.ledger.gone])
    submitted = among(i for i, source in staging.sources.items() if source.is_submission)
    # A hub's submission stands for its whole round. Any other table replaces only what it holds.
    staging.make(
        "leaving",
        f"""
        with loaded as not materialized (
            select rowid as row_id, source_id, {KEYS} from _postfc.forecasts where run_id is null
        )
        select row_id, source_id, forecast_date from loaded where {own}
        union
        select row_id, source_id, forecast_date from loaded
        semi join _staged_kept using ({KEYS})
        union
        select row_id, source_id, forecast_date from loaded
        semi join (from _staged_kept where {submitted}) using (model, forecast_date, target)
        """,
    )
    dates = staging.values(
        "select forecast_date from _staged_leaving union select forecast_date from _staged_kept"
    )
    if not dates:
        return [], 0
    digests = (
        f"select forecast_date, sum(hash({KEYS}, levels, quantiles)) from _postfc.forecasts "
        f"where forecast_date in ({', '.join(map(literal, dates))}) group by forecast_date"
    )
    before = set(staging.rows(digests))
    [n_replaced] = staging.values(f"select count(*) from _staged_leaving where not {own}")
    staging.db.execute(f"""
        delete from _postfc.forecasts where rowid in (select row_id from _staged_leaving);
        update _postfc.sources set signature = null
        where source_id in (select source_id from _staged_leaving);
        {insert}
    """)
    return sorted({date for date, _ in before ^ set(staging.rows(digests))}), n_replaced


def _store_targets(load: Prepared) -> bool:
    staging, settings, options = load.staging, load.settings, load.staging.options
    # A target that is only observed has the period of its most common step.
    targets = staging.rows("""
        with steps as (
            select target, target_end_date - lag(target_end_date) over (
                partition by target order by target_end_date
            ) as step
            from (select distinct target, target_end_date from observations)
        ),
        observed as (
            select target, mode(if(step between 28 and 31, 30, step) order by step) as step
            from steps group by target
        ),
        forecast as (select distinct target, true as is_forecast from _postfc.forecasts)
        select
            target,
            coalesce(if(is_forecast, period_days, null), step, period_days, 7),
            coalesce(cutoff_offset_days, 0)
        from forecast full join observed using (target) left join targets using (target)
    """)
    names = [target for target, *_ in targets]
    for given, kept in (
        (options.period, settings.periods),
        (options.cutoff_offset, settings.cutoff_offsets),
    ):
        require_known("target", given.keys() - {EVERY_TARGET}, names)
        kept |= dict.fromkeys(names, given[EVERY_TARGET]) if EVERY_TARGET in given else {}
        kept |= {target: days for target, days in given.items() if target != EVERY_TARGET}
    periods = load.periods | settings.periods
    offsets = load.found.cutoff_offsets | settings.cutoff_offsets
    rows = [
        {
            "target": t,
            "period_days": periods.get(t, days),
            "cutoff_offset_days": offsets.get(t, offset),
        }
        for t, days, offset in targets
    ]
    query = f"select unnest({literal(rows)}, recursive := true)" if rows else "from targets limit 0"
    return replace_rows(staging.db, "targets", query)


def _store_overall_findings(staging: Staging, load_id: int) -> None:
    if not staging.options.skip_invalid:
        raise_errors(
            staging.db,
            f"select *, first_row as source_row from _staged_disputes "
            f"join _postfc.sources using (source_id, load_id) where load_id = {load_id}",
            _ADVICE,
        )
    staging.db.execute("""
        delete from _postfc.findings where is_overall;
        insert into _postfc.findings by name
        select * exclude (load_id), true as is_overall from _staged_disputes
        union all by name
        select *, 'warning' as severity, 0 as n_rows, true as is_overall
        from _load_mismatches('_postfc.forecasts', 'observations', 'targets', 'exclusions')
    """)
