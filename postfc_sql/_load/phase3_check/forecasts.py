"""Turns staged pieces into whole, checked forecasts."""

import math
from dataclasses import dataclass

import pyarrow as pa

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._load.phase2_read.batch import REST_OF_FAULTY
from postfc_sql._load.phase2_read.staging import Staging, of_sources
from postfc_sql._load.phase3_check.declarations import Outputs, quantile_rules
from postfc_sql._tables import limits

KEYS = Sql("model, location, target, stratum, horizon, forecast_date, target_end_date")
_BETWEEN_FILES = "conflict between files"
_ROWS_MERGED_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class ForecastTable:
    """What differs between the two stored tables, as SQL to fill in `load_forecasts.sql`."""

    stored: str
    is_other: str
    output_type: str
    # Its two list columns, and how to read them from `_staged_pieces`.
    ids: str
    values: str
    piece_ids: str
    piece_values: str
    # What sorts the rows of a forecast that came in several pieces.
    order: str
    # Staging tables, without their prefix.
    kept: str
    merged: str

    def statement(self, name: str, **more: object) -> Sql:
        own = {field: Sql(text) for field, text in vars(self).items()}
        return statement(f"load_forecasts.{name}", keys=KEYS, **own, **more)

    def staged(self, condition: str = "true") -> Sql:
        """Return a query with a row per forecast, for use once `check_forecasts` has run."""
        whole = self.statement("whole", condition=Sql(condition))
        return Sql(f"{whole} union all from _staged_{self.merged}")


QUANTILES = ForecastTable(
    stored="_postfc.forecasts",
    is_other="false",
    output_type="'quantile'",
    ids="levels",
    values="quantiles",
    piece_ids="levels",
    piece_values="quantiles",
    order="id",
    kept="kept",
    merged="merged",
)
OTHERS = ForecastTable(
    stored="_postfc.other_forecasts",
    is_other="true",
    output_type="output_type",
    ids="ids",
    values="id_values",
    # Quantiles of a target without dates are stored here, with their levels as ids.
    piece_ids="coalesce(ids, levels::varchar[])",
    piece_values="coalesce(id_values, quantiles)",
    order="(source, first_row, id, predicted)",
    kept="others_kept",
    merged="others_merged",
)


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
        left_out = staging.leave_out_faulty(but=_BETWEEN_FILES) or staging.leave_out_faulty(
            emptied=_emptied(staging)
        )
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
    staging.make(
        "forecast_keys",
        "select distinct model, location, target, verdict is null as is_kept from _staged_judged",
    )
    staging.drop("keys", "judged")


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
    staging.make(
        "judged",
        statement(
            "load_forecasts.judged", is_stored=is_stored, divisible=of_sources(staging.divisible)
        ),
    )
    staging.report(statement("load_forecasts.verdicts"))
    _merge(staging, QUANTILES)
    _merge(staging, OTHERS)
    staging.report(
        f"with packed as not materialized ({QUANTILES.staged('not is_regular')}) "
        f"from _load_shapes('packed', {limits.LEVELS_PER_FORECAST})"
    )
    staging.db.execute(
        f"delete from _staged_kept where n_rows > {limits.LEVELS_PER_FORECAST};"
        f"delete from _staged_merged where len(levels) > {limits.LEVELS_PER_FORECAST}"
    )
    most = (
        f"if(output_type = 'sample', {limits.SAMPLES_PER_FORECAST}, {limits.LEVELS_PER_FORECAST})"
    )
    staging.report(statement("load_others.refuse_too_long", most=Sql(most)))
    staging.db.execute(
        "create or replace temp view _staged_others as "
        f"select * exclude (method, protocol, split) from ({OTHERS.staged()})"
    )


def _merge(staging: Staging, table: ForecastTable) -> None:
    """Join the pieces of each split forecast, a share at a time, since lists do not spill."""
    staging.make(table.kept, table.statement("kept"))
    staging.make(table.merged, table.statement("whole", condition=False))
    [n_rows] = staging.values(
        f"select coalesce(sum(n_rows), 0) from _staged_{table.kept} where not is_whole"
    )
    divisible = {"divisible": of_sources(staging.divisible), "rule": REST_OF_FAULTY}
    n_shares = math.ceil(n_rows / _ROWS_MERGED_AT_ONCE)
    for share in range(n_shares):
        staging.progress("Joining scattered rows", share, n_shares)
        staging.make("split_rows", table.statement("split_rows", n_shares=n_shares, share=share))
        staging.report(table.statement("conflicts", between_files=_BETWEEN_FILES))
        if staging.divisible:
            staging.db.execute(table.statement("drop_disputed", **divisible))
        staging.db.execute(table.statement("merge"))
    if staging.divisible:
        staging.db.execute(table.statement("drop_incomplete", staged=table.staged(), **divisible))


def _emptied(staging: Staging) -> list[int]:
    """Return the divisible sources that have no forecast left."""
    if not staging.divisible:
        return []
    return list(set(staging.divisible) - set(staging.values(statement("load_forecasts.holders"))))
