"""The options of a load, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from postfc_sql._errors import PostfcError
from postfc_sql._hubs.choices import PATTERNS, SETTINGS, checked_choices
from postfc_sql._hubs.description import Choices


@dataclass
class Options:
    observations: Any = None
    locations: Any = None
    exclusions: Any = None
    config: Any = None
    columns: Mapping[str, str | None] | None = None
    constants: Mapping[str, object] | None = None
    stratum: str | Sequence[str] | None = None
    period: Any = None
    cutoff_offset: Any = None
    cutoffs: Mapping[Any, Any] | None = None
    reporting_lag: Any = None
    per_100k: bool | None = None
    date_order: str | None = None
    week: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_invalid: bool = False
    strict: bool = False
    quantiles_from_samples: bool | None = None
    # For `postfc weekly`: by model, the folder of the team's own files.
    mine: Mapping[str, Path] | None = None

    def __post_init__(self) -> None:
        self.stratum = self.stratum or None
        if self.strict and self.skip_invalid:
            raise PostfcError("--strict refuses what --skip-invalid leaves out. Pass one of them.")
        self.choices  # noqa: B018  # A wrong value is refused before any work is done.

    @property
    def keeps_sound_forecasts(self) -> bool:
        return self.skip_invalid

    @cached_property
    def choices(self) -> Choices:
        """What the options say of the hub."""
        names = {field.name for field in fields(self)}.intersection(SETTINGS) - set(PATTERNS)
        return checked_choices({name: getattr(self, name) for name in sorted(names)})


class CheckOptions(Options):
    """`check` goes on past faults, but leaves a submission out whole, as a plain load would."""

    keeps_sound_forecasts = False
