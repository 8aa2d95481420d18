"""The post-processing methods and their options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from postfc_sql._catalogue.options import (
    OWN,
    Choice,
    Floor,
    Number,
    Option,
    Relation,
    Switch,
    checked_values,
    refuse_idle,
)
from postfc_sql._errors import PostfcError, as_list, require_known

_POSITIVE = Number(0, is_above_least=True)
_COUNT = Number(1, 100_000, is_whole=True)

# In the order of the macro update_predictions' arguments, so a new one goes last.
OPTIONS = (
    Option(
        "protocol", "realtime", Choice(("realtime", "paper")),
        "paper looks ahead, and reproduces the published results.",
    ),
    Option(
        "cv_init_training", None, _POSITIVE,
        "The training split: a number of target dates, or a fraction.",
    ),
    Option(
        "min_history", 4, Number(0, 100_000, is_whole=True),
        "CQR, QSA: the fewest past forecasts to fit on.",
    ),
    Option("window", None, _COUNT, "CQR, QSA, ensemble: learn from the latest N periods only."),
    Option(
        "half_life", None, _POSITIVE, "CQR, QSA: halve a past forecast's weight every X periods."
    ),
    Option("pool_locations", False, Switch(), "CQR, QSA: one fit for all locations."),
    Option(
        "fit_scale", "natural", Choice(("natural", "log", "sqrt")),
        "CQR, QSA: the scale to work on.",
    ),
    Option(
        "floor", OWN, Floor(),
        "The least value to give. Default: the target's own, or 0 unless it is signed.",
        none="none",
    ),
    Option("ceiling", None, Number(), "The greatest value to give. Default: the target's own."),
    Option(
        "margin_rule", "interpolated", Choice(("interpolated", "rank")),
        "CQR: how the margin is taken from past scores.",
    ),
    Option("lower_bound", 0, Number(), "QSA: the least factor."),
    Option("upper_bound", 5, Number(), "QSA: the greatest factor.", at_least="lower_bound"),
    Option("penalty", 0, Number(0), "Flexible QSA: pull factors towards their mean."),
    Option("refit_every", 8, _COUNT, "ensemble: refit after N forecast dates."),
    Option(
        "step", None, _POSITIVE, "quantile_tracking, multiqt: a fixed step, in the data's units."
    ),
    Option("versions", None, Relation()),
    Option("calendar", "targets", Relation()),
    # The forecast dates to return. The others are still learned from.
    Option("rounds", None, Relation()),
    Option("bounds", None, Relation()),
    Option(
        "max_reference_share", 1, Number(0, 1),
        "auto: the most weight that its reference forecast may get. At 0 only widths change.",
    ),
)  # fmt: skip
SETTINGS = {option.name: option for option in OPTIONS if not isinstance(option.rule, Relation)}
OF_EVERY_METHOD = ("protocol", "cv_init_training")
# Every method keeps to these. Its macro takes them as the relation `bounds`.
BOUND_OPTIONS = ("floor", "ceiling")
_REALTIME_ONLY = ("min_history", "window", "half_life", "refit_every", *BOUND_OPTIONS)


@dataclass(frozen=True)
class Method:
    """A private macro that takes the prepared forecasts, the method's name, and `arguments`."""

    macro: str
    # Ends the sentence "One row per quantile after ...", which describes the public macro.
    description: str
    options: tuple[str, ...]
    protocols: tuple[str, ...] = ("realtime", "paper")
    # No method learns across models, targets or strata. This one does across locations.
    pools_locations: bool = False
    # True if it reads the prepared forecasts a few columns at a time and holds no lists of them.
    is_lean: bool = False
    # True if it works on roots unless the data is signed. Its last argument is then a floor that
    # says which, and it runs once for each sign.
    takes_roots: bool = False

    @property
    def arguments(self) -> list[str]:
        return ["bounds", *(name for name in self.options if name not in BOUND_OPTIONS)]


_KNOWN = ("versions", "calendar")
_FITTING = ("min_history", "window", "half_life", "pool_locations", "fit_scale", "floor", *_KNOWN)
_CQR = (*_FITTING, "margin_rule")
_QSA = (*_FITTING, "lower_bound", "upper_bound", "penalty")
_TRACKING = ("step", "floor", *_KNOWN)

