"""Which of a source's columns is which of ours."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._tables.cells import as_text
from postfc_sql._tables.findings import Finding
from postfc_sql._wording import some_of

POINT_TYPES = ("point", "mean", "median")
OTHER_TYPES = (*POINT_TYPES, "pmf", "cdf", "sample")
OUTPUT_TYPES = ("quantile", *OTHER_TYPES, "observed")
STAND_INS = {"model": "model", "location": "all", "target": "target"}
TIMING = ("horizon", "forecast_date", "target_end_date")
LISTS = ("exclusions", "locations")
FORECAST_KEYS = (
    *("model", "method", "protocol", "split", "location", "target", "stratum"),
    *("horizon", "forecast_date", "target_end_date", "origin_date"),
)
OBSERVATION_KEYS = ("location", "target", "stratum", "target_end_date", "as_of")
# What the checks must know of a table of observations, or settle once its dates are typed.
Trait = Literal["added", "may be added", "week starts", "may be week starts", "may be week ends"]


@dataclass(frozen=True)
class Wanted:
    """What the forecasts are of, which a column of observations may be named after."""

    targets: Sequence[str] = ()
    locations: Sequence[str] = ()


@dataclass
class Binding:
    # The source's name for each of our columns that it has.
    columns: dict[str, str]
    constants: dict[str, str]
    # The source's column for each key of the stratum.
    stratum: dict[str, str]
    target_columns: tuple[str, ...]
    # Columns that would go into the stratum if rows collided without them.
    spare: list[str] = field(default_factory=list)
    # In a wide table, the level of each column of quantiles.
    wide: dict[str, float] = field(default_factory=dict)
    # In a wide table of observations, the key that runs across it, and its value in each column.
    across: str = ""
    headings: dict[str, str] = field(default_factory=dict)
    # The columns that number draws, where the column of ids does not.
    draws: tuple[str, ...] = ()
    # Each with the column that it is about, if there is one.
    traits: dict[Trait, str] = field(default_factory=dict)
    # In a reporting triangle, each column's delay, None if it is open-ended, and unit, in days.
    delays: dict[str, tuple[int | None, int]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # Where several files are read as one, the column that says which each row is from.
    source_column: str | None = None

    def has(self, column: str) -> bool:
        return column in self.columns or column in self.constants or column == self.across

    def key_columns(self, ours: Sequence[str]) -> list[str]:
        named = [self.columns[column] for column in ours if column in self.columns]
        named += [self.source_column] if self.source_column else []
        return list(dict.fromkeys([*named, *self.stratum.values(), *self.target_columns]))

    @property
    def has_values(self) -> bool:
        return bool(self.has("observed") or self.has("added") or self.headings or self.delays)

    @property
    def assumed(self) -> list[str]:
        return [finding.rule for finding in self.findings]

    def assume(self, rule: str, detail: str) -> None:
        self.findings.append(Finding("assumed", rule, detail))

    def unassume(self, column: str) -> None:
        self.constants.pop(column, None)
        self.findings = [f for f in self.findings if f.rule != f"constant {column}"]

    def spread(self, key: str, headings: dict[str, str], how: str = "") -> None:
        """Take these columns for the values, each under its own value of the key."""
        self.across, self.headings = key, headings
        each = ", ".join(f"{name} as {heading!r}" for name, heading in headings.items())
        read = f"{some_of(headings.values(), keep_order=True)} {how}" if how else each
        self.assume(f"{key}s", f"Read the columns {read}.")


def holds_output_types(column: pa.ChunkedArray) -> bool:
    return any(kind.lower() in OUTPUT_TYPES for kind in as_text(pc.unique(column)).to_pylist())
