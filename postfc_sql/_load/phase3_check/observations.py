"""Checks staged observations, and gives each its keys and the day on which it was known."""

from collections import defaultdict
from collections.abc import Sequence

from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.statements import statement
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.source import (
    RANK_BESIDE_FORECASTS,
    RANK_NAMED,
    RANK_ORACLE,
    RANK_SECONDARY,
    Source,
)
from postfc_sql._load.phase1_find.sources import Found
from postfc_sql._load.phase2_read.binding import STAND_INS
from postfc_sql._load.phase2_read.staging import Staging, of_sources
from postfc_sql._load.phase3_check import surveillance
from postfc_sql._load.phase3_check.keys import typed
from postfc_sql._tables.findings import Finding, UnreadableError
from postfc_sql._tables.names import words_of
from postfc_sql._wording import some_of

_COLUMNS = "source_id, location, target, stratum, target_end_date, as_of, observed"


def check_observations(staging: Staging, found: Found) -> None:
    """Make `_staged_outcomes`: one row per source, key and value."""
    _give_to_every_target(staging)
    _check_oracle(staging)
    if not staging.rows("from _staged_observations limit 1"):
        staging.make("outcomes", "from _postfc.source_observations limit 0")
        return
    _fill_in(staging, "location", found.sources, [])
    _fill_in(staging, "target", found.sources, [t for hub, _ in found.hubs for t in hub.targets])
    _match_truth_to_targets(staging)
    keys = typed("select *, _time_of(as_of) as as_of_time from _staged_observations")
    staging.make(
        "timed_outcomes", f"with keys as ({keys}) from _load_timing('keys', '_staged_calendar')"
    )
    _date_triangles(staging, found.description)
    is_beside_forecasts = _of_role(staging, "forecasts")
    staging.db.execute(
        statement("load_observations.fault_early_versions", is_beside_forecasts=is_beside_forecasts)
    )
    in_hub = [
        i for i, s in staging.sources.items() if s.role == "observations" and s.rank != RANK_NAMED
    ]
    is_oracle = of_sources(staging.oracles)
    staging.db.execute(statement("load_others.take_undated", is_oracle=is_oracle))
    staging.report(statement("load_observations.pass_over_undated", in_hub=of_sources(in_hub)))
    staging.report(statement("load_observations.faults", is_beside_forecasts=is_beside_forecasts))
    added = surveillance.settle(staging)
    left_out = staging.leave_out_faulty()
    reports = statement(
        "load_observations.latest_reports",
        oracles=[i for i, s in staging.sources.items() if s.rank == RANK_ORACLE and not s.kind],
        snapshots=[i for i, source in staging.sources.items() if source.kind == "snapshot"],
        appended=[] if staging.options.strict else in_hub,
        left_out=of_sources([*left_out, *added]),
    )
    staging.make("outcomes", reports)
    staging.report(statement("load_observations.pass_over_replaced"))
    if added := [source_id for source_id in added if source_id not in left_out]:
        staging.db.execute(statement("load_surveillance.keep_added", is_added=of_sources(added)))
    _sum_weeks(staging)
    # The sum of a triangle's row is final only where the hub gives no final value.
    for source_id in staging.values(
        "select distinct source_id from _staged_observations where step_days is not null"
    ):
        source = staging.sources[source_id]
        source.rank = RANK_BESIDE_FORECASTS if source.rank == RANK_NAMED else RANK_SECONDARY


def _check_oracle(staging: Staging) -> None:
    """Make `_staged_oracle_lists`, the oracle's outcomes by category or threshold."""
    if not staging.rows("from _staged_oracle limit 1"):
        staging.make("oracle_lists", "from _postfc.source_outcomes limit 0")
        return
    staging.make("oracle_keys", typed("from _staged_oracle"))
    is_beside_forecasts = _of_role(staging, "forecasts")
    staging.report(statement("load_others.oracle_faults", is_beside_forecasts=is_beside_forecasts))
    left_out = of_sources(staging.leave_out_faulty())
    staging.make("oracle_lists", statement("load_others.oracle_lists", left_out=left_out))


