"""What the method, the forecaster and the model had done before the round, and what follows."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._database.statements import statement
from postfc_sql._report.review_words import Tone, Verdict, faults
from postfc_sql._report.tables import Row
from postfc_sql._scores.notices import fitted_caveat
from postfc_sql._scores.store import refresh_scores
from postfc_sql._weekly.week import Week
from postfc_sql._wording import counted

# The WIS ratio for the best quarter of models, from docs/which-method.md. The others gain nothing.
_USUAL_RATIO = {"auto": 0.85, "blend": 0.935}
# Neighbouring rounds share their outcomes, so it takes this many to count as much as the trials.
_ROUNDS_OF_TRIALS = 8
_LEAST_ROUNDS = 4
_SMALL_CHANGE, _RECENT_HARM = 0.01, 0.05


def favours_original(rows: Sequence[Row], method: str) -> bool:
    """`rows` are those of the macro `method_record`."""
    if max((row["n_rounds"] for row in rows), default=0) < _LEAST_ROUNDS:
        return False
    return _weighed(rows, method) >= _SMALL_CHANGE or all(map(_is_harm, rows))


def _weighed(rows: Sequence[Row], method: str) -> float:
    """Return the change in WIS over all targets, drawn towards the usual one while it is young."""
    usual, total = math.log(_USUAL_RATIO.get(method, 1)), 0.0
    for row in rows:
        trust = row["n_rounds"] / (row["n_rounds"] + _ROUNDS_OF_TRIALS)
        own = math.log(max(1 + row["relative_change"], 1e-9))
        total += row["n_forecasts"] * (trust * own + (1 - trust) * usual)
    return math.expm1(total / sum(row["n_forecasts"] for row in rows))


def _is_harm(row: Row) -> bool:
    is_sure = row["n_rounds"] >= _ROUNDS_OF_TRIALS and (row["relative_change_lower"] or 0) > 0
    return bool(is_sure and row["relative_change"] >= _SMALL_CHANGE)


def of_method(rows: Sequence[Row], week: Week, database: Path) -> list[Verdict]:
    method = week.method
    gain = 1 - _USUAL_RATIO.get(method, 1)
    amount = f"{gain:.0%} on average, and about nothing in some hubs" if gain else "nothing"
    usually = f"{method} gained the better models {amount}"
    if not rows:
        text = "No earlier forecast of yours had an outcome by this round, so there is no record."
        return [Verdict("plain", f"{text} In trials, {usually}.")]
    side = "original" if favours_original(rows, method) else "adjusted forecasts"
    advice = f"Taken together with the trials, where {usually}, that favours the {side}."
    if max(row["n_rounds"] for row in rows) < _LEAST_ROUNDS:
        advice = f"That is too short a record to go by. In trials, {usually}."
    elif side != "original" and _weighed(rows, method) > -_SMALL_CHANGE:
        advice = f"Taken together with the trials, where {usually}, that favours neither file."
    query = statement("review.record", model=week.model, method=method, day=week.day)
    text = " ".join(query.splitlines())
    # Single quotes abound in SQL, so double ones read better wherever they are safe.
    quoted = shlex.quote(text) if set(text) & set('"$`\\!') else f'"{text}"'
    command = f"postfc query --db {shlex.quote(str(database))} {quoted}"
    ahead = Verdict("look", "The protocol paper looks ahead, which flatters the record.")
    return [
        *[ahead] * (rows[0]["protocol"] == "paper"),
        *(_of_target(row, method) for row in rows),
        Verdict("plain", advice),
        Verdict("plain", "To see these figures again:", command),
    ]


def of_fitting(db: DuckDBPyConnection, week: Week) -> list[Verdict]:
    own = f"(model, method) = ({literal(week.model)}, {literal(week.method)})"
    earlier = f"{own} and forecast_date < {literal(week.day)}"
    return [Verdict("plain", text) for text in fitted_caveat(db, "_postfc.scores", earlier)]


def _of_target(row: Row, method: str) -> Verdict:
    change, recent = row["relative_change"], row["recent_change"]
    low, high = row["relative_change_lower"], row["relative_change_upper"]
    interval = (
        "too few for an interval" if low is None else f"90% interval {low:+.1%} to {high:+.1%}"
    )
    has_helped = high is not None and high < 0 and change <= -_SMALL_CHANGE
    is_worse_lately = row["n_rounds"] > _LEAST_ROUNDS and (recent or 0) >= _RECENT_HARM
    sentences = [
        f"{row['target']}: {method} changed your WIS by {change:+.1%} over "
        f"{counted(row['n_rounds'], 'earlier round')} ({interval}).",
        "It has helped." * has_helped,
        "It has done harm." * _is_harm(row),
        "That shows neither gain nor harm for sure." * (not has_helped and not _is_harm(row)),
    ]
    if is_worse_lately:
        sentences.append(f"In the last four it was {recent:+.1%}, but four rounds say little.")
    if row["n_waiting"]:
        sentences.append(f"Still unscored: {counted(row['n_waiting'], 'earlier forecast')}.")
    tone: Tone = "good" if has_helped and not is_worse_lately else "plain"
    return Verdict(tone, " ".join(filter(None, sentences)))


def of_model(db: DuckDBPyConnection, week: Week) -> dict[str, list[Verdict]]:
    """Judge the unadjusted forecasts by the scores that the round could have known."""
    db.begin()
    try:
        db.execute(statement("review.turn_back", model=week.model, day=week.day))
        found = {}
        if week.backtested:
            from postfc_sql._forecast.phase3_store.verdict import how_it_did

            refresh_scores(db, [])
            found["Forecaster"] = [
                Verdict("plain", f"{target}, as backtested: {' '.join(lines)}")
                for target in week.backtested
                for lines in [how_it_did(db, week.model, target)]
            ] + [Verdict("plain", text) for text in week.used]
        tables = (week.rows(db, f"review.by_{name}") for name in ("trend", "horizon", "location"))
        return found | {"Your model": faults(*tables)}
    finally:
        db.rollback()
