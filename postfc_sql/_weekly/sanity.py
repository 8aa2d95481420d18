"""Whether a round's values and data can be believed, from `sql/statements/sanity.sql`."""

from collections.abc import Iterable, Sequence

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.statements import statement
from postfc_sql._export.agreement import peaks_among
from postfc_sql._report.review_words import Tone, Verdict, name_of, number
from postfc_sql._report.tables import Row, rows_of
from postfc_sql._wording import counted, some_of

NO_YARDSTICK = "no yardstick"
# Those that sorting or clipping hides.
_MENDABLE = {
    "out of order": "above the next quantile, {}",
    "below the floor": "below the least possible value, {}",
    "above the ceiling": "above the greatest possible value, {}",
}
_HELD_AGAINST = _MENDABLE | {
    "above the population": "more than the {} people there",
    "far above anything seen": "where no report or typical forecast of other models passes {}",
    "above the present level": "where recent reports and other models' medians reach only {}",
    "below the present level": "where recent reports and other models' medians are {} or more",
}
# A team has its own data, and auto stops using a series that is this many steps late.
_LATE_FOR_TEAM, _LATE_FOR_FORECASTER = 3, 2
# After this many steps, it is known that a place has stopped reporting.
_STEPS_OF_NEWS = 13


def alarms(
    db: DuckDBPyConnection, chosen: str, method: str, followers: Sequence[pa.Table] = ()
) -> list[Row]:
    """Return a row per forecast and rule that it breaks. `chosen` picks models and rounds.

    `followers` hold the forecasts of other types that moved with the method's quantiles.
    """
    given = {"chosen": Sql(chosen), "peaks": _series_of_peaks(db, chosen)}
    db.execute(f"create or replace temp table _history as {statement('sanity.history', **given)}")
    given |= {
        "history": Sql("_history"),
        "followers": Sql("(from _postfc.other_forecasts limit 0)"),
    }
    if followers:
        db.register("_followers", pa.concat_tables(followers))
        given["followers"] = Sql("_followers")
    return rows_of(db, statement("sanity.values", method=method, **given))


def _series_of_peaks(db: DuckDBPyConnection, chosen: str) -> Sql:
    others, peaks = Sql("_postfc.other_forecasts"), Sql(f"horizon is null and {chosen}")
    held = db.execute(statement("export.other_kinds", others=others, chosen=peaks)).fetchall()
    sizes = {row["target"]: row["series"] for row in peaks_among(db, held) if not row["is_timing"]}
    return Sql(f"map({literal([*sizes])}::varchar[], {literal([*sizes.values()])}::varchar[])")


def count_series(db: DuckDBPyConnection, chosen: str) -> int:
    """Return how many series `alarms` looks at."""
    [(n_series,)] = db.execute(
        "select count(distinct (target, location, stratum)) from _postfc.every_forecast "
        f"where output_type not in ('pmf', 'cdf') and {chosen}"
    ).fetchall()
    return int(n_series)


def series_of(row: Row) -> tuple[str, str, str]:
    return row["target"], row["location"], row["stratum"]


def is_mendable(row: Row) -> bool:
    return row["rule"] in _MENDABLE


def of_values(rows: Sequence[Row], whose: str, grave: Tone) -> list[Verdict]:
    """Return a verdict for each rule, which names its worst forecast. `rows` have those first."""
    found = []
    for rule in dict.fromkeys(row["rule"] for row in rows if row["rule"] != NO_YARDSTICK):
        worst, *more = (row for row in rows if row["rule"] == rule)
        against = _HELD_AGAINST[rule].format(number(worst["against"]))
        when = f", horizon {worst['horizon']}" * (worst["horizon"] is not None)
        text = (
            f"{name_of(worst, has_targets=True)}{when}: {_value_named(worst)} of {whose} is "
            f"{number(worst['value'])}, {against}."
        )
        if more:
            text += f" So too {counted(len(more), 'more forecast')}, for {_places(more)}."
        found.append(Verdict(grave if worst["is_grave"] else "look", text))
    return found


def _value_named(row: Row) -> str:
    if row["level"] is not None:
        return f"the {row['level']:g} quantile"
    if row["rule"] == "below the present level":
        return f"the highest {row['output_type']}"
    kind = row["output_type"]
    return {"quantile": "the median", "sample": "a sample"}.get(kind, f"the {kind}")


