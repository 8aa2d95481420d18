"""Checks of single settings, which the functions and the commands share."""

from collections.abc import Sequence
from numbers import Integral, Real

from postfc_sql._errors import PostfcError

SCALES = ("natural", "log", "sqrt")
SPLITS = ("validation", "training", "all")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise PostfcError(f"{name} must be a whole number of {least} or more, got {value!r}.")


def require_probability(name: str, value: object, *, closed: bool = False) -> None:
    """Refuse a value outside (0, 1), or with `closed` outside [0, 1]."""
    if not (isinstance(value, Real) and (0 < float(value) < 1 or (closed and value in (0, 1)))):
        raise PostfcError(f"{name} must lie between 0 and 1, got {value!r}. For 90%, pass 0.9.")


def share_options(min_location_share: float, min_round_share: float) -> dict[str, float]:
    shares = {"min_location_share": min_location_share, "min_round_share": min_round_share}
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
