"""Weighs all that is known of a round, and names the one file to submit, or none."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from glob import escape
from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, literal
from postfc_sql._export.agreement import contradictions
from postfc_sql._export.choice import STORED, choose
from postfc_sql._export.drafts import drafts, notes_on
from postfc_sql._export.submission import Submission
from postfc_sql._hubs.rules import round_in_name
from postfc_sql._report import review_words as words
from postfc_sql._report.review import Review
from postfc_sql._report.review_words import Tone, Verdict
from postfc_sql._report.tables import Row
from postfc_sql._weekly import record, sanity
from postfc_sql._weekly.week import Job, Week
from postfc_sql._wording import counted

_N_REPORTS_SHOWN = 10
_MOST_BREACHES_SHOWN = 5
_OVERRIDE = "Mend that and run again. If it is meant, pass --allow-extreme."
_EXPORT = "Mend that and run again. If the hub takes it all the same, `postfc export` writes it."


@dataclass
class _Candidate:
    """The round as it was made, or as the method leaves it."""

    files: list[Submission]
    contradictions: list[str]
    alarms: list[Row] = field(default_factory=list)

    @property
    def is_valid(self) -> bool:
        return not any(file.inherited or file.introduced for file in self.files)

    @property
    def is_sound(self) -> bool:
        is_faulty = any(row["is_grave"] or sanity.is_mendable(row) for row in self.alarms)
        return self.is_valid and not is_faulty


def decide(db: DuckDBPyConnection, job: Job, week: Week) -> tuple[Review, list[Submission], bool]:
    """Return the review, the files that it is about, and whether adjusting changed them."""
    chosen = f"model = {literal(week.model)} and forecast_date = {literal(week.day)}"
    chosen += f" and {week.only}"
    original = adjusted = _candidate(db, job, week, "original")
    rows: list[Row] = []
    if has_method := week.method != "original":
        adjusted = _candidate(db, job, week, week.method)
        rows = [r for r in week.rows(db, "review.record") if r["relative_change"] is not None]
    alarms = sanity.alarms(db, chosen, week.method, [file.followers for file in adjusted.files])
    original.alarms = [row for row in alarms if row["method"] == "original"]
    adjusted.alarms = [row for row in alarms if row["method"] == week.method]
    data = week.rows(db, "sanity.data", history=Sql("_history"), only=Sql(week.only))
    targets = week.rows(db, "review.freshness")
    series = week.rows(db, "review.changes", n_recent=_N_REPORTS_SHOWN, only=Sql(week.only))
    # What the original had already is the original's fault.
    had = {(sanity.series_of(row), row["is_grave"]) for row in original.alarms}
    brought = [
        row
        for row in adjusted.alarms
        if not {(sanity.series_of(row), True), (sanity.series_of(row), row["is_grave"])} & had
    ]
    against = _against_adjusted(job, week, adjusted, brought, _misled(series, data), rows)
    is_passed_over = bool(against) and original.is_sound
    named = original if is_passed_over else adjusted

    grave: Tone = "look" if job.allow_extreme else "stop"
    values = [
        *sanity.of_values(original.alarms, "your original" if has_method else "the file", grave),
        *sanity.of_values(brought, "the adjusted file", "look" if is_passed_over else grave),
        *sanity.of_the_rest([*original.alarms, *brought], sanity.count_series(db, chosen)),
        *(Verdict("look", text) for text in named.contradictions),
    ]
    if any(verdict.tone == "stop" for verdict in values):
        values.append(Verdict("stop", _OVERRIDE))
    is_changed = [file.content for file in named.files] != [file.content for file in original.files]
    of_file = [*_of_files(named.files, job.out.expanduser()), *week.doubts]
    if any(verdict.tone == "stop" for verdict in (*of_file, *values)):
        # There will be no file to describe or to tick.
        of_file = [verdict for verdict in of_file if verdict.tone in ("stop", "look")]
    elif has_method:
        which = _which_file(week, against, is_original=named is original, is_changed=is_changed)
        of_file.insert(0, which)
    elif not week.backtested:
        of_file.insert(0, _without_quantiles(named.files))
    verdicts = {
        "File": of_file,
        "Round": _of_round(db, job, week, named.files),
        "Values": values,
        "Data": sanity.of_data(data, targets, is_forecaster=bool(week.backtested)),
    }
    if has_method:
        verdicts["Changes"] = words.of_changes(series, week.method, is_passed_over=is_passed_over)
        verdicts["Record"] = record.of_method(rows, week, job.database)
        verdicts["Record"] += record.of_fitting(db, week) if rows else []
    doubted = {
        sanity.series_of(row)
        for row in (*alarms, *(row for row in data if row["last_reports"]))
        if row.get("rule") != sanity.NO_YARDSTICK
    }
    review = Review(
        job.name or job.model,
        week.day,
        [job.out / file.place for file in named.files],
        verdicts,
        [row | {"is_doubted": sanity.series_of(row) in doubted} for row in series],
        week.method,
        is_original_named=named is original,
    )
    return review, named.files, is_changed


def _candidate(db: DuckDBPyConnection, job: Job, week: Week, method: str) -> _Candidate:
    choice = choose(db, STORED, [week.model], method, week.day, week.only)
    name = job.name or (job.model if week.backtested else None)
    files = drafts(db, job.out, choice, week.model, name=name, drops_repeats=True, is_full=True)
    return _Candidate(
        list(files), contradictions(db, choice, week.model) if method != "original" else []
    )


def _misled(series: Iterable[Row], data: Iterable[Row]) -> list[Row]:
    """Return the series whose median was halved or doubled after a break in their reports."""
    broken = {sanity.series_of(row) for row in data if row["last_reports"]}
    return [
        row
        for row in series
        for low, high in [sorted(abs(row[side]["median"]) for side in ("before", "after"))]
        if sanity.series_of(row) in broken and high > 2 * low
    ]


def _against_adjusted(
    job: Job,
    week: Week,
    adjusted: _Candidate,
    brought: Sequence[Row],
    misled: Sequence[Row],
    rows: Sequence[Row],
) -> Verdict | None:
    """Return the first reason to prefer the original, as the end of a sentence."""
    if week.method == "original":
        return None
    if breaches := [breach for file in adjusted.files for breach in file.introduced]:
        return Verdict("look", f"the hub would reject the result. {breaches[0].detail}")
    if not job.allow_extreme and any(row["is_grave"] for row in brought):
        return Verdict("look", f"{week.method} made absurd values.")
    if not job.allow_extreme and misled:
        name = words.name_of(misled[0], has_targets=True)
        return Verdict("look", f"{week.method} followed doubtful reports for {name}.")
    if record.favours_original(rows, week.method):
        return Verdict("plain", f"your record with {week.method} favours them.")
    return None


def _which_file(
    week: Week, against: Verdict | None, *, is_original: bool, is_changed: bool
) -> Verdict:
    if against and is_original:
        text = f"The file holds your original forecasts, unadjusted, because {against.text}"
        return Verdict(against.tone, text)
    if against:
        text = "The file is adjusted, as your original has faults. The original forecasts"
        return Verdict("look", f"{text} would otherwise be better, because {against.text}")
    how = f"adjusted by {week.method}" if is_changed else f"which {week.method} left as they were"
    return Verdict("plain", f"The file holds your forecasts, {how}.")


def _without_quantiles(files: Sequence[Submission]) -> Verdict:
    text = "The file holds your original forecasts, as it has no quantiles by horizon to adjust."
    has_samples = any(file.carried["sample"] for file in files)
    return Verdict("plain", text + " For samples, pass --quantiles-from-samples." * has_samples)


def _of_files(files: Sequence[Submission], out: Path) -> list[Verdict]:
    breaches = [breach for file in files for breach in (*file.introduced, *file.inherited)]
    found = []
    for rule in list(dict.fromkeys(breach.rule for breach in breaches))[:_MOST_BREACHES_SHOWN]:
        first, *more = (breach for breach in breaches if breach.rule == rule)
        text = f"The hub would reject it{f', at row {first.row}' * bool(first.row)}: {rule}."
        others = f" And {len(more):,} more like it." * bool(more)
        found.append(Verdict("stop", f"{text} {first.detail}{others}"))
    if breaches and not any(file.introduced for file in files):
        found.append(Verdict("stop", _EXPORT))
    unchecked = _distinct(file.unchecked for file in files)
    if all(file.has_rules for file in files) and not breaches:
        scope = ", as far as postfc can check them" * bool(unchecked)
        found.append(Verdict("good", f"It keeps to the hub's rules{scope}."))
        if mended := {b.rule: b.detail for file in files for b in reversed(file.mended())}:
            details = " ".join(mended.values())
            found.append(Verdict("plain", f"Your own file does not, and was mended: {details}"))
    found += [Verdict("plain", text) for text in unchecked]
    is_to_send = any(_has_metadata_to_send(file, out) for file in files)
    faults = _distinct(file.metadata_faults for file in files)
    found += [Verdict("look" if is_to_send else "plain", text) for text in faults]
    n_bounded = sum(file.n_bounded for file in files)
    bounded = f"In {counted(n_bounded, 'forecast')}, values were set to their target's bounds."
    notes = [*[bounded] * bool(n_bounded), *notes_on(files)]
    return found + [Verdict("plain", " ".join(notes))] * bool(notes)


def _has_metadata_to_send(file: Submission, out: Path) -> bool:
    """A hub judges metadata when it is sent, so that of a model which it has is no bar."""
    folder, day = file.place.parent, round_in_name(file.place)
    is_new = all(round_in_name(sent) == day for sent in (file.rulebook.root / folder).glob("*"))
    is_in_out = any(out.glob(f"model-metadata/{escape(folder.name)}.*"))
    return bool(file.blank_metadata) or is_new or is_in_out


def _of_round(
    db: DuckDBPyConnection, job: Job, week: Week, files: Sequence[Submission]
) -> list[Verdict]:
    [row] = week.rows(db, "review.round")
    cutoff, newest, today = row["cutoff"], row["newest_round"], datetime.date.today()
    windows = _distinct([file.window] for file in files if file.window)
    found = [Verdict("look" if w.is_over else "plain", w.closed) for w in windows if w.closed]
    # A hub's round is over at its cut-off, and a feed's when the next one is due.
    n_days_open = 0 if all(file.has_rules for file in files) else 6
    if (today - cutoff).days > n_days_open and not all(file.window for file in files):
        remedy = "update the data" if week.backtested else "add its file"
        text = f"This round closed on {cutoff}. For a later one, {remedy}."
        found.append(Verdict("look", text))
    if job.round == "latest" and newest > week.day:
        text = f"The hub has a newer round, {newest}, than this one, {week.day}."
        found.append(Verdict("look", text))
    return found


def _distinct(lists: Iterable[Iterable]) -> list:
    return list(dict.fromkeys(item for items in lists for item in items))
