"""Checks of the arguments that steps, trainers and workflows share."""

import math
from collections.abc import Iterable
from numbers import Integral, Real

from postfc_sql._errors import PostfcError, as_list

# A century: enough for any lag or window, and far from overflowing a date.
MOST_DAYS = 36_525


def whole_number(name: str, value: object, least: int, most: int = MOST_DAYS) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise PostfcError(f"{name} must be a whole number from {least} to {most}, got {value!r}.")
    return int(value)


def whole_numbers(name: str, values: object, least: int, most: int = MOST_DAYS) -> tuple[int, ...]:
    """Return the distinct values, ascending."""
    return tuple(sorted({whole_number(f"Each of {name}", v, least, most) for v in as_list(values)}))


def finite_number(name: str, value: object, least: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise PostfcError(f"{name} must be a finite number, got {value!r}.")
    if value < least:
        raise PostfcError(f"{name} must be {least:g} or more, got {value!r}.")
    return float(value)


def names(name: str, values: object) -> tuple[str, ...]:
    for value in (listed := as_list(values)):
        if not isinstance(value, str):
            raise PostfcError(f"{name} must be names, as text; got {value!r}.")
    return tuple(dict.fromkeys(listed))


def levels_with_median(levels: Iterable[float]) -> tuple[float, ...]:
    rounded = {round(finite_number("Each level", level), 6) for level in as_list(levels)}
    for level in rounded:
        if not 0 < level < 1:
            raise PostfcError(
                f"Quantile levels must lie between 0 and 1, got {level:g}. "
                "For a 90% interval, pass 0.05 and 0.95."
            )
    return tuple(sorted(rounded | {0.5}))


def model_name(name: object, forecaster: object) -> str:
    if name is None:
        return forecaster if isinstance(forecaster, str) else "workflow"
    if not isinstance(name, str) or not name.strip():
        raise PostfcError(f"The model's name must be some text, such as team-arx; got {name!r}.")
    return name