def of_the_rest(rows: Sequence[Row], n_series: int) -> list[Verdict]:
    """Say what had nothing to be held against, and tick the others if they raised no alarm."""
    unknown = [row for row in rows if row["rule"] == NO_YARDSTICK]
    n_unknown = len({series_of(row) for row in unknown})
    found = []
    if unknown:
        text = (
            f"The size of {some_of({row['target'] for row in unknown})} could not be checked for "
            f"{_places(unknown)}: there are no reports, and under three other models."
        )
        found.append(Verdict("look" if n_unknown >= n_series else "plain", text))
    if len(unknown) == len(rows) and n_unknown < n_series:
        size = "or absurd in size" + " where that could be checked" * bool(unknown)
        found.append(Verdict("good", f"No value is out of order, out of bounds {size}."))
    return found


def of_data(series: Sequence[Row], targets: Sequence[Row], is_forecaster: bool) -> list[Verdict]:
    """`series` are the rows of `sanity.data`, and `targets` those of `review.freshness`."""
    found = []
    for target in targets:
        own = [row for row in series if row["target"] == target["target"]]
        forecast = [row for row in own if row["is_forecast"]]
        faults = [*_of_lateness(forecast, is_forecaster), *_of_breaks(forecast)]
        found += [_of_target(target, forecast, is_forecaster, is_clear=not faults), *faults]
        if dropped := [row for row in own if not row["is_forecast"]]:
            found.append(_of_dropped(dropped, is_forecaster))
    return found + [Verdict("plain", row["caveat"]) for row in targets[:1] if row["caveat"]]


def _of_target(row: Row, series: Sequence[Row], is_forecaster: bool, *, is_clear: bool) -> Verdict:
    target, known = row["target"], row["newest_known_date"]
    if known is None:
        return Verdict("plain", f"No observation of {target} was known by this round.")
    is_current = any(each["is_current"] for each in series)
    if row["is_old"] or not is_current:
        # A method allows for one missing report, and passes over those that are long out of date.
        is_misleading = is_forecaster or (row["is_two_steps_old"] and is_current)
        tone: Tone = "look" if is_misleading else "plain"
        return Verdict(
            tone,
            f"Old data: {target} is known only to {known}, for a cut-off of "
            f"{row['cutoff']}. Pull the hub or the feed.",
        )
    # A ratio says nothing of data that changes its sign.
    is_steady = is_clear and not any(each["is_signed"] for each in series)
    text = (
        f"{target} is known to {known}{' for every place in the file' * is_clear}"
        f"{', with no leap or fall that looks like a fault' * is_steady}."
    )
    return Verdict("good" if is_clear else "plain", f"{text} The cut-off is {row['cutoff']}.")


def _of_dropped(series: Sequence[Row], is_forecaster: bool) -> Verdict:
    text = f"{series[0]['target']} has no forecast for {_places(series)}"
    if not is_forecaster:
        return Verdict("plain", f"{text}, which your last round had.")
    last = min(series, key=lambda row: (row["last_date"] is None, row["steps_late"]))
    is_news = last["last_date"] and last["steps_late"] <= _STEPS_OF_NEWS
    ending = f", where the reports end on {last['last_date']}" * bool(last["steps_late"])
    return Verdict("look" if is_news else "plain", f"{text}{ending}.")


def _of_lateness(series: Sequence[Row], is_forecaster: bool) -> Iterable[Verdict]:
    known = [row for row in series if row["last_date"]]
    late = [row for row in known if row["last_date"] < row["newest_known_date"]]
    alarming = [
        row
        for row in late
        if (is_forecaster and row["steps_late"] >= _LATE_FOR_FORECASTER)
        # Some places have always reported by fits and starts.
        or (row["steps_late"] >= _LATE_FOR_TEAM and row["is_later_than_ever"])
    ]
    groups: list[tuple[Tone, list[Row]]] = [
        ("look", alarming),
        ("plain", [row for row in late if row not in alarming]),
    ]
    for tone, (worst, *more) in (group for group in groups if group[1]):
        yield Verdict(
            tone,
            f"{name_of(worst, has_targets=True)}: the reports end on {worst['last_date']}, where "
            f"others run to {worst['newest_known_date']}."
            + (f" They are late for {_places(more)} too." if more else ""),
        )
    if known and (unseen := [row for row in series if not row["last_date"]]):
        yield Verdict("plain", f"{unseen[0]['target']} has no reports for {_places(unseen)}.")


def _of_breaks(series: Sequence[Row]) -> Iterable[Verdict]:
    if broken := [row for row in series if row["last_reports"]]:
        first, *more = broken
        last, before = (
            ", ".join(map(number, reversed(first[key])))
            for key in ("last_reports", "reports_before")
        )
        yield Verdict(
            "look",
            f"{name_of(first, has_targets=True)}: the reports went from {before} to {last} by "
            f"{first['last_date']}, which may be a fault in the data."
            + (f" They leapt or fell for {_places(more)} too." if more else ""),
        )


def _places(rows: Iterable[Row]) -> str:
    return some_of({row["place"] for row in rows})
