"""The ensembles of models and their options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from postfc_sql._catalogue.options import (
    OWN,
    Choice,
    Floor,
    Name,
    Number,
    Option,
    Relation,
    Several,
    by_stored_names,
    checked_values,
    refuse_idle,
)
from postfc_sql._errors import require_known

WEIGHT_KEYS = ("target", "location", "stratum", "horizon", "forecast_date")
_COUNT = Number(1, is_whole=True)

MEMBER_OPTIONS = (
    Option("name", None, Name(), "The new model. Default: ensemble-METHOD."),
    Option("models", None, Several(Name()), "The members. Default: all but stored ensembles."),
    Option(
        "exclude_models", None, Several(Name(), may_be_empty=True),
        "Leave these out, such as the hub's own ensemble.",
    ),
    Option("member_method", "original", Name(), "Combine this stored method's output, like auto."),
    Option(
        "quantile_levels", None, Several(Number(0, 1)),
        "Levels a member must give. Default: the round's usual set.",
    ),
    Option("min_members", 1, _COUNT, "Skip tasks with fewer members."),
)  # fmt: skip
_GIVEN_WEIGHTS = (Option("weights", None, Relation()),)
_TRAINING = (
    Option(
        "fit_by", "target", Several(Choice(WEIGHT_KEYS[:-1]), may_be_empty=True),
        "top_skill, stacking: weights by location, stratum or horizon too.", none="none",
    ),
    Option(
        "window_weeks", 12, _COUNT, "top_skill, stacking: weeks to learn from.", none="all",
        shown_as="window",
    ),
    Option("min_history", 4, _COUNT, "top_skill, stacking: outcomes a member needs."),
)  # fmt: skip
_TOP_SKILL = (
    Option("n_best", 10, _COUNT, "top_skill: models that get a weight."),
    Option("theta", None, Several(Number(0)), "top_skill: values to choose from. Default: 0-20."),
    Option(
        "max_weight", 1, Number(0, 1, is_above_least=True), "top_skill: the most for one model."
    ),
)
_STACKING = (
    Option("loss", "wis", Choice(("wis", "squared")), "stacking: what to minimise."),
    Option("min_coverage", 0.5, Number(0, 1), "stacking: share of past tasks a member needs."),
)
_BOUNDS = (
    Option(
        "floor", OWN, Floor(), "auto: the least value to give. Default: the target's own.",
        none="none",
    ),
    Option("ceiling", None, Number(), "auto: the greatest value. Default: the target's own."),
)  # fmt: skip


@dataclass(frozen=True)
class Ensemble:
    # The public macro.
    macro: str
    options: tuple[Option, ...]
    # The statement in sql/statements/ensembles.sql that makes it from stored members.
    steps: str
    # How it averages its members: by their `mean` or their `median`.
    average: str
    # Whether it learns weights from earlier rounds.
    is_trained: bool = False
    # Whether it leaves out the hub's own ensembles and baseline.
    is_of_teams: bool = False


ENSEMBLES = {
    "median": Ensemble("simple_ensemble", _GIVEN_WEIGHTS, "average", "median"),
    "mean": Ensemble("simple_ensemble", _GIVEN_WEIGHTS, "average", "mean"),
    "linear_pool": Ensemble("linear_pool", _GIVEN_WEIGHTS, "linear_pool", "mean"),
    "top_skill": Ensemble(
        "top_skill_ensemble", (*_TOP_SKILL, *_TRAINING), "top_skill", "median", is_trained=True
    ),
    "stacking": Ensemble(
        "stacking_ensemble", (*_STACKING, *_TRAINING), "stacking", "mean", is_trained=True
    ),
    "auto": Ensemble("auto_ensemble", _BOUNDS, "auto", "mean", is_trained=True, is_of_teams=True),
}
# Each output type that an ensemble can be asked for, and the parts that are made for it. A part
# other than `quantile` is a pool: it learns nothing, and costs so little that a load remakes it.
PARTS = {
    "quantile": ("quantile",),
    "pmf": ("pmf",),
    "cdf": ("cdf",),
    "sample": ("sample",),
    "peak": ("peak",),
    "point": ("mean", "median", "point"),
}
PARTS["all"] = tuple(part for parts in PARTS.values() for part in parts)
# These are mixed, whatever the method.
MIXED = ("pmf", "cdf", "sample")
AVERAGES = ("mean", "median")
TRAINED = tuple(name for name, ensemble in ENSEMBLES.items() if ensemble.is_trained)
OPTIONS = tuple(
    dict.fromkeys([*MEMBER_OPTIONS, *(o for e in ENSEMBLES.values() for o in e.options)])
)


def output_type_of(named: str | None, designated: bool) -> str:
    """A hub's official ensemble has every type, unless one is named."""
    return named or ("all" if designated else "quantile")


def options_of(method: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every option of the method, checked, with the defaults filled in."""
    require_known("ensemble method", [method], ENSEMBLES)
    given = by_stored_names(OPTIONS, given)
    for option in given:
        users = [name for name, e in ENSEMBLES.items() if any(o.name == option for o in e.options)]
        refuse_idle(option, [method], users)
    options = checked_values([*MEMBER_OPTIONS, *ENSEMBLES[method].options], given)
    if options["name"] is None:
        weighted = "weighted_" if options.get("weights") is not None else ""
        options["name"] = f"ensemble-{weighted}{method}"
    return options


def importance_options(method: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that choose members, checked, with the defaults filled in."""
    require_known("ensemble to measure importance in named", [method], AVERAGES)
    choosing = [option for option in MEMBER_OPTIONS if option.name != "name"]
    require_known("option of importance named", given, [option.name for option in choosing])
    return checked_values(choosing, given)