METHODS = {
    "auto": Method(
        "_auto",
        "`auto`, the default method: it mixes each forecast with a reference forecast made from "
        "the observations, as far as the model's record justifies. Pass versions, so that it "
        "knows past seasons. max_reference_share caps the reference's weight, and at 0 only "
        "widths change.",
        ("floor", "ceiling", *_KNOWN, "max_reference_share"),
        ("realtime",),
        pools_locations=True,
        is_lean=True,
        takes_roots=True,
    ),
    "blend": Method(
        "_blend",
        "`blend`: it moves each forecast towards the recent observations, and blends its spread "
        "with the size of the model's recent errors.",
        ("floor", "ceiling", *_KNOWN),
        ("realtime",),
        pools_locations=True,
        is_lean=True,
        takes_roots=True,
    ),
    "cqr": Method(
        "_cqr",
        "conformalized quantile regression: both ends of each interval move outwards by one "
        "margin, a quantile of how far past observations fell outside it.",
        _CQR,
    ),
    "cqr_asymmetric": Method(
        "_cqr", "conformalized quantile regression with a margin for each end.", _CQR
    ),
    "cqr_multiplicative": Method(
        "_cqr", "conformalized quantile regression that multiplies each end by a ratio.", _CQR
    ),
    "qsa_uniform": Method(
        "_qsa",
        "quantile spread adjustment: each distance from the median is scaled by the one factor "
        "that minimises the series' past WIS. Needs the Python UDFs.",
        _QSA,
    ),
    "qsa_flexible_symmetric": Method(
        "_qsa",
        "quantile spread adjustment with a factor for each interval. Needs the Python UDFs.",
        _QSA,
    ),
    "qsa_flexible": Method(
        "_qsa",
        "quantile spread adjustment with a factor for each level. Needs the Python UDFs.",
        _QSA,
    ),
    "quantile_tracking": Method(
        "_tracking",
        "quantile tracking: each interval widens by a step after a miss and narrows a little "
        "after a hit, so that its long-run coverage is the nominal one. Needs the Python UDFs.",
        _TRACKING,
        ("realtime",),
    ),
    "multiqt": Method(
        "_tracking",
        "multi-level quantile tracking (MultiQT): each level has an offset that moves a step "
        "towards each outcome, and the shifted quantiles are projected so that none cross. "
        "Needs the Python UDFs.",
        _TRACKING,
        ("realtime",),
    ),
}
# These combine the other methods listed. The values are their options.
COMBINATIONS = {"ensemble": ("refit_every", "window", *_KNOWN), "ensemble_mean": ()}


class Options(dict[str, Any]):
    """The checked value of every setting."""

    def __init__(self, **given: Any) -> None:
        super().__init__(checked_values(SETTINGS.values(), given))
        if (n := self["cv_init_training"]) and n > 1 and n % 1:
            raise PostfcError(
                "cv_init_training must be a fraction below 1 or a whole number of target dates, "
                f"got {n}. For the first half, pass 0.5."
            )
        for name in _REALTIME_ONLY if self["protocol"] == "paper" else ():
            if self.changed.get(name) is not None and (name, self[name]) != ("floor", 0):
                raise PostfcError(
                    f"The protocol paper has no {name}. Leave it out, or use the protocol realtime."
                )

    @property
    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return {name: value for name, value in self.items() if value != SETTINGS[name].default}


def options_of(method: str) -> tuple[str, ...]:
    return (*METHODS[method].options, *BOUND_OPTIONS) if method in METHODS else COMBINATIONS[method]


def checked_methods(methods: str | Sequence[str], options: Options) -> list[str]:
    """Return each name once. Refuse a list that would leave one of the options without effect."""
    names = list(dict.fromkeys(as_list(methods)))
    require_known("method", names, [*METHODS, *COMBINATIONS])
    if not METHODS.keys() & names:
        raise PostfcError(
            f"{' and '.join(names)} combine the other methods listed, and there are none. "
            f"List some, as in cqr,qsa_uniform,{names[0]}."
            if names
            else "No method was given. Name one, such as auto."
        )
    for name in METHODS.keys() & names:
        if options["protocol"] not in METHODS[name].protocols:
            raise PostfcError(
                f"{name} runs only under the protocol realtime. Under {options['protocol']}, name "
                "the methods to apply, such as cqr and qsa_uniform."
            )
    for option in options.changed:
        users = [name for name in (*METHODS, *COMBINATIONS) if option in options_of(name)]
        refuse_idle(option, names, users)
    return names


def learns_within(methods: Sequence[str], options: Options) -> list[str]:
    """Return columns such that no fit reads rows that differ in them."""
    is_pooled = any(METHODS[name].pools_locations for name in methods if name in METHODS)
    by_location = not (is_pooled or options["pool_locations"])
    return ["target", *["location"] * by_location, "stratum", "model"]
