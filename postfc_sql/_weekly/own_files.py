"""Guards a team's own files: the round is the one it meant, and none is postfc's output."""

import datetime
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, literal
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, as_date, require_known
from postfc_sql._hubs.hub import split_name
from postfc_sql._hubs.left_out import require_newest_loaded
from postfc_sql._hubs.source import files_under, is_table
from postfc_sql._report.review_words import Verdict
from postfc_sql._store.selection import chosen_round
from postfc_sql._tables.dates import is_date
from postfc_sql._weekly.outbox import Outbox
from postfc_sql._weekly.week import Job, Week

_EVERY_TYPE = "_postfc.every_forecast"
_NEXT_ROUNDS = range(7, 60, 7)
_ADVICE = "Keep your unadjusted files in a folder of their own, and name it with --mine."


def settled_round(db: DuckDBPyConnection, job: Job, outbox: Outbox) -> datetime.date:
    """Return the round to submit, having taken back what an earlier run wrote for it."""
    loaded = _files_of(db, job.model)
    outbox.inputs = set(loaded)
    if job.round != "latest":
        outbox.day = as_date("--round", job.round)
    else:
        outbox.day = max(loaded.values(), default=None)
        unread = _unread_newer(job, loaded)
        outbox.day = unread[0] if unread else outbox.day
        require_newest_loaded(db, [job.model])
        if unread:
            raise PostfcError(
                f"{unread[1]} looks like your file for {unread[0]}, but was not loaded, so the "
                f"newest round would be {max(loaded.values())}. If it is, name it "
                f"{unread[0]}-{job.model}{unread[1].suffix} and check the dates in it. If not, "
                "move it away or pass --round."
            )
    models = db.execute(f"select distinct model from {_EVERY_TYPE}").fetchall()
    if not models:
        raise PostfcError(
            f"No forecasts are loaded, so {job.model} has none to adjust. Name the folder of your "
            "files with --mine, or have postfc make them with --forecaster auto."
        )
    require_known("model", [job.model], [model for (model,) in models])
    day = outbox.day = chosen_round(db, among("model", [job.model]), job.round, _EVERY_TYPE)
    outbox.withdraw()
    return day


def has_quantiles(db: DuckDBPyConnection, model: str, day: datetime.date) -> bool:
    query = "from _postfc.forecasts where model = ? and forecast_date = ? limit 1"
    return bool(db.execute(query, [model, day]).fetchall())


def rounds_as_adjusted(db: DuckDBPyConnection, model: str) -> set[datetime.date]:
    """Return the rounds whose loaded file has become what a stored method made of it."""
    query = statement("review.as_adjusted", model=model, methods=Sql("true"), is_any=False)
    return {day for day, is_stale in db.execute(query).fetchall() if is_stale}


def doubts_of_output(
    db: DuckDBPyConnection, week: Week, suspects: set[datetime.date], outbox: Outbox
) -> list[Verdict]:
    """Refuse a round that is postfc's output, and doubt a history that is.

    `suspects` are the `rounds_as_adjusted` from before the method ran.
    """
    files = _files_of(db, week.model)
    if suspects:
        # Where the method changes nothing, a file equals its adjustment and is none the worse.
        methods = Sql(among("method", [week.method]))
        idle = week.rows(db, "review.as_adjusted", methods=methods, is_any=True)
        suspects = suspects - {row["forecast_date"] for row in idle}
    rounds = suspects | {day for file, day in files.items() if outbox.is_adjusted(file)}
    if week.day in rounds:
        own = [file for file, day in files.items() if day == week.day]
        kept = "".join(f"Your original is {copy}. " for copy in outbox.originals_of(own))
        raise PostfcError(
            f"The round {week.day} of {week.model} is already postfc's output, and would be "
            f"adjusted twice. {kept}{_ADVICE}"
        )
    if not (earlier := sorted(day for day in rounds if day < week.day)):
        return []
    text = (
        f"{week.model} is already postfc's output in {len(earlier)} of its rounds, from "
        f"{earlier[0]}, so the method learns from its own errors and not yours. {_ADVICE}"
    )
    return [Verdict("look", text)]


def _files_of(db: DuckDBPyConnection, model: str) -> dict[Path, datetime.date]:
    found = db.execute(
        f"select path, max(forecast_date) from {_EVERY_TYPE} join _postfc.sources "
        f"using (source_id) where model = {literal(model)} and path is not null group by path"
    )
    return {Path(path): day for path, day in found.fetchall()}


def _unread_newer(job: Job, loaded: dict[Path, datetime.date]) -> tuple[datetime.date, Path] | None:
    """Return the newest of the team's files that was not loaded, if it is for a later round."""
    if not loaded:
        return None
    newest, read = max(loaded.values()), {file.resolve() for file in loaded}
    folders = {file.parent for file in loaded} | ({job.mine.expanduser()} if job.mine else set())
    tables = {file.resolve() for folder in folders for file in files_under(folder)}
    names = {file: _date_and_model(file.name) for file in tables if is_table(file)}
    n_named = Counter(model for _, model in names.values())
    own = _date_and_model(job.model)[1]
    out = job.out.resolve()
    found = [
        (day, file)
        for file, (date, model) in names.items()
        # Another model's files may share the folder. A name that only one file has is a slip.
        if date and file not in read and (model == own or n_named[model] == 1)
        if not file.is_relative_to(out) or any(f.is_relative_to(out) for f in read)
        if (day := _meant(date, newest))
    ]
    return max(found, default=None)


def _date_and_model(name: str) -> tuple[datetime.date | None, str]:
    stem = "-".join(filter(None, split_name(name))) if is_table(Path(name)) else name
    found = re.search(r"(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)", stem)
    date = "-".join(found.groups()) if found else None
    letters = re.sub(r"[\W_]", "", stem.replace(found[0], "") if found else stem).casefold()
    return datetime.date.fromisoformat(date) if date and is_date(date) else None, letters


def _meant(date: datetime.date, newest: datetime.date) -> datetime.date | None:
    """Return the round after `newest` that a file of this date is for, if any.

    With the right year, a slip lands on one of the next rounds. A real round of another year falls
    on another weekday.
    """
    for year in (newest.year, newest.year + 1):
        with suppress(ValueError):
            if (date.replace(year=year) - newest).days in _NEXT_ROUNDS:
                return date.replace(year=year)
    return date if date > newest else None
