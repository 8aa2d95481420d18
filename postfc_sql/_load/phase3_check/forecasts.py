"""Turns staged pieces into whole, checked forecasts."""

import pyarrow as pa

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._load.phase2_read.staging import Staging, of_sources
from postfc_sql._load.phase3_check.declarations import Outputs, quantile_rules
from postfc_sql._tables import limits

KEYS = Sql("model, location, target, stratum, horizon, forecast_date, target_end_date")
_CONTEXT = f"source_id, first_row, method, protocol, split, {KEYS}"
_BETWEEN_FILES = "conflict between files"
_ROWS_MERGED_AT_ONCE = 4_000_000


def staged_forecasts(condition: str = "true") -> Sql:
    """Return a query with a row per forecast, for use once `check_forecasts` has run."""
    return statement("load_forecasts.staged", condition=Sql(condition))


def check_forecasts(staging: Staging, *, is_stored: bool) -> None:
    """Judge each piece. With `is_stored`, do so beside the stored forecasts, without methods.

    An optional source with a fault is left out whole, and the rest are judged again without it.
    """
    _stage_rounds(staging)
    left_out = staging.leave_out_faulty()
    while True:
        staging.db.execute(f"delete from _staged_keys where {of_sources(left_out)}")
        staging.make("unjudged", "from _staged_findings")
        _judge_and_merge(staging, is_stored)
        # Files that contradict each other are both at fault only if neither has a fault of its own.
        left_out = staging.leave_out_faulty(but=_BETWEEN_FILES) or staging.leave_out_faulty()
        if not left_out:
            break
        staging.db.execute(f"""
            delete from _staged_findings where not {of_sources(left_out)};
            insert into _staged_findings from _staged_unjudged where not {of_sources(left_out)}
        """)
    staging.db.execute(
        f"update _staged_findings set rule = 'conflicting values' where rule = '{_BETWEEN_FILES}';"
        "insert into _staged_rounds "
        "select distinct source_id, model, forecast_date from _staged_judged"
    )


def add_sample_quantiles(staging: Staging, outputs: Outputs, replaced: Sql) -> None:
    """Give quantiles to the tasks that have only samples. `replaced` picks the sources that go."""
    rounds = staging.rows("select distinct target, forecast_date from _staged_others")
    rows = [
        {"target": target, "forecast_date": day} | quantile_rules(outputs, target, day)
        for target, day in rounds
    ]
    types = {"target": pa.string(), "forecast_date": pa.date32(), "levels": pa.list_(pa.float64())}
    staging.put("levels", pa.Table.from_pylist(rows, pa.schema(types | {"is_whole": pa.bool_()})))
    staging.db.execute(
        statement("load_others.quantiles_from_samples", keys=KEYS, replaced=replaced)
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
    staging.make("judged", statement("load_forecasts.judged", is_stored=is_stored))
    staging.report(statement("load_forecasts.verdicts"))
    staging.make(
        "kept",
        statement("load_forecasts.kept", keys=KEYS),
    )
    staging.make(
        "merged",
        f"select {_CONTEXT}, []::double[] as levels, []::double[] as quantiles "
        "from _staged_kept limit 0",
    )
    _merge(staging, "kept", "load_forecasts")
    _merge_others(staging)
    staging.report(
        f"with packed as not materialized ({staged_forecasts('not is_regular')}) "
        f"from _load_shapes('packed', {limits.LEVELS_PER_FORECAST})"
    )
    staging.db.execute(
        f"delete from _staged_kept where n_rows > {limits.LEVELS_PER_FORECAST};"
        f"delete from _staged_merged where len(levels) > {limits.LEVELS_PER_FORECAST}"
    )


def _merge_others(staging: Staging) -> None:
    if not staging.rows("from _staged_judged where is_other limit 1"):
        staging.make("others", "select 0 as first_row, * from _postfc.other_forecasts limit 0")
        return
    staging.make("others_kept", statement("load_others.kept", keys=KEYS))
    staging.db.execute(statement("load_others.whole"))
    _merge(staging, "others_kept", "load_others")
    most = (
        f"if(output_type = 'sample', {limits.SAMPLES_PER_FORECAST}, {limits.LEVELS_PER_FORECAST})"
    )
    staging.report(statement("load_others.refuse_too_long", most=Sql(most)))


def _merge(staging: Staging, kept: str, file: str) -> None:
    """Join the pieces of each split forecast, a share at a time, since lists do not spill."""
    [n_rows] = staging.values(
        f"select coalesce(sum(n_rows), 0) from _staged_{kept} where not is_whole"
    )
    n_shares = -(-n_rows // _ROWS_MERGED_AT_ONCE)
    for share in range(n_shares):
        staging.progress("Joining scattered rows", share, n_shares)
        staging.make("split_rows", statement(f"{file}.split_rows", n_shares=n_shares, share=share))
        what = Sql("what" if file == "load_others" else "'Level ' || quantile_level")
        staging.report(
            statement("load_forecasts.conflicts", between_files=_BETWEEN_FILES, what=what)
        )
        staging.db.execute(statement(f"{file}.merge"))
