"""The post-processing methods by name, and the SQL steps that apply a list of them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from postfc_sql._adjust.options import Options
from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import PostfcError, as_list, require_known


@dataclass(frozen=True)
class Method:
    """A macro over prepared forecasts, and its further arguments in order.

    Each is an option, `variant` for the method's name, or the relation `versions` or `calendar`.
    """

    macro: str
    arguments: str
    protocols: tuple[str, ...] = ("realtime", "paper")
    # True if it reads the prepared forecasts a few columns at a time and holds no lists of them.
    is_lean: bool = False


_FITTING = "variant min_history window half_life pool_locations fit_scale floor versions calendar"
_CQR = Method("_cqr", f"{_FITTING} margin_rule")
_QSA = Method("_qsa", f"{_FITTING} lower_bound upper_bound penalty")
_TRACKING = Method("_tracking", "variant step floor versions calendar", ("realtime",))

METHODS = {
    "auto": Method("_auto", "floor versions calendar ceiling", ("realtime",), is_lean=True),
    "cqr": _CQR,
    "cqr_asymmetric": _CQR,
    "cqr_multiplicative": _CQR,
    "qsa_uniform": _QSA,
    "qsa_flexible_symmetric": _QSA,
    "qsa_flexible": _QSA,
    "quantile_tracking": _TRACKING,
    "multiqt": _TRACKING,
}
# These combine the other methods listed. The values are their options.
COMBINATIONS = {"ensemble": "refit_every window", "ensemble_mean": ""}

PREPARED = "_step_prepared"
MEMBERS = "_step_members"
ENSEMBLE_FITS = "_step_fits"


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
        if options.protocol not in METHODS[name].protocols:
            raise PostfcError(
                f"{name} runs only under the protocol realtime. Under {options.protocol}, name "
                "the methods to apply, such as cqr and qsa_uniform."
            )
    for option in options.changed.keys() - {"protocol", "cv_init_training"}:
        users = [name for name in (*METHODS, *COMBINATIONS) if option in _arguments(name)]
        if not set(users) & set(names):
            raise PostfcError(
                f"{option} has no effect on {', '.join(names)}. It belongs to {', '.join(users)}. "
                "Leave it out, or add one of those methods."
            )
    return names


def step_of(method: str) -> str:
    return f"_step_{method}"


def steps(
    methods: Sequence[str], options: Options, versions: str | None, calendar: str
) -> dict[str, str]:
    """Return named queries in order. They start from PREPARED; a method's is `step_of` it."""
    values: dict[str, Any] = asdict(options) | {"versions": versions, "calendar": calendar}
    for name in ("window", "min_history", "refit_every"):
        values[name] = values[name] and int(values[name])
    calls = {
        step_of(name): macro_call(
            METHODS[name].macro, PREPARED, *(values.get(a, name) for a in _arguments(name))
        )
        for name in methods
        if name in METHODS
    }
    if COMBINATIONS.keys() & methods:
        calls[MEMBERS] = stacked(list(calls))
    if "ensemble" in methods:
        refits = values["refit_every"], values["window"], calendar
        calls["_step_folds"] = macro_call("_ensemble_folds", PREPARED, MEMBERS, *refits)
        calls[ENSEMBLE_FITS] = macro_call("_ensemble_fits", "_step_folds", versions, calendar)
        calls[step_of("ensemble")] = macro_call("_ensemble", "_step_folds", ENSEMBLE_FITS)
    if "ensemble_mean" in methods:
        calls[step_of("ensemble_mean")] = macro_call("_ensemble_mean", PREPARED, MEMBERS)
    return {name: f"from {call}" for name, call in calls.items()}


def stacked(relations: Sequence[str]) -> str:
    """Return a subquery with the packed forecasts of all the relations."""
    columns = (
        "model, method, location, target, stratum, horizon, forecast_date, target_end_date, "
        "protocol, split, observed, levels, quantiles"
    )
    return f"({' union all '.join(f'select {columns} from {name}' for name in relations)})"


def _arguments(method: str) -> list[str]:
    return (METHODS[method].arguments if method in METHODS else COMBINATIONS[method]).split()
