"""A workflow as JSON, so that a stored backtest can be made again."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from postfc_sql._errors import PostfcError, require_known
from postfc_sql._forecast import steps, trainers
from postfc_sql._forecast.canned import canned
from postfc_sql._forecast.workflows import Workflow

_KINDS = {
    name: kind
    for module in (steps, trainers)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and issubclass(kind, steps.Step | steps.PostStep | trainers.Trainer)
}


def as_workflow(forecaster: object, target: str | None, options: Mapping[str, object]) -> Workflow:
    """Accept a forecaster's name with its options, a Workflow, or one's description."""
    if isinstance(forecaster, str):
        return canned(forecaster, target, options)
    if isinstance(forecaster, Mapping):
        forecaster = _restored(forecaster)
    if not isinstance(forecaster, Workflow):
        raise PostfcError(
            f"forecaster must be a name like 'arx' or a Workflow, got {forecaster!r}."
        )
    if options or target not in (None, forecaster.target):
        raise PostfcError(
            f"A Workflow has its own settings. Set {', '.join(options) or 'target'} there."
        )
    return forecaster


def describe(workflow: Workflow) -> dict[str, Any]:
    described = _fields(workflow)
    described["steps"] = [_part(step) for step in workflow.steps]
    described["post"] = [_part(step) for step in workflow.post]
    described["trainer"] = _part(workflow.trainer)
    return described


def can_restore(description: Mapping[str, Any]) -> bool:
    """A scikit-learn estimator is described by its repr alone, which is never run as code."""
    return "estimator" not in description["trainer"]


def _fields(part: Any) -> dict[str, Any]:
    assert is_dataclass(part)
    return {field.name: getattr(part, field.name) for field in fields(part)}


def _part(part: object) -> dict[str, Any]:
    described = {"kind": type(part).__name__, **_fields(part)}
    if isinstance(part, trainers.Regressor):
        described["estimator"] = repr(part.estimator)
    if part == trainers.DampedTrend():
        # As it was stored before it had options.
        return {"kind": described["kind"]}
    return described


def _restored(description: Mapping[str, Any]) -> Workflow:
    def part(described: Mapping[str, Any]) -> Any:
        require_known("step or trainer", [described["kind"]], _KINDS)
        return _KINDS[described["kind"]](**{k: v for k, v in described.items() if k != "kind"})

    parts = {name: [part(each) for each in description[name]] for name in ("steps", "post")}
    return Workflow(**{**description, **parts, "trainer": part(description["trainer"])})
