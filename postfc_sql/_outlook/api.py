"""`outlook`, as a Python function."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import ibis

from postfc_sql._database.quoting import literal
from postfc_sql._errors import require_known
from postfc_sql._ibis.backend import Connection, connect, storing
from postfc_sql._ibis.macros import query
from postfc_sql._outlook import READING_OPTIONS
from postfc_sql._outlook.capacities import Capacities
from postfc_sql._outlook.job import Question, make_outlook


@dataclass(frozen=True, repr=False)
class Outlook:
    """What `outlook` found. Print it to read it.

    Attributes:
        headline: The answer in a sentence.
        answers: Its rows of the view `outlook_answers`.
        quantiles: Its rows of `outlook_quantiles`.
        trajectories: Its rows of `outlook_trajectories`.
        record: Its rows of `outlook_record`.
    """

    headline: str
    answers: ibis.Table
    quantiles: ibis.Table
    trajectories: ibis.Table
    record: ibis.Table
    _text: str = field(default="", compare=False)

    def __repr__(self) -> str:
        return self._text


def outlook(
    source: Any,
    out: str | PathLike[str] | None = None,
    *,
    con: Connection | None = None,
    target: str | None = None,
    threshold: float | None = None,
    capacities: Capacities | None = None,
    incomplete: int | None = None,
    **options: Any,
) -> Outlook:
    """Nowcast daily or weekly counts, forecast four weeks, and backtest both. This runs at once.

    Args:
        source: The counts by location and date, with their versions or report dates if there are
            any: a file or table, as `load` takes for `observations`.
        out: A folder for outlook.html, outlook.csv and outlook-answers.csv. Default: write none.
        con: A connection from `connect`, which keeps the counts and the outlook. Default: a new
            one in memory.
        target: The signal, if there are several.
        threshold: A capacity for one period of the data, for each place and for their total.
        capacities: Each place's own, as a mapping or a file with the columns location and capacity.
        incomplete: How many last periods to leave out as incomplete. Default: none where there
            are versions, and otherwise those that are implausibly low.
        options: Those of `load` that say how to read a table, and `locations`.
    """
    require_known("option of outlook", options, READING_OPTIONS)
    con = connect() if con is None else con
    question = Question(target, threshold, capacities, incomplete)
    with storing(con) as db:
        folder = None if out is None else Path(out).expanduser()
        said = make_outlook(db, source, folder, question, options)
    answers, quantiles, trajectories, record = (
        query(con, f"from outlook_{name} where target = {literal(said.target)}")
        for name in ("answers", "quantiles", "trajectories", "record")
    )
    return Outlook(said.headline, answers, quantiles, trajectories, record, str(said))
