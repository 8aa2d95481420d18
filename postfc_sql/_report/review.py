"""The weekly review of one model's round: the decision, its grounds, and what changed."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from postfc_sql import __version__
from postfc_sql._charts.theme import BLUE, INK, VERMILION
from postfc_sql._report import review_words as words
from postfc_sql._report.pages import rendered, replace_file
from postfc_sql._report.review_words import Tone, Verdict
from postfc_sql._report.small_charts import Band, Line, as_svg
from postfc_sql._report.tables import Row
from postfc_sql._wording import labelled, printable

# Series beyond these, which changed least, are listed without a chart.
MOST_CHARTS = 200
_DECISIONS: dict[Tone, str] = {
    "stop": "Do not submit",
    "look": "Look at these things first",
    "good": "Submit this file",
}


@dataclass
class Review:
    model: str
    day: datetime.date | None
    # Where the submission lies, or would have.
    files: list[Path]
    # By question, in the order in which they are answered.
    verdicts: dict[str, list[Verdict]]
    series: list[Row] = field(default_factory=list)
    method: str = "original"
    is_original_named: bool = True

    @property
    def grounds(self) -> list[Verdict]:
        """What holds the file up, the gravest first."""
        every = [verdict for verdicts in self.verdicts.values() for verdict in verdicts]
        return [verdict for tone in ("stop", "look") for verdict in every if verdict.tone == tone]

    @property
    def answers(self) -> dict[str, list[Verdict]]:
        """The other verdicts."""
        grounds = self.grounds
        rest = {key: [v for v in own if v not in grounds] for key, own in self.verdicts.items()}
        return {question: verdicts for question, verdicts in rest.items() if verdicts}

    @property
    def tone(self) -> Tone:
        return next((verdict.tone for verdict in self.grounds), "good")

    @property
    def decision(self) -> tuple[str, str]:
        """What to do, and with which file."""
        files = " and ".join(map(str, self.files))
        if self.tone == "stop":
            files = f"nothing was written to {files}"
        return _DECISIONS[self.tone], files


def summary_lines(review: Review) -> Iterator[str]:
    yield printable(": ".join(review.decision))
    for verdict in review.grounds:
        yield f"! {printable(verdict.text)}"
    answers = {
        question: [f"{text} {command}".strip() for _, text, command in verdicts]
        for question, verdicts in review.answers.items()
    }
    yield from labelled(answers, 12)


def write_review(review: Review, file: Path, notices: Sequence[str] = ()) -> None:
    has_targets = len({row["target"] for row in review.series}) > 1
    is_adjusted = review.method != "original"
    panels = [
        {
            "name": words.name_of(row, has_targets),
            "change": row["change"],
            "is_doubted": row["is_doubted"],
            "moved": words.what_moved(row) if is_adjusted else words.outlook(row),
            "why": words.why_it_moved(row) if is_adjusted else "",
            "chart": _chart(row, review.method) if i < MOST_CHARTS else None,
        }
        for i, row in enumerate(sorted(review.series, key=lambda row: not row["is_doubted"]))
    ]
    ranges = sorted({round(row["interval_range"], 4) for row in review.series})
    page = rendered(
        "review.html",
        review=review,
        panels=panels,
        is_adjusted=is_adjusted,
        notices=notices,
        intervals=" or ".join(f"{width:g}%" for width in ranges),
        written=f"{datetime.datetime.now().astimezone():%Y-%m-%d at %H:%M %Z}",
        version=__version__,
    )
    replace_file(file, page)


def _chart(row: Row, submitted: str) -> str:
    bands, lines = [], []
    for method in dict.fromkeys([submitted, "original"]):
        fan = [each for each in row["fans"] if each["method"] == method]
        is_replaced = method != submitted
        colour = VERMILION if is_replaced else BLUE
        bands.append(Band(fan, colour, 14 - 6 * is_replaced))
        lines.append(Line(fan, "median", colour, dashes="4 3" if is_replaced else "none"))
    return as_svg([*bands, *lines, Line(row["history"], "observed", INK, 1.2, 1.9)])
