"""What the loaded hub asks of a forecaster: by its config, or else as its models have answered."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.statements import statement
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.rules import round_named
from postfc_sql._load.settings import Settings
from postfc_sql._tables.dates import is_date


@dataclass(frozen=True)
class HubTasks:
    """Whatever the hub does not say is empty."""

    # The rounds that loaded models have forecast, and those that the config lists.
    loaded_rounds: list[datetime.date] = field(default_factory=list)
    listed_rounds: list[datetime.date] = field(default_factory=list)
    horizons: list[int] = field(default_factory=list)
    # What the hub adds to a lead in periods to number a horizon, and whether anything shows that.
    horizon_shift: int = 0
    is_shift_known: bool = False
    levels: list[float] = field(default_factory=list)
    ceiling: float | None = None
    # The values that it takes of `location`, and of each key of the stratum.
    allowed: dict[str, list[str]] = field(default_factory=dict)

    @property
    def is_asked(self) -> bool:
        return bool(self.levels)


def hub_tasks(db: DuckDBPyConnection, target: str, day: datetime.date | None = None) -> HubTasks:
    """A config may change over time. This reads the part for the round of `day`, or the last."""
    [(rounds, horizons, levels, shift, ceiling)] = db.execute(
        statement("forecast.as_answered", target=target)
    ).fetchall()
    settings = Settings.read(db)
    layout = settings.layouts.get(target, {})
    columns = layout.get("columns", {})
    form = settings.forms.get(layout.get("hub", ""), {})

    def tasks_of(round_: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        return [
            t for t in round_["tasks"] if "quantile" in t["outputs"] and _is_of(t, columns, target)
        ]

    own = [round_ for round_ in form.get("rounds", ()) if tasks_of(round_)]
    tasks = tasks_of(round_named({"rounds": own}, str(day or datetime.date.max))) if own else []

    def listed(*origin: str, kinds: tuple[str, ...] = ("required", "optional")) -> list[str]:
        specs = (t["ids"].get(n, {}) for t in tasks for n in columns if columns[n] == [*origin])
        return sorted({value for spec in specs for kind in kinds for value in spec.get(kind, ())})

    required = listed("column", "horizon", kinds=("required",))
    # Optional nowcasts are left out: no forecaster here revises a period that has been reported.
    offered = listed("column", "horizon") or horizons
    asked = {int(h) for h in offered if h in required or int(h) >= shift}
    quantiles = tasks[-1]["outputs"]["quantile"] if tasks else {}
    keys = [name for name, (kind, _) in columns.items() if kind == "stratum"]
    allowed = {"location": listed("column", "location"), **{k: listed("stratum", k) for k in keys}}
    stated = Description.remembered(settings.facts).stated("horizon_offset", target)
    return HubTasks(
        loaded_rounds=rounds,
        listed_rounds=[
            datetime.date.fromisoformat(day)
            for day in listed("column", "forecast_date")
            if is_date(day)
        ],
        horizons=sorted(asked),
        horizon_shift=shift,
        is_shift_known=bool(rounds) or stated is not None,
        levels=[float(t) for k in ("required", "optional") for t in quantiles.get(k, ())] or levels,
        ceiling=ceiling,
        allowed={key: values for key, values in allowed.items() if values},
    )


def _is_of(task: Mapping[str, Any], columns: Mapping[str, list[str]], target: str) -> bool:
    spelled = {name: target for name, origin in columns.items() if origin == ["column", "target"]}
    spelled |= {name: value for name, (kind, value) in columns.items() if kind == "constant"}
    return bool(columns) and all(
        any(value in values for values in task["ids"].get(name, {}).values())
        for name, value in spelled.items()
    )
