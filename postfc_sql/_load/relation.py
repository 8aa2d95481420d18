"""Checks a user's table as a load would, and leaves it in a temporary table."""

from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError
from postfc_sql._load.options import Options
from postfc_sql._load.phase2_read.staging import raise_errors
from postfc_sql._load.phase3_check.forecasts import QUANTILES
from postfc_sql._load.phase4_replace.added import added_up
from postfc_sql._load.phase4_replace.belonging import same_outcome_across
from postfc_sql._load.phase4_replace.observations import choose_observations
from postfc_sql._load.read_and_check import STAGED_PROBLEMS, Prepared, prepared
from postfc_sql._load.summary import findings_by_kind
from postfc_sql._progress import silent


def stage_relation(
    db: DuckDBPyConnection, data: Any, options: Options, name: str
) -> tuple[list[str], list[str]]:
    """Create the packed table `name`. Return the context columns that it has, and warnings."""
    with prepared(db, data, options, silent, is_stored=False) as load:
        staging = load.staging
        sums = _stage_observations(load)
        if not options.skip_invalid:
            raise_errors(
                db, staging.fatal(STAGED_PROBLEMS), "To leave these out, pass skip_invalid=True."
            )
        problems = f"select *, n_rows as n_rows_left_out from ({STAGED_PROBLEMS}) order by all"
        found = findings_by_kind(db.execute(problems).to_arrow_table())
        messages = [f"{kind}: {line}" for kind, lines in found.items() for line in lines] + sums
        if not staging.rows("from _staged_kept limit 1"):
            raise PostfcError("\n".join(["There are no quantile forecasts.", *messages]))
        tables = [f"_staged_{table}" for table in ("kept", "final", "calendar", "rules", "kept")]
        unmatched = f"from {macro_call('_load_mismatches', *tables)}"
        messages += [detail for _, detail in staging.rows(unmatched)]
        packed = statement("load_forecasts.with_observations", staged=QUANTILES.staged())
        if options.per_100k:
            packed = statement("load_scaling.table_per_100k", packed=packed)
        db.execute(f"create temp table {name} as {packed}")
        has_context = staging.rows(f"from {name} where protocol is not null limit 1")
        return ["protocol", "split"] if has_context else [], messages


def _stage_observations(load: Prepared) -> list[str]:
    staging, alike = load.staging, same_outcome_across(load)
    ranks = [
        {"source_id": i, "source": s.name, "role": s.role, "load_id": 1, "precedence": s.rank}
        | {"kind": s.kind or "", "path": s.identity or "", "found_in": s.found_in or s.name}
        | {"reporting_lag_days": 0}
        for i, s in staging.sources.items()
    ]
    staging.make("ranks", f"select unnest({literal(ranks)}, recursive := true)")
    totals, sums = added_up(load, "_staged_outcomes", "_staged_ranks", "_staged_kept")
    choose_observations(staging, totals, "_staged_ranks", "_staged_kept", alike)
    staging.report("select * exclude (load_id) from _staged_disputes")
    staging.make("final", "from _load_final('_staged_agreed')")
    return [f"Assumed: {note.detail}" for note in sums]
