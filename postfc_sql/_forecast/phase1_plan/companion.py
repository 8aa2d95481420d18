"""Settles which other signal the forecaster auto reads beside its target."""

from dataclasses import dataclass

from postfc_sql._catalogue.options import OWN
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._forecast.recipe import Recipe
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.trainers import DampedTrend


@dataclass(frozen=True)
class Companion:
    name: str
    # The relation of its versions, as `_version_spans` gives them.
    spans: str


def companion_of(scratch: Scratch, recipe: Recipe, every_version: str) -> Companion | None:
    """Return the companion that was named or that the data has. `every_version` is a macro call."""
    name = recipe.trainer.companion if isinstance(recipe.trainer, DampedTrend) else None
    if name is None:
        return None
    versions, target = scratch.create("view", f"from {every_version}"), literal(recipe.target)
    if name == OWN:
        pairs = macro_call("_auto_companions", versions)
        [(name,)] = scratch.rows(f"select min(companion) from {pairs} where target = {target}")
        if name is None:
            return None
    else:
        _require_beside(scratch, versions, recipe.target, name)
    own = scratch.create("table", f"from {versions} where target = {literal(name)}")
    conflicts = scratch.rows(f"from {macro_call('_conflicting_versions', own)} limit 1")
    absurd = scratch.rows(f"from {own} where not isfinite(observed) order by all limit 1")
    for location, _, _, date, *_ in conflicts or absurd:
        fault = "has two different values" if conflicts else "is NaN or infinite"
        raise PostfcError(
            f"The companion {name!r} in {location!r} {fault} for {date}. Mend that, or pass "
            "--companion none."
        )
    return Companion(name, scratch.table("_version_spans", own))


def _require_beside(scratch: Scratch, versions: str, target: str, name: str) -> None:
    if name == target:
        raise PostfcError(f"{target!r} cannot be its own companion. Name another target, or none.")
    present = scratch.rows(f"select distinct target from {versions}")
    require_known("observed target", [name], [each for (each,) in present])
    periods = f"select location, stratum, target_end_date from {versions} where target ="
    if not scratch.rows(f"{periods} {literal(target)} intersect {periods} {literal(name)} limit 1"):
        raise PostfcError(
            f"The companion {name!r} has no location, stratum and date in common with {target!r}. "
            "Give both the same codes, and the same last day of the week."
        )
