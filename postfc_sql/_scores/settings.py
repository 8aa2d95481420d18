"""Checks of single settings, which the functions and the commands share."""

import math
import re
from collections.abc import Sequence
from numbers import Integral, Real

from postfc_sql._errors import PostfcError, require_known

SCALES = ("natural", "log", "sqrt")
SPLITS = ("validation", "training", "all")


def require_scale(scale: object) -> None:
    """Refuse all but the scales to score on, where the log scale may name its offset."""
    if not str(scale).startswith("log+"):
        return require_known("scale", [scale], SCALES)
    offset = str(scale).removeprefix("log+")
    if not re.fullmatch(r"[0-9]*\.?[0-9]+(e-?[0-9]+)?", offset) or not 0 < float(offset) < math.inf:
        raise PostfcError(
            f"A log scale's offset is a number above 0, as in log+0.001. Got {scale!r}."
        )


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise PostfcError(f"{name} must be a whole number of {least} or more, got {value!r}.")


def require_probability(name: str, value: object, *, closed: bool = False) -> None:
    """Refuse a value outside (0, 1), or with `closed` outside [0, 1]."""
    if not (isinstance(value, Real) and (0 < float(value) < 1 or (closed and value in (0, 1)))):
        raise PostfcError(f"{name} must lie between 0 and 1, got {value!r}. For 90%, pass 0.9.")


def share_options(*minima: float) -> dict[str, float]:
    """Return the least shares of locations, rounds and tasks, by name."""
    names = "min_location_share", "min_round_share", "min_task_share"
    shares = dict(zip(names, minima, strict=True))
    for name, share in shares.items():
        require_probability(name, share, closed=True)
    return shares


def require_levels(quantile_levels: Sequence[float]) -> None:
    if not quantile_levels:
        raise PostfcError("quantile_levels is empty. Name the levels, like 0.25, 0.5 and 0.75.")
    for level in quantile_levels:
        require_probability("A quantile level", level, closed=True)


def require_cap(cap: object) -> None:
    if cap is not None and (
        isinstance(cap, bool) or not (isinstance(cap, Real) and float(cap) > 0)
    ):
        raise PostfcError(f"A cap on the log score is a number above 0, such as 10. Got {cap!r}.")
