"""The ensemble methods, and the checks on their options that need no data."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from postfc_sql._errors import PostfcError, as_list, require_known

AVERAGES = ("mean", "median")
TRAINED = ("top_skill", "stacking")
WEIGHT_KEYS = ("target", "location", "stratum", "horizon", "forecast_date")

MEMBER_OPTIONS: dict[str, Any] = {
    "name": None,
    "models": None,
    "exclude_models": None,
    "member_method": "original",
    "quantile_levels": None,
    "min_members": 1,
}
_TRAINING = {"fit_by": ["target"], "window_weeks": 12, "min_history": 4}
# The options that only some methods take, with their defaults.
METHOD_OPTIONS: dict[str, dict[str, Any]] = {
    "median": {"weights": None},
    "mean": {"weights": None},
    "linear_pool": {"weights": None},
    "top_skill": _TRAINING | {"n_best": 10, "theta": None, "max_weight": 1.0},
    "stacking": _TRAINING | {"loss": "wis", "min_coverage": 0.5},
}


@dataclass(frozen=True)
class _Rule:
    wanted: str
    accepts: Callable[[Any], bool]
    may_be_none: bool = False


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_count(value: Any) -> bool:
    return is_number(value) and isinstance(value, Integral) and int(value) >= 1


def _all_of(accepts: Callable[[Any], bool]) -> Callable[[list], bool]:
    return lambda values: bool(values) and all(map(accepts, values))


_COUNT = "a whole number, 1 or more"
_RULES = {
    "name": _Rule("text that is not blank", lambda x: isinstance(x, str) and bool(x.strip()), True),
    "models": _Rule("at least one model's name", bool, True),
    "quantile_levels": _Rule(
        "levels from 0 to 1", _all_of(lambda x: is_number(x) and 0 <= x <= 1), True
    ),
    "min_members": _Rule(_COUNT, _is_count),
    "min_history": _Rule(_COUNT, _is_count),
    "n_best": _Rule(_COUNT, _is_count),
    "window_weeks": _Rule(_COUNT, _is_count, True),
    "theta": _Rule("numbers of 0 or more", _all_of(lambda x: is_number(x) and x >= 0), True),
    "max_weight": _Rule("above 0 and at most 1", lambda x: is_number(x) and 0 < x <= 1),
    "min_coverage": _Rule("a share from 0 to 1", lambda x: is_number(x) and 0 <= x <= 1),
}
_LISTS = ("models", "exclude_models", "quantile_levels", "theta", "fit_by")


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options as their macro takes them, or refuse the first that is out of range."""
    result = {
        option: as_list(value) if option in _LISTS and value is not None else value
        for option, value in options.items()
    }
    for option, value in result.items():
        rule = _RULES.get(option)
        if rule and not (rule.may_be_none if value is None else rule.accepts(value)):
            raise PostfcError(f"{option} must be {rule.wanted}, got {options[option]!r}.")
    require_known("loss", [result.get("loss", "wis")], ["wis", "squared"])
    require_known("column to fit by", result.get("fit_by") or [], WEIGHT_KEYS[:-1])
    for option in ("theta", "quantile_levels"):
        if result.get(option):
            result[option] = [float(value) for value in result[option]]
    return result


def options_of(method: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every option of the method, checked, with the defaults filled in."""
    require_known("ensemble method", [method], METHOD_OPTIONS)
    defaults = MEMBER_OPTIONS | METHOD_OPTIONS[method]
    for option in given:
        users = [name for name, options in METHOD_OPTIONS.items() if option in options]
        if users and method not in users:
            raise PostfcError(
                f"{option} has no effect on {method}. It belongs to {', '.join(users)}. "
                "Leave it out, or choose one of those methods."
            )
    require_known("option", given, defaults)
    options = checked(defaults | dict(given))
    if options["name"] is None:
        weighted = "weighted_" if options.get("weights") is not None else ""
        options["name"] = f"ensemble-{weighted}{method}"
    return options


def importance_options(method: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that choose members, checked, with the defaults filled in."""
    require_known("ensemble to measure importance in named", [method], AVERAGES)
    defaults = {option: value for option, value in MEMBER_OPTIONS.items() if option != "name"}
    require_known("option of importance named", given, defaults)
    return checked(defaults | dict(given))
