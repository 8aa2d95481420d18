"""What a user may say of a hub, by a flag or in a postfc.toml, and the checks of it."""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from numbers import Integral, Real
from pathlib import PurePosixPath
from typing import Any, Self

from postfc_sql._errors import PostfcError, as_date, as_list, require_known
from postfc_sql._hubs.description import EVERY, Choices, Description
from postfc_sql._tables.dates import is_date
from postfc_sql._tables.names import ALIASES, normal_name

PERIOD_NAMES = {"day": 1, "week": 7, "month": 30}
CONSTANT_COLUMNS = (
    "model",
    "location",
    "target",
    "horizon",
    "forecast_date",
    "as_of",
    "output_type",
    "added",
)
PATTERNS = ("forecasts", "observations", "locations", "exclusions")
_MOST_DAYS = 366


@dataclass(frozen=True)
class Reading:
    """The choices that say how one source is read."""

    columns: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    # The target of each column of a wide table of observations.
    wide: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    week: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @classmethod
    def of(cls, description: Description) -> Self:
        chosen: dict[str, Any] = {f.name: description.chosen(f.name) for f in fields(cls)}
        chosen["constants"] = {key: text for key, text in chosen["constants"].items() if text}
        return cls(**{name: c if name in _BY_KEY else c.get(EVERY) for name, c in chosen.items()})

    def overridden_by(self, other: "Reading") -> "Reading":
        if self == Reading():
            return other
        both = {name: (value, getattr(other, name)) for name, value in vars(self).items()}
        merged: dict[str, Any] = {
            n: {**a, **b} if n in _BY_KEY else b or a for n, (a, b) in both.items()
        }
        return Reading(**merged)


def checked_choices(given: Mapping[str, Any]) -> Choices:
    """Return the choices in one form, by fact and key. Those that are None are left out."""
    require_known("setting", given, [*BY_TARGET, *_BY_KEY, *_SINGLE])
    choices: Choices = {}
    for name, value in given.items():
        if value is None:
            continue
        if name in BY_TARGET:
            by_target = value if isinstance(value, Mapping) else {EVERY: value}
            choices[name] = {str(target): BY_TARGET[name](v) for target, v in by_target.items()}
        elif name in _SINGLE:
            choices[name] = {EVERY: _SINGLE[name](value)}
        elif isinstance(value, Mapping):
            choices[name] = dict(_BY_KEY[name](key, item) for key, item in value.items())
        else:
            raise PostfcError(f"{name} is a table of names and values, got {value!r}.")
    return choices


def _days(what: str, value: Any, names: Mapping[str, int] = {}) -> int:
    if isinstance(value, str) and value in names:
        return names[value]
    is_whole = isinstance(value, Integral) or str(value).lstrip("+-").isdecimal()
    if not is_whole or isinstance(value, bool):
        choices = "".join(f"{name}, " for name in names) + "or " * bool(names)
        raise PostfcError(f"A {what} is {choices}a whole number of days, got {value!r}.")
    if abs(int(value)) > _MOST_DAYS:
        raise PostfcError(f"A {what} is at most {_MOST_DAYS} days, got {value}.")
    return int(value)


def _period(value: Any) -> int:
    if (days := _days("period", value, PERIOD_NAMES)) < 1:
        raise PostfcError("A period is day, week, month, or a number of days from 1 up.")
    return days


def _lag(value: Any) -> int:
    if (days := _days("reporting lag", value)) < 0:
        raise PostfcError(f"A reporting lag counts days after a period's end, got {value}.")
    return days


