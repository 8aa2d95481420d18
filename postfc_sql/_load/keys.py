"""Types the staged keys: dates, location codes, and the calendar of each target."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

import pyarrow as pa

from postfc_sql._database.quoting import literal
from postfc_sql._load.dates import read_dates
from postfc_sql._load.findings import UnreadableError
from postfc_sql._load.options import EVERY_TARGET
from postfc_sql._load.staging import Staging

_KEYED = ("pieces", "observations", "exclusions")
_DATES = ("forecast_date", "target_end_date", "as_of")


def type_keys(staging: Staging, location_codes: Iterable[str]) -> None:
    """Make `_staged_dates` and `_staged_codes`, and with them `_staged_keys` of the pieces."""
    _stage_dates(staging)
    _stage_codes(staging, set(location_codes))
    staging.make(
        "keys",
        typed('select * exclude (levels, quantiles, "rows") from _staged_pieces'),
    )


def typed(query: str) -> str:
    keys = "_load_keys('cells', '_staged_dates', '_staged_codes')"
    return f"with cells as not materialized ({query}) from {keys}"


def stage_calendar(staging: Staging, known: Mapping[str, int]) -> dict[str, int]:
    """Make `_staged_calendar`, and return the periods: as chosen, else as known, else as fit."""
    chosen = staging.options.period
    settled = "true" if EVERY_TARGET in chosen else f"target in {literal(['', *known, *chosen])}"
    staging.make(
        "periods",
        f"select * replace (is_assumed and not {settled} as is_assumed) "
        "from _load_periods('_staged_keys')",
    )
    fitted = dict(staging.rows("select target, period_days from _staged_periods"))
    periods = {
        target: chosen.get(target, chosen.get(EVERY_TARGET, days))
        for target, days in (fitted | dict(known)).items()
    }
    calendar = {
        "target": pa.array(periods, pa.string()),
        "period_days": pa.array(periods.values(), pa.int32()),
    }
    staging.put("calendar", pa.table(calendar))
    return periods


def _stage_dates(staging: Staging) -> None:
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
    for source_id, texts in staging.rows(
        "select source_id, list(written) from _staged_dates where day is null group by source_id"
    ):
        try:
            dates = read_dates(texts, staging.options.date_order)
        except UnreadableError as error:
            staging.reject(source_id, error)
        else:
            read += [{"source_id": source_id, "written": t, "day": d} for t, d in dates.items()]
    staging.flush()
    staging.db.execute("delete from _staged_dates where day is null")
    if read:
        staging.put("more_dates", pa.Table.from_pylist(read))
        staging.db.execute("insert into _staged_dates from _staged_more_dates")


def _stage_codes(staging: Staging, listed: set[str]) -> None:
    """Match a number that lost or gained leading zeros to the one listed code that it can be."""
    by_number = defaultdict(list)
    for code in listed:
        by_number[_as_number(code)].append(code)
    written = staging.values(" union ".join(f"select location from _staged_{n}" for n in _KEYED))
    codes = {
        text: by_number[number][0]
        for text in written
        if text not in listed and (number := _as_number(text)) and len(by_number[number]) == 1
    }
    both = {"written": pa.array(codes, pa.string()), "code": pa.array(codes.values(), pa.string())}
    staging.put("codes", pa.table(both))


def _as_number(code: str | None) -> str | None:
    match = re.fullmatch(r"0*(\d+)(\.0)?", code or "")
    return match[1] if match else None


def report_assumptions(staging: Staging) -> None:
    staging.report("""
        select distinct source_id, 'assumed' as severity, 'period' as rule, 0 as n_rows, format(
            'Derived the {} of {} with periods of {} days. See --period.',
            case
                when horizon is null then 'horizons'
                when forecast_date is null then 'forecast dates'
                else 'target dates'
            end, target, period_days
        ) as detail
        from _staged_keys join _staged_periods using (target)
        where is_assumed and (horizon is not null or target_end_date is not null)
    """)
    if staging.rows("from _staged_codes"):
        staging.report(f"""
            select source_id, 'assumed' as severity, 'location codes' as rule, 0 as n_rows,
                'Matched to the list of locations: '
                    || _some_of(list(written || ' as ' || code)) || '.' as detail
            from ({" union ".join(f"select source_id, location from _staged_{n}" for n in _KEYED)})
            join _staged_codes on location = written
            group by source_id
        """)
