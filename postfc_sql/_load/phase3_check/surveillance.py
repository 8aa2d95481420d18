"""Settles what only typed dates and values can tell of a table of observations."""

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._hubs.source import RANK_COMMIT, RANK_NAMED
from postfc_sql._load.phase2_read.missing import naming
from postfc_sql._load.phase2_read.staging import Staging, of_sources
from postfc_sql._tables.findings import Finding, UnreadableError


def settle(staging: Staging) -> list[int]:
    """Mend `_staged_timed_outcomes`, and return the sources whose counts are to be added up."""
    _shift_weeks(staging)
    added = [*staging.having("added"), *_found_to_be_added(staging)]
    for source in (staging.sources[source_id] for source_id in added):
        is_copy = source.kind == "snapshot" and not staging.traits[source.source_id].get("added")
        source.kind = "added copy" if is_copy else "added"
    _leave_out_strays(staging, added)
    return added


def _shift_weeks(staging: Staging) -> None:
    starts, ends = staging.having("may be week starts"), staging.having("may be week ends")
    if not (starts or ends):
        return
    shifts = statement(
        "load_surveillance.week_shifts", may_start=of_sources(starts), may_end=of_sources(ends)
    )
    for source_id, day, shift in staging.rows(shifts):
        staging.db.execute(
            f"update _staged_timed_outcomes set target_end_date = target_end_date + {shift} "
            f"where source_id = {source_id}"
        )
        detail = "Its weeks stay dated by their first days, as the forecasts' are."
        if shift > 0:
            detail = (
                f"Its dates are {day}s, six days before the forecasts' weeks end, so each is read "
                "as the first day of its week. To keep them as they are, pass "
                f"--column target_end_date={starts[source_id]}."
            )
        staging.note(source_id, Finding("assumed", "week starts", detail))


def _found_to_be_added(staging: Staging) -> list[int]:
    if not (undecided := staging.having("may be added")):
        return []
    added = []
    for source_id, looks_like, n_fallen, n_revised in staging.rows(
        statement("load_surveillance.revisions", undecided=of_sources(undecided))
    ):
        name = undecided[source_id]
        evidence = f"{n_fallen:,} of its {n_revised:,} revised values fall by a third or more"
        if looks_like == "either" and name:
            question = (
                f"Does a row hold the total so far, or what its report added? {evidence}. For "
                f"counts that were added, write added for observed. {naming({'observed': name})}"
            )
            staging.reject(source_id, UnreadableError("totals or added", question))
            staging.db.execute(f"delete from _staged_timed_outcomes where source_id = {source_id}")
            continue
        is_added = looks_like == "added"
        added += [source_id] * is_added
        held, other = ("what its report added", "observed") if is_added else ("a total", "added")
        detail = f"Each row is read as {held}: {evidence}."
        detail += f" If not, pass --column {other}={name}." * bool(name)
        staging.note(source_id, Finding("assumed", "revisions", detail))
    return added


def _leave_out_strays(staging: Staging, added: list[int]) -> None:
    """Leave out a row whose mistyped date would make it the present."""
    tables = {
        i: source
        for i, source in staging.sources.items()
        if source.role == "observations" and source.rank != RANK_COMMIT and i not in staging.oracles
    }
    named = [i for i, source in tables.items() if source.rank == RANK_NAMED]
    # A report date that has one row is usual.
    for column, checked, may_be_sparse in (
        ("target_end_date", list(tables), of_sources(added)),
        ("as_of", named, True),
    ):
        strays = statement(
            "load_surveillance.strays",
            column=Sql(column),
            checked=of_sources(checked),
            may_be_sparse=may_be_sparse,
        )
        for source_id, row, day, gap in staging.rows(strays) if checked else ():
            detail = (
                f"Only this row has the {column} {day}, which is {gap:,} days from any other. "
                "It is left out. Mend the date, or add the rows between."
            )
            staging.note(source_id, Finding("warning", "stray date", detail, row, 1))
            staging.db.execute(
                f"delete from _staged_timed_outcomes where source_id = {source_id} "
                f"and first_row = {row} and {column} = '{day}'"
            )
