"""Writes an outlook's page and its two tables."""

import datetime
import io
from pathlib import Path

from postfc_sql import __version__
from postfc_sql._charts.theme import BLUE, CATEGORIES, INK, VERMILION
from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.statements import statement
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._outlook import words
from postfc_sql._outlook.findings import Findings, Place
from postfc_sql._report.pages import rendered, replace_file
from postfc_sql._report.small_charts import Band, Line, as_svg
from postfc_sql._wording import write_csv

NAMES = "outlook.html", "outlook.csv", "outlook-answers.csv"
# The other places are in a table.
_MOST_CHARTS = 6
# By the period, the days of reports that a chart shows.
_DAYS_SHOWN = {1: 42, 7: 91}
_GREEN = CATEGORIES[2]


def write_files(
    scratch: Scratch, found: Findings, answers: str, reported: str, notes: list[str], out: Path
) -> list[Path]:
    """`answers` and `reported` name relations."""
    stratum = "stratum, " * any(place.stratum for place in found.places)
    quantiles = (
        f"select location, {stratum}target_end_date, quantile_level, predicted "
        f"from outlook_quantiles where target = {literal(found.inputs.target)} order by all"
    )
    in_order = (
        f"select * exclude ({'' if stratum else 'stratum, '}target) from {answers} "
        "order by is_total desc, stratum, location, span = 'all weeks', end_date"
    )
    texts = (
        _page(scratch, found, reported, notes),
        _csv(scratch, quantiles),
        _csv(scratch, in_order),
    )
    for name, text in zip(NAMES, texts, strict=True):
        replace_file(out / name, text)
    return [out / name for name in NAMES]


def _csv(scratch: Scratch, query: str) -> str:
    result, text = scratch.execute(query), io.StringIO()
    names = [column[0] for column in result.description]
    write_csv(text, names, (map(_plain, row) for row in result.fetchall()))
    return text.getvalue()


def _plain(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _page(scratch: Scratch, found: Findings, reported: str, notes: list[str]) -> str:
    charted = [*filter(None, [found.whole]), *found.parts[:_MOST_CHARTS]]
    charts = {(p.location, p.stratum): _chart(scratch, found, p, reported) for p in charted}
    return rendered(
        "outlook.html",
        found=found,
        words=words,
        charts=charts,
        concerns=found.parts[:_MOST_CHARTS],
        is_corrected=any(_GREEN in chart for chart in charts.values()),
        notes=notes,
        written=datetime.date.today(),
        version=__version__,
    )


def _chart(scratch: Scratch, found: Findings, place: Place, reported: str) -> str:
    inputs = found.inputs
    query = statement(
        "outlook.charted",
        reported=Sql(reported),
        target=inputs.target,
        location=place.location,
        stratum=place.stratum,
        first_date=inputs.last_date - datetime.timedelta(_DAYS_SHOWN[inputs.period]),
    )
    rows = scratch.execute(query).to_arrow_table().to_pylist()
    dot = 1.5 if inputs.period == 1 else 2.2
    layers: list[Line | Band] = []
    for is_nowcast, colour in ((True, _GREEN), (False, BLUE)):
        if fan := [row for row in rows if row["is_nowcast"] is is_nowcast]:
            layers += [Band(fan, colour), Line(fan, "median", colour, 1.6, dot)]
    past = [row for row in rows if row["is_nowcast"] is not False]
    layers.append(Line(past, "reported", INK, 0.7, dot))
    if place.capacity is not None:
        rule = [{"capacity": place.capacity}]
        layers.append(Line(rule, "capacity", VERMILION, 1.6, dashes="6 3"))
    return as_svg(layers, 380, 200, n_dates=7)
