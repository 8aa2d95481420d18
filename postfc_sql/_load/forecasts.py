"""Turns staged pieces into whole, checked forecasts."""

import pyarrow as pa

from postfc_sql._load.staging import Staging, among
from postfc_sql._tables import limits

KEYS = "model, location, target, stratum, horizon, forecast_date, target_end_date"
_CONTEXT = f"source_id, first_row, method, protocol, split, {KEYS}"
_BETWEEN_FILES = "conflict between files"
_ROWS_MERGED_AT_ONCE = 4_000_000


def staged_forecasts(condition: str = "true") -> str:
    """Return a subquery with a row per forecast, for use once `check_forecasts` has run."""
    context = ", ".join(f"kept.{name}" for name in _CONTEXT.split(", "))
    return f"""(
        select {context}, levels, quantiles
        from _staged_pieces as piece
        join _staged_kept as kept using (piece_id)
        where is_whole and {condition}
        union all
        from _staged_merged
    )"""


def check_forecasts(staging: Staging, *, is_stored: bool) -> None:
    """Judge each piece. With `is_stored`, do so beside the stored forecasts, without methods.

    An optional source with a fault is left out whole, and the rest are judged again without it.
    """
    _stage_rounds(staging)
    left_out = staging.leave_out_faulty()
    while True:
        staging.db.execute(f"delete from _staged_keys where {among(left_out)}")
        staging.make("unjudged", "from _staged_findings")
        _judge_and_merge(staging, is_stored)
        # Files that contradict each other are both at fault only if neither has a fault of its own.
        left_out = staging.leave_out_faulty(but=_BETWEEN_FILES) or staging.leave_out_faulty()
        if not left_out:
            break
        staging.db.execute(f"""
            delete from _staged_findings where not {among(left_out)};
            insert into _staged_findings from _staged_unjudged where not {among(left_out)}
        """)
    staging.db.execute(
        f"update _staged_findings set rule = 'conflicting values' where rule = '{_BETWEEN_FILES}';"
        "insert into _staged_rounds "
        "select distinct source_id, model, forecast_date from _staged_judged"
    )


def _stage_rounds(staging: Staging) -> None:
    """Start `_staged_rounds` with the round that each submission is named for, read or not."""
    named = [
        {"source_id": i, "model": s.constants["model"], "day": s.defaults["forecast_date"]}
        for i, s in staging.sources.items()
        if "model" in s.constants and "forecast_date" in s.defaults
    ]
    schema = pa.schema({"source_id": pa.int32(), "model": pa.string(), "day": pa.string()})
    staging.put("rounds", pa.Table.from_pylist(named, schema))
    staging.make(
        "rounds",
        "select source_id, model, try_cast(day as date) as forecast_date from _staged_rounds",
    )


def _judge_and_merge(staging: Staging, is_stored: bool) -> None:
    _judge(staging, is_stored)
    staging.report("""
        select
            source_id, verdict[1] as severity, verdict[2] as rule, verdict[3] as detail,
            if(severity = 'error', first_row, null) as first_row, sum(n_rows) as n_rows
        from _staged_judged where verdict is not null group by all
    """)
    staging.make(
        "kept",
        f"""
        with pieces as not materialized (
            select * exclude (verdict), hash({KEYS}) as digest
            from _staged_judged where verdict is null
        ),
        -- Digests are cheap to group by, and leave few pieces whose keys need comparing.
        split as (
            select
                piece_id,
                min(piece_id) over (partition by {KEYS}, method, protocol) as whole_id
            from pieces
            semi join (select digest from pieces group by digest having count(*) > 1) using (digest)
            qualify count(*) over (partition by {KEYS}, method, protocol) > 1
        )
        select pieces.* exclude (digest), whole_id, whole_id is null as is_whole
        from pieces left join split using (piece_id)
        """,
    )
    _merge(staging)
    staging.report(
        f"with packed as not materialized {staged_forecasts('not is_regular')} "
        f"from _load_shapes('packed', {limits.LEVELS_PER_FORECAST})"
    )
    staging.db.execute(
        f"delete from _staged_kept where n_rows > {limits.LEVELS_PER_FORECAST};"
        f"delete from _staged_merged where len(levels) > {limits.LEVELS_PER_FORECAST}"
    )


def _judge(staging: Staging, is_stored: bool) -> None:
    timing = "target, horizon, forecast_date, target_end_date"
    stored = f"from _postfc.forecasts where {is_stored}"
    adjusted = "coalesce(method, '') not in ('', 'original')"
    # A table of one method's results is a model of its own.
    model = f"if({is_stored} and {adjusted}, model || '-' || method, model)"
    staging.make(
        "judged",
        f"""
        with timed as (from _load_timing('_staged_keys', '_staged_calendar')),
        made as (select distinct model {stored} and run_id is not null)
        select
            piece_id, source_id, first_row, n_rows, {model} as model, location, stratum, {timing},
            if({is_stored} or not {adjusted}, 'original', method) as method,
            if({is_stored} or _is_blank(protocol), '', protocol) as protocol, split,
            if({is_stored} and {adjusted} and has_originals,
                ['passed over', 'rows of methods other than original', ''], verdict) as verdict
        from _load_verdicts('timed', 'made')
        """,
    )


def _merge(staging: Staging) -> None:
    """Join the pieces of each split forecast, a share at a time, since lists do not spill."""
    staging.make(
        "merged",
        f"select {_CONTEXT}, []::double[] as levels, []::double[] as quantiles "
        "from _staged_kept limit 0",
    )
    [n_rows] = staging.values(
        "select coalesce(sum(n_rows), 0) from _staged_kept where not is_whole"
    )
    n_shares = -(-n_rows // _ROWS_MERGED_AT_ONCE)
    for share in range(n_shares):
        staging.progress("Joining scattered rows", share, n_shares)
        staging.make(
            "split_rows",
            f"""
            with pieces as (
                select
                    whole_id, kept.source_id, levels, quantiles,
                    coalesce("rows", range(kept.first_row, kept.first_row + kept.n_rows)) as "rows"
                from _staged_kept as kept join _staged_pieces as piece using (piece_id)
                where hash(whole_id) % {n_shares} = {share} and not is_whole
            )
            from _load_split_rows('pieces', '_staged_sources')
            """,
        )
        staging.report(f"""
            select source_id, 'error' as severity, first_row,
                if(twin.source = source, 'conflicting values', '{_BETWEEN_FILES}') as rule,
                _conflict('Level ' || quantile_level, predicted,
                    twin.predicted, twin.source, twin.first_row) as detail,
                1 as n_rows
            from _staged_split_rows where twin is not null
            union all
            select source_id, 'passed over', null, 'repeated rows', '', count(*)
            from _staged_split_rows where twin is null and is_repeat group by source_id
        """)
        staging.db.execute(f"""
            insert into _staged_merged by name
            with lists as (
                select
                    whole_id as piece_id, min((source, first_row, source_id)) as origin,
                    list(quantile_level) as unsorted, list(predicted) as predicted
                from _staged_split_rows where twin is null and not is_repeat group by whole_id
            )
            select
                origin[3] as source_id, origin[2] as first_row, method, protocol, split, {KEYS},
                list_sort(unsorted) as levels,
                list_select(predicted, list_grade_up(unsorted)) as quantiles
            from lists join _staged_kept using (piece_id)
        """)
