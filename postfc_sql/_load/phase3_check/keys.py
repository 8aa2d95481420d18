"""Types the staged keys, whose dates each source may write in its own way."""

import datetime

import pyarrow as pa

from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read.staging import Staging
from postfc_sql._tables.dates import could_be, read_dates, serial_dates
from postfc_sql._tables.findings import Finding, UnreadableError

_KEYED = ("pieces", "observations", "oracle", "exclusions")
_DATES = ("forecast_date", "target_end_date", "origin_date", "as_of")


def stage_keys(staging: Staging) -> None:
    """Make `_staged_keys` of the pieces, once `_staged_dates` and `_staged_codes` are there."""
    lists = 'list_id, quantiles, id_values, "rows"'
    staging.make("keys", typed(f"select * exclude ({lists}) from _staged_pieces"))


def typed(query: str) -> str:
    keys = "_load_keys('cells', '_staged_dates', '_staged_codes')"
    return f"with cells as not materialized ({query}) from {keys}"


def stage_dates(staging: Staging) -> None:
    written = " union ".join(
        f"select source_id, unnest([{', '.join(_DATES)}]) as written "
        f"from (select distinct source_id, {', '.join(_DATES)} from _staged_{name})"
        for name in _KEYED
    )
    iso = r"regexp_full_match(written, '[12]\d{3}-\d\d-\d\d')"
    staging.make(
        "dates",
        f"select *, if({iso}, try_cast(written as date), null) as day from ({written}) "
        "where not _is_blank(written)",
    )
    read = []
    for source_id, texts, newest in staging.rows("""
        select source_id, list(written) filter (day is null) as texts, max(day)
        from _staged_dates group by source_id having texts is not null
    """):
        try:
            dates = _dates_of(staging.sources[source_id], texts, newest)
        except UnreadableError as error:
            staging.reject(source_id, error)
        else:
            read += [{"source_id": source_id, "written": t, "day": d} for t, d in dates.items()]
            if serial := min(serial_dates(texts), default=None):
                detail = f"Read numbers as a spreadsheet's dates: {serial} is {dates[serial]}."
                staging.note(source_id, Finding("assumed", "serial dates", detail))
    staging.flush()
    staging.db.execute("delete from _staged_dates where day is null")
    if read:
        staging.put("more_dates", pa.Table.from_pylist(read))
        staging.db.execute("insert into _staged_dates from _staged_more_dates")


def _dates_of(
    source: Source, texts: list[str], newest: datetime.date | None
) -> dict[str, datetime.date]:
    order = source.reading.date_order
    if source.is_configured and source.is_submission and source.is_optional and not order:
        for text in sorted(texts):
            day = serial_dates([text]).get(text)
            if day or (could_be(text) and not text[:4].isdigit()):
                detail = f"A hubverse hub takes dates like 2024-01-13 only, and it has {text!r}."
                if day:
                    detail += f" That is a spreadsheet's number for {day}. Save the dates as text."
                raise UnreadableError("date format", detail)
    if source.kind == "snapshot" and texts == [source.defaults["as_of"]] and newest and not order:
        # A name like 9-12-2022 can mean two days. Take the first that is not before its rows.
        days = could_be(texts[0])
        return {texts[0]: next((day for day in days if day >= newest), days[-1])}
    return read_dates(texts, order, source.reading.week)
