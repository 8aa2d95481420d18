"""What the weekly job was asked for, and the round that this comes to."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError
from postfc_sql._report.review_words import Verdict
from postfc_sql._report.tables import Row, rows_of


@dataclass(frozen=True)
class Job:
    model: str
    out: Path
    database: Path
    round: str = "latest"
    method: str | None = None
    forecaster: str | None = None
    targets: list[str] | None = None
    horizons: list[int] | None = None
    name: str | None = None
    mine: Path | None = None
    overwrite: bool = False
    allow_extreme: bool = False
    # Those of the forecaster auto.
    options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.mine and self.forecaster:
            raise PostfcError(
                "--mine is for your own model's files. Leave it out, or --forecaster."
            )
        if self.mine and self.mine.expanduser().resolve() == self.out.expanduser().resolve():
            raise PostfcError(
                "--mine and --out are one folder, where postfc's output would pass for yours. "
                "Choose another --out."
            )


@dataclass(frozen=True)
class Week:
    # As the database names it.
    model: str
    day: datetime.date
    method: str
    # The condition that picks the forecasts which the hub takes.
    only: str = "true"
    # The targets that a forecaster made. A team's own model has none.
    backtested: Sequence[str] = ()
    # What the forecaster auto read for each.
    used: Sequence[str] = ()
    doubts: Sequence[Verdict] = ()

    def rows(self, db: DuckDBPyConnection, name: str, **more: object) -> list[Row]:
        given = {"model": self.model, "method": self.method, "day": self.day}
        return rows_of(db, statement(name, **given | more))
