"""The epidemics that the reference of `auto` is fitted on, as rows of its terms and outcomes."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from benchmarks.trials import season_of
from postfc_sql._database.quoting import literal, macro_call

# Nothing later is fitted on, so that later seasons are a test.
LAST_DAY = "2025-06-30"
_FURTHEST_STEP = 5
# Measures against the pandemic upset other diseases' seasons, and COVID-19's had not yet formed.
_NOT_PANDEMIC = "start_date not between '2020-03-01' and '2022-07-31'"
_MONDAY, _WEDNESDAY, _THURSDAY = 1, 3, 4


@dataclass(frozen=True)
class Signal:
    file: str
    target: str


@dataclass(frozen=True)
class Epidemic:
    signal: Signal
    companion: Signal | None = None
    # The day of the week on which its rounds close.
    weekday: int = _WEDNESDAY
    weeks: str = _NOT_PANDEMIC
    # None goes by the target's name.
    has_christmas: bool | None = None


def _of_trial(name: str, target: str) -> Signal:
    return Signal(f"trials/{name}/observation_versions", target)


_ADMISSIONS = {
    "flu": _of_trial("flusight", "wk inc flu hosp"),
    "covid": _of_trial("covid", "wk inc covid hosp"),
    "rsv": Signal("signals/rsv_admission_versions", "wk inc rsv hosp"),
}
_VISITS = {
    disease: Signal("signals/emergency_visits", f"wk inc {disease} prop ed visits")
    for disease in _ADMISSIONS
}
EPIDEMICS = (
    # Influenza's earlier admissions come next, with their versions.
    *(Epidemic(_ADMISSIONS[d], _VISITS[d], weeks="start_date > '2023-06-15'") for d in _VISITS),
    Epidemic(
        _of_trial("flusight-2022", "inc flu hosp"), None, _MONDAY, "start_date > '2021-10-01'"
    ),
    *(Epidemic(_VISITS[disease], _ADMISSIONS[disease]) for disease in _VISITS),
    Epidemic(
        Signal("signals/ilinet", "ili pct"), weeks="start_date > '2011-09-01'", has_christmas=True
    ),
    *(Epidemic(_of_trial("respicast", f"{name} incidence")) for name in ("ILI", "ARI")),
    Epidemic(_of_trial("respicast-covid", "hospital admissions")),
    *(
        Epidemic(_of_trial("respinow", target), weekday=_THURSDAY)
        for target in ("agi-are", "icosari-sari", "survstat-influenza")
    ),
    *(
        Epidemic(
            Signal("europe-2021/observations", target), None, _MONDAY, "start_date > '2020-06-01'"
        )
        for target in ("inc case", "inc death")
    ),
)


def training_rows(db: DuckDBPyConnection, data: Path) -> pa.Table:
    """Return one row per series, week and step ahead, made as the week was first published."""
    return pa.concat_tables(_rows(db, data, epidemic) for epidemic in EPIDEMICS)


def _rows(db: DuckDBPyConnection, data: Path, epidemic: Epidemic) -> pa.Table:
    own, other = epidemic.signal, epidemic.companion
    signals = [own, *([other] if other else [])]
    versions = " union all ".join(_versions(data, signal) for signal in signals)
    reports = " union all from ".join(
        macro_call("_auto_forecast_reports", "spans", "members", each.target, each != own, 7, None)
        for each in signals
    )
    settings = own.target, other and other.target, epidemic.has_christmas
    db.execute(f"""
        create or replace temp table versions as {versions};
        create or replace temp table spans as from _version_spans('versions');
        create or replace temp table members as select distinct location, stratum, '' as pool
            from versions where target = {literal(own.target)};
        create or replace temp table reports as from {reports};
        create or replace temp table rounds as
            select unnest(range(min(as_of), max(as_of) + 7, interval 1 day))::date as cutoff
            from versions where target = {literal(own.target)};
        delete from rounds where dayofweek(cutoff) != {epidemic.weekday};
        create or replace temp table days as
            from {macro_call("_auto_forecast_days", "reports", "rounds", *settings)};
        create or replace temp table nowcasts as from _nowcasts('reports', 'days');
        create or replace temp table corrected as
            from _auto_corrected('reports', 'days', 'nowcasts');
        create or replace temp table starts as from _auto_starts('corrected', 'days');
    """)
    return db.execute(f"""
        select
            {literal(own.target)} as epidemic, steps,
            {season_of("start_date")} as season, {season_of("target_end_date")} as outcome_season,
            height, is_count, peak, growth_terms, spread_terms,
            _root(value + lift, 0) / start - 1 as growth
        from _auto_terms_of('starts') as terms
        join (from reports where not is_companion and usable_until > '{LAST_DAY}') as final
            on final.series = terms.series and target_end_date = start_date + 7 * steps::integer
        where steps <= {_FURTHEST_STEP} and forecast_date - last_date <= 28 and start > 0
            and {epidemic.weeks}
        order by terms.series, forecast_date, steps
    """).to_arrow_table()


def _versions(data: Path, signal: Signal) -> str:
    """What the first release held counts as published week by week, which gives it a past."""
    return f"""(
        select * replace (
            if(as_of > min(as_of) over (), as_of, target_end_date + 1) as as_of
        )
        from (
            with given as (from {literal(data / f"{signal.file}.parquet")})
            from _observation_rows('given')
        )
        where target = {literal(signal.target)} and coalesce(as_of, target_end_date) <= '{LAST_DAY}'
    )"""