def _date_triangles(staging: Staging, description: Description) -> None:
    """Date each report of a triangle. Without a stated lag, the first takes a whole period."""
    for source_id, target, step in staging.rows(
        "select distinct source_id, target, step_days from _staged_timed_outcomes "
        "where step_days is not null"
    ):
        if (lag := description.stated("reporting_lag", target)) is None:
            detail = f"A first report counts as known {step} days late. See --reporting-lag."
            staging.note(source_id, Finding("assumed", "reporting lag", detail))
        staging.db.execute(f"""
            update _staged_timed_outcomes
            set as_of = target_end_date + delay_days + {step if lag is None else lag}
            where source_id = {source_id} and target = {literal(target)} and delay_days >= 0
        """)


def _match_truth_to_targets(staging: Staging) -> None:
    """Give a legacy truth file of `inc hosp` to the forecasts' `inc flu hosp`."""
    truths = [s for s in staging.sources.values() if s.role == "daily truth"]
    if not truths:
        return
    forecast = staging.values(
        "select target from _staged_kept union select target from _postfc.forecasts"
    )
    targets = {target.removeprefix("day ") for target in forecast}
    for source in truths:
        own = source.defaults["target"]
        alike = [target for target in targets if words_of(own) <= words_of(target)]
        if len(alike) == 1 and own not in targets and "target" not in source.reading.constants:
            staging.note(source.source_id, Finding("assumed", "target", f"Read as {alike[0]!r}."))
            staging.db.execute(
                f"update _staged_observations set target = {literal(alike[0])} "
                f"where source_id = {source.source_id}"
            )


def _of_role(staging: Staging, role: str) -> Sql:
    return of_sources(i for i, source in staging.sources.items() if source.role == role)


def _fill_in(staging: Staging, column: str, named: Sequence[Source], listed: list[str]) -> None:
    """Give observations without this column the one value that the forecasts, or `listed`, have."""
    lacking = staging.values(
        f"select distinct source_id from _staged_observations where {column} is null"
    )
    if not lacking:
        return
    stored = f"select distinct {column} from _postfc.forecasts"
    unchanged = of_sources(s.source_id for s in named if s.source_id not in staging.sources)
    values = (
        staging.values(f"select {column} from _staged_kept union {stored} where {unchanged}")
        or staging.values(stored)
        or staging.values(statement("load_others.numeric_values", column=Sql(column)))
        or list(set(listed))
        or [STAND_INS[column]]
    )
    values.sort()
    sources_of: dict[str, list[int]] = defaultdict(list)
    for source_id in lacking:
        path = staging.sources[source_id].path
        in_name = [v for v in values if path and set() < words_of(v) <= words_of(path.stem)]
        if len(chosen := values if len(values) == 1 else in_name) == 1:
            detail = f"There is no {column} column, so it is {chosen[0]!r}. See --constant."
            staging.note(source_id, Finding("assumed", f"constant {column}", detail))
            sources_of[chosen[0]].append(source_id)
        else:
            detail = (
                f"It has no {column} column, and the forecasts have {len(values)} {column}s, such "
                f"as {values[0]!r} and {values[1]!r}. Add the column, or use --constant {column}=."
            )
            staging.reject(source_id, UnreadableError("missing column", detail))
    staging.flush()
    for value, ids in sources_of.items():
        staging.db.execute(
            f"update _staged_observations set {column} = {literal(value)} "
            f"where {column} is null and {of_sources(ids)}"
        )


def _give_to_every_target(staging: Staging) -> None:
    """Where each round has one target and no column names it, one series is the truth of all."""
    for source_id, source in staging.sources.items():
        if not source.is_of_every_target or len(source.targets) < 2:
            continue
        for table in (Sql("_staged_observations"), Sql("_staged_oracle")):
            if staging.rows(
                f"from {table} where source_id = {source_id} and target is null limit 1"
            ):
                detail = f"There is no target column, so it counts for {some_of(source.targets)}."
                staging.note(source_id, Finding("assumed", "constant target", detail))
                given = {"table": table, "source_id": source_id, "targets": list(source.targets)}
                staging.db.execute(statement("load_observations.give_to_targets", **given))


def _sum_weeks(staging: Staging) -> None:
    if not any(source.role == "daily truth" for source in staging.sources.values()):
        return
    is_daily = _of_role(staging, "daily truth")
    staging.make(
        "weeks", f"with days as (from _staged_outcomes where {is_daily}) from _load_weeks('days')"
    )
    staging.report(statement("load_observations.incomplete_weeks"))
    staging.db.execute(f"""
        update _staged_outcomes set target = 'day ' || target where {is_daily};
        insert into _staged_outcomes select {_COLUMNS}, first_row from _staged_weeks
        where is_complete
    """)
