"""Refuses a round whose file could not hold all that the hub requires, before it is forecast."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._errors import PostfcError
from postfc_sql._export.derived import Request, lacks_of, requests_of
from postfc_sql._export.drafts import dialect_of
from postfc_sql._export.layout import stratum_values
from postfc_sql._export.merging import Dialect
from postfc_sql._forecast.round_plan import Plan
from postfc_sql._hubs.rules import Rules, is_of_target, round_on, values_of
from postfc_sql._hubs.settings import Settings
from postfc_sql._wording import some_of

_OTHER_TARGET = (
    "A forecaster needs a target's own observations, by period. Load them with --observations, "
    "and do not leave it out of --targets. For categories of another target, give their ranges in "
    "postfc.toml. postfc cannot forecast a peak, or other targets without a horizon."
)
_REMEDIES = {
    "target": _OTHER_TARGET,
    "horizon": "Name it in --horizons.",
    "location": "Load its observations, or give their code for it under aliases in postfc.toml.",
}


def refuse_unmet(db: DuckDBPyConnection, plans: Sequence[Plan], *, is_addition: bool) -> None:
    """With `is_addition`, the other targets may come from the file that is being added to."""
    settings = Settings.read(db)
    hubs = {plan.target: settings.layouts.get(plan.target, {}).get("hub", "") for plan in plans}
    for hub in dict.fromkeys(hubs.values()):
        dialect = dialect_of(hub, settings)
        rows = _planned_rows([plan for plan in plans if hubs[plan.target] == hub])
        if dialect.form.get("is_strict") and len(rows):
            round_ = round_on(dialect.form, plans[0].day)
            for what, remedy in _unmet(db, rows, round_, dialect, is_addition):
                raise PostfcError(f"In the round {plans[0].day}, the hub requires {what}. {remedy}")


def _planned_rows(plans: Sequence[Plan]) -> pa.Table:
    """Return the packed forecasts to come, with a stand-in for their quantiles."""
    return pa.Table.from_pylist(
        [
            {"model": plan.request.name, "target": plan.target, "forecast_date": plan.day}
            | {"location": location, "stratum": stratum, "horizon": horizon, "target_end_date": end}
            | {"levels": [0.5], "quantiles": [0.0]}
            for plan in plans
            for location, stratum in plan.series
            for horizon, end in plan.ends.items()
        ]
    )


def _unmet(
    db: DuckDBPyConnection, rows: pa.Table, round_: Rules, dialect: Dialect, is_addition: bool
) -> Iterator[tuple[str, str]]:
    """Yield each requirement that the file would miss, and what to do about it."""
    needed = [r for r in requests_of(db, rows, round_, dialect) if r.is_needed]
    lacks = lacks_of(db, rows, needed, round_, dialect)
    for target in rows["target"].unique().to_pylist():
        yield from _of_strata(target, rows, round_, dialect)
    for place, task in enumerate(round_["tasks"]):
        kinds = [kind for kind, rules in task["outputs"].items() if rules["is_required"]]
        own = {i: request for i, request in enumerate(needed) if request.task == place}
        if not (own or (kinds and task["is_required"])):
            continue
        possible = [request for i, request in own.items() if i not in lacks]
        for i in sorted(own.keys() & lacks.keys()):
            kind, target = own[i].kind, own[i].target
            if _is_required(own[i], task, round_) or all(r.kind != kind for r in possible):
                remedy = f"No probabilities follow from the quantiles, as {lacks[i]}"
                yield f"the {kind} of {target}", remedy
        yield from _of_values(task, possible, rows, round_, dialect, is_addition)


def _is_required(request: Request, task: Rules, round_: Rules) -> bool:
    return all(
        request.cells.get(name) in values_of(spec, is_required=True)
        for name, spec in task["ids"].items()
        if name not in (round_["column"], *round_["derived"], *task["unused"])
    )


def _of_strata(
    target: str, rows: pa.Table, round_: Rules, dialect: Dialect
) -> Iterator[tuple[str, str]]:
    columns = dialect.layouts[target]["columns"]
    tasks = [task for task in round_["tasks"] if is_of_target(task, columns, target)]
    strata = {row["stratum"] for row in rows.to_pylist() if row["target"] == target}
    observed = {key for stratum in strata for key in stratum_values(stratum)}
    for name in [name for name, (kind, _) in columns.items() if kind == "stratum"]:
        listed = [values_of(task["ids"].get(name, {})) for task in tasks]
        if listed and all(own and "NA" not in own for own in listed) and name not in observed:
            yield (
                f"{target} by {name}, one of {some_of(listed[0])}",
                f"Give the observations the column {name}.",
            )


def _of_values(
    task: Rules,
    possible: Sequence[Request],
    rows: pa.Table,
    round_: Rules,
    dialect: Dialect,
    is_addition: bool,
) -> Iterator[tuple[str, str]]:
    layouts = dialect.layouts.items()
    targets = [t for t, own in layouts if is_of_target(task, own.get("columns", {}), t)]
    if not possible and not set(targets) & set(rows["target"].to_pylist()):
        if not is_addition:
            yield f"{some_of(targets)}, which this run would not forecast", _OTHER_TARGET
        return
    columns = dialect.layouts[targets[0]]["columns"]
    of = some_of({request.target for request in possible} or targets)
    for name, spec in task["ids"].items():
        kind, ours = columns.get(name, ["stratum", name])
        ours = "target" if kind == "constant" else ours
        is_implied = name in (round_["column"], *round_["derived"]) or kind == "date"
        held = {request.cells.get(name) for request in possible}
        missing = [value for value in values_of(spec, is_required=True) if value not in held]
        if not missing or is_implied or (ours == "target" and (is_addition or not possible)):
            continue
        what = f"{name} {some_of(missing, keep_order=True)}" + f" of {of}" * (ours != "target")
        remedy = _REMEDIES.get(ours, "Load its observations.")
        yield f"{what}, which this run would not forecast", remedy