def _bound(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise PostfcError(
            f"A floor or ceiling is a number, or -inf or inf for none, got {value!r}."
        )
    return float(value)


def _of_type(kind: type, what: str, value: Any) -> Any:
    if type(value) is not kind:
        raise PostfcError(f"Expected {what}, got {value!r}.")
    return value


def _one_of(what: str, valid: list[str], value: Any) -> Any:
    require_known(what, [value], valid)
    return value


def _encoding(value: Any) -> str:
    try:
        "".encode(value)
    except (LookupError, TypeError):
        raise PostfcError(
            f"There is no encoding {value!r}. Write it like cp1250 or shift_jis."
        ) from None
    return str(value)


def _date(value: Any) -> str:
    try:
        return datetime.date.fromisoformat(str(value)[:10]).isoformat()
    except ValueError:
        raise PostfcError(
            f"A round and its cut-off are dates like 2024-12-28, got {value!r}."
        ) from None


def _patterns(value: Any) -> list[str]:
    patterns = [_text(pattern) for pattern in as_list(value)]
    for path in map(PurePosixPath, patterns):
        # The file may be someone else's, and must not reach into the rest of the disk.
        if path.is_absolute() or ".." in path.parts or not path.parts:
            raise PostfcError(f"{str(path)!r} must be a path below the hub's folder.")
    return patterns


def _categories(value: Any) -> list[str]:
    names = [str(name) for name in as_list(value)]
    if len(names) < 2 or len(set(names)) < len(names):
        raise PostfcError(f"Expected two or more categories in order, each once, got {value!r}.")
    return names


def _seasons(value: Any) -> list[list[str]]:
    seasons = [[str(day)[:10] for day in as_list(ends)] for ends in as_list(value)]
    for ends in seasons:
        if len(ends) != 2 or not all(map(is_date, ends)) or ends[0] >= ends[1]:
            raise PostfcError(
                "Give the ends of each season's first and last week, as in "
                f"[[2024-11-23, 2025-05-31]]. Got {ends}."
            )
    return seasons


def _ranges(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or "of" not in value:
        raise PostfcError(
            "Name the categories' target and the target that they are ranges of, as in "
            f'ranges."flu level" = {{ of = "wk inc flu hosp", limits = [10, 50] }}. Got {value!r}.'
        )
    require_known("key of ranges", value, list(_OF_RANGES))
    if "least_change" in value and "change_since" not in value:
        raise PostfcError("least_change needs change_since, the horizon that a change starts from.")
    return {key: _OF_RANGES[key](item) for key, item in value.items()}


def _evaluation(name: Any, choices: Any) -> tuple[str, dict[str, Any]]:
    if not isinstance(choices, Mapping):
        raise PostfcError(f"Put {name} under a name of your own, as in [evaluations.paper].")
    checked = {}
    for key, value in choices.items():
        require_known("choice of an evaluation named", [key], _OF_EVALUATIONS)
        try:
            checked[key] = _OF_EVALUATIONS[key](value)
        except PostfcError as error:
            raise PostfcError(f"In {name}, at {key}: {error}") from error
    return str(name), checked


def _each(check: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    return lambda values: [check(value) for value in as_list(values)]


def _limits(value: Any) -> list[float] | dict[str, list[float]]:
    if not isinstance(value, Mapping):
        return _rising(value)
    if not value or not all(re.fullmatch(r"-?[0-9]+", str(horizon)) for horizon in value):
        raise PostfcError(f"A table of limits has horizons as its keys, got {list(value)}.")
    return {str(int(horizon)): _rising(limits) for horizon, limits in value.items()}


def _rising(value: Any) -> list[float]:
    limits = [_number(limit) for limit in as_list(value)]
    if not limits or limits != sorted(set(limits)):
        raise PostfcError(f"Give the limits between the categories from low to high, got {value}.")
    return limits


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise PostfcError(f"Expected a finite number, got {value!r}.")
    return float(value)


_text = partial(_of_type, str, "text in quotes")
_yes_or_no = partial(_of_type, bool, "true or false")

_OF_RANGES: dict[str, Callable[[Any], Any]] = {
    "of": _text,
    "limits": _limits,
    "per_100k": _yes_or_no,
    "change_since": partial(_of_type, int, "a horizon"),
    "least_change": _number,
    "first_round": _date,
}
_OF_EVALUATIONS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(
        ("models", "methods", "locations", "exclude_locations", "targets"), _each(_text)
    ),
    **dict.fromkeys(("from", "to", "truth_as_of"), lambda day: as_date("It", day).isoformat()),
    **dict.fromkeys(("output_type", "scale", "split"), _text),
    **dict.fromkeys(("count_median_twice", "keep_excluded"), _yes_or_no),
    **dict.fromkeys(("min_location_share", "min_round_share", "min_task_share"), _number),
    "horizons": _each(partial(_of_type, int, "a horizon")),
    "quantile_levels": _each(_number),
    "log_score_cap": _number,
}
BY_TARGET: dict[str, Callable[[Any], Any]] = {
    "period": _period,
    "horizon_offset": partial(_days, "horizon offset"),
    "cutoff_offset": partial(_days, "cut-off offset"),
    "reporting_lag": _lag,
    "floor": _bound,
    "ceiling": _bound,
    "whole": _yes_or_no,
    "categories": _categories,
    "runs_across": _each(_text),
    "peak_of": _text,
    "ranges": _ranges,
}
_BY_KEY: dict[str, Callable[[Any, Any], tuple[str, Any]]] = {
    "columns": lambda ours, theirs: (
        _one_of("postfc column", list(ALIASES), ours),
        normal_name(theirs or ""),
    ),
    "constants": lambda column, value: (
        _one_of("column that takes a constant", list(CONSTANT_COLUMNS), column),
        str(value),
    ),
    "wide": lambda column, target: (normal_name(column), _text(target)),
    "aliases": lambda written, code: (str(written), _text(code)),
    "cutoffs": lambda round_, cutoff: (_date(round_), _date(cutoff)),
    "evaluations": _evaluation,
}
_SINGLE: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(PATTERNS, _patterns),
    "git_history": lambda given: given if given and isinstance(given, str) else _yes_or_no(given),
    "quantiles_from_samples": _yes_or_no,
    "seasons": _seasons,
    "same_outcome_across": _each(_text),
    "stratum": lambda names: sorted({normal_name(name) for name in as_list(names)}),
    "date_order": partial(_one_of, "date order", ["dmy", "mdy", "ymd"]),
    "week": partial(_one_of, "kind of week", ["iso", "mmwr"]),
    "decimal": partial(_one_of, "decimal mark", [".", ","]),
    "encoding": _encoding,
    "baseline": _text,
    "unranked_horizons": _OF_EVALUATIONS["horizons"],
}
SETTINGS = (*_SINGLE, *BY_TARGET, *_BY_KEY)
# These are remembered for the folder or file that they were given for, and the rest for all.
OF_ONE_PLACE = (*PATTERNS, "git_history", *(f.name for f in fields(Reading)))
