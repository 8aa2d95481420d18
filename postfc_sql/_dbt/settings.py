"""Checks the project's vars by the rules of the Python functions, and words them as SQL."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from postfc_sql import __version__
from postfc_sql._catalogue.ensembles import AVERAGES, ENSEMBLES, OPTIONS, TRAINED, options_of
from postfc_sql._catalogue.methods import SETTINGS, Options, checked_methods
from postfc_sql._catalogue.options import by_stored_names, is_number
from postfc_sql._database.quoting import literal
from postfc_sql._database.sql_files import fingerprint
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._scores.evaluations import evaluation_among, selection_from
from postfc_sql._scores.settings import require_scale, share_options

_ADJUST_SCOPE = ("methods", "models", "final_observations")


def checked_var(name: str, value: str) -> str:
    """Take a var's value as JSON. Return, as JSON, the `sql` that models need, or an `error`."""
    try:
        return json.dumps({"sql": _CHECKS[name](json.loads(value))})
    except PostfcError as error:
        return json.dumps({"error": f"In the var {name}: {error}"})


def _adjust(value: object) -> dict[str, Any]:
    given = _mapping(value, "{methods: [cqr], window: 8}")
    require_known("option", given, [*_ADJUST_SCOPE, *SETTINGS])
    options = Options(**{name: given[name] for name in given.keys() - _ADJUST_SCOPE})
    methods = checked_methods(_names(given.get("methods", "auto"), "methods"), options)
    models = given.get("models")
    return {
        "options": _literals({"methods": methods} | options.changed),
        "models": None if models is None else literal(_names(models, "models")),
        "final_observations": _switch(given.get("final_observations", False)),
        "is_paper": options["protocol"] == "paper",
        "has_weights": "ensemble" in methods,
    }


def _ensembles(value: object) -> list[dict[str, Any]]:
    ensembles = [
        _ensemble(entry) for entry in ([value] if isinstance(value, dict) else as_list(value))
    ]
    names = [ensemble["options"]["name"] for ensemble in ensembles]
    for name in names:
        if names.count(name) > 1:
            raise PostfcError(f"Two ensembles are named {name}. Give each a name of its own.")
    return ensembles


def _ensemble(entry: object) -> dict[str, Any]:
    given = _mapping({"method": entry} if isinstance(entry, str) else entry, "{method: mean}")
    method = given.pop("method", "median")
    final = _switch(given.pop("final_observations", False))
    for option in given.keys() & {"models", "exclude_models"}:
        given[option] = _names(given[option], option)
    given = by_stored_names(OPTIONS, given)
    options = options_of(method, given)
    if options["member_method"] != "original":
        raise PostfcError("Ensembles here combine original forecasts. Leave member_method out.")
    chosen = {option: options[option] for option in ["name", *given] if option != "weights"}
    named = [*(options["models"] or []), *(options["exclude_models"] or [])]
    weights = options.get("weights")
    return {
        "macro": ENSEMBLES[method].macro,
        "options": _literals(({"method": method} if method in AVERAGES else {}) | chosen),
        "weights": None if weights is None else _weights(weights),
        "named_models": literal([*named, *(weights or [])]),
        "has_bounds": "floor" in options,
        "is_trained": method in TRAINED,
        "final_observations": final,
    }


def _weights(value: object) -> str:
    weights = _mapping(value, "weights: {a: 2, b: 1}")
    if not weights or not all(is_number(weight) and weight >= 0 for weight in weights.values()):
        raise PostfcError(f"weights must give models numbers of 0 or more, got {weights!r}.")
    return literal([{"model": model, "weight": float(weights[model])} for model in weights])


def _evaluation(value: Any) -> dict[str, Any]:
    """Take the vars postfc_evaluation and postfc_scale, with the `facts` of the last load."""
    name, scale = value["name"], value["scale"]
    if not isinstance(name, str | None):
        raise PostfcError(f"Expected a name from [evaluations.NAME] in postfc.toml, got {name!r}.")
    choices = {} if name is None else evaluation_among(value["facts"], name)
    chosen = selection_from(choices, **({} if scale is None else {"scale": scale}))
    if chosen.type_name != "quantile" or chosen.log_score_cap:
        raise PostfcError(f"{name} is not of quantiles, which are all that the marts rank.")
    # The original forecasts are every method's yardstick.
    chosen = chosen.with_originals()
    return {
        "scoring": _literals({option: getattr(chosen, option) for option in chosen.kind.options}),
        "truth_as_of": chosen.truth_as_of and literal(chosen.truth_as_of),
        "quantile_levels": chosen.quantile_levels and literal(chosen.quantile_levels),
        "keep_excluded": chosen.keep_excluded,
        "keep_unranked": chosen.keeps_unranked,
        "filters": chosen.filters,
        "named_values": _literals(chosen.named_values),
        "excluded_locations": chosen.exclude_locations and literal(chosen.exclude_locations),
        "shares": _literals(share_options(*chosen.shares)) if any(chosen.shares) else None,
    }


def _scale(value: object) -> object:
    if value is not None:
        require_scale(value)
    return value


def _switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise PostfcError(f"final_observations must be true or false, got {value!r}.")
    return value


def _mapping(value: object, example: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise PostfcError(f"Expected a mapping such as {example}, got {value!r}.")
    return dict(value)


def _names(value: object, option: str) -> list[str]:
    names = as_list(value)
    # YAML reads 010 as the number 8, so turning a number back into text could name another model.
    if not names or not all(isinstance(name, str) for name in names):
        raise PostfcError(
            f"{option} must be a list of names, got {value!r}. Put quotes around any that YAML "
            "would read as a number, a date or true."
        )
    return names


def _literals(options: Mapping[str, object]) -> dict[str, str]:
    return {name: literal(value) for name, value in options.items()}


_CHECKS: dict[str, Callable[[Any], object]] = {
    "postfc_adjust": _adjust,
    "postfc_ensembles": _ensembles,
    "postfc_evaluation": _evaluation,
    "postfc_scale": _scale,
    # Not a setting, but a mart's rounds depend on it too.
    "postfc_release": lambda _: f"{__version__} {fingerprint()}",
}
