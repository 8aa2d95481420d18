"""The settings of the post-processing methods, their defaults and their checks."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any, Self

from postfc_sql._errors import PostfcError, require_known

_CHOICES = {
    "protocol": ("realtime", "paper"),
    "fit_scale": ("natural", "log", "sqrt"),
    "margin_rule": ("interpolated", "rank"),
}
_LEAST_WHOLE_NUMBER = {"min_history": 0, "window": 1, "refit_every": 1}
_POSITIVE = ("cv_init_training", "half_life", "step")
_MAY_BE_NONE = (*_POSITIVE, "window", "floor", "ceiling")
_REALTIME_ONLY = ("min_history", "window", "half_life", "refit_every", "floor")


@dataclass(frozen=True)
class Options:
    protocol: str = "realtime"
    cv_init_training: float | None = None
    min_history: int = 4
    window: int | None = None
    half_life: float | None = None
    pool_locations: bool = False
    fit_scale: str = "natural"
    floor: float | None = 0
    ceiling: float | None = None
    margin_rule: str = "interpolated"
    lower_bound: float = 0
    upper_bound: float = 5
    penalty: float = 0
    refit_every: int = 8
    step: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        require_known("option", given, [field.name for field in fields(cls)])
        return cls(**given)

    @property
    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        defaults = {field.name: field.default for field in fields(self)}
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            _check(name, value)
        if self.cv_init_training and self.cv_init_training > 1 and self.cv_init_training % 1:
            raise PostfcError(
                "cv_init_training must be a fraction below 1 or a whole number of target dates, "
                f"got {self.cv_init_training}. For the first half, pass 0.5."
            )
        if self.lower_bound > self.upper_bound:
            raise PostfcError(
                f"lower_bound ({self.lower_bound}) is above upper_bound ({self.upper_bound}). "
                "Swap them."
            )
        if self.penalty < 0:
            raise PostfcError(f"penalty must be 0 or more, got {self.penalty}.")
        for name in _REALTIME_ONLY if self.protocol == "paper" else ():
            if self.changed.get(name) is not None:
                raise PostfcError(
                    f"The protocol paper has no {name}. Leave it out, or use the protocol realtime."
                )


def _check(name: str, value: Any) -> None:
    if name in _CHOICES:
        require_known(name, [value], _CHOICES[name])
    elif name == "pool_locations":
        if value not in (True, False):
            raise PostfcError(f"pool_locations must be True or False, got {value!r}.")
    elif value is None and name in _MAY_BE_NONE:
        return
    elif isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise PostfcError(f"{name} must be a finite number, got {value!r}.")
    elif name in _POSITIVE and float(value) <= 0:
        raise PostfcError(f"{name} must be above 0, got {value}.")
    elif name in _LEAST_WHOLE_NUMBER:
        least = _LEAST_WHOLE_NUMBER[name]
        if float(value) % 1 or not least <= float(value) <= 100_000:
            raise PostfcError(f"{name} must be a whole number from {least} to 100000, got {value}.")
