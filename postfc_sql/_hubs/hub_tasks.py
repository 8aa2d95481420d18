"""What the loaded hub asks of a forecaster: by its config, or else as its models have answered."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.statements import statement
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.rules import DERIVED_AMOUNTS, is_of_target, round_on, values_of
from postfc_sql._hubs.settings import Settings
from postfc_sql._tables.dates import is_date


@dataclass(frozen=True)
class HubTasks:
    """Whatever the hub does not say is empty."""

    # The rounds that loaded models have forecast, and those that the config lists.
    loaded_rounds: list[datetime.date] = field(default_factory=list)
    listed_rounds: list[datetime.date] = field(default_factory=list)
    # Those of every part of the config, or none if some part takes any date.
    every_round: list[datetime.date] = field(default_factory=list)
    # The horizons to forecast whatever has been reported, all that it takes, and the required.
    horizons: list[int] = field(default_factory=list)
    offered_horizons: list[int] = field(default_factory=list)
    required_horizons: list[int] = field(default_factory=list)
    target_end_dates: list[datetime.date] = field(default_factory=list)
    # What the hub adds to a lead in periods to number a horizon, and whether anything shows that.
    horizon_shift: int = 0
    is_shift_known: bool = False
    levels: list[float] = field(default_factory=list)
    ceiling: float | None = None
    # The values that it takes of `location`, and of each key of the stratum.
    allowed: dict[str, list[str]] = field(default_factory=dict)
    # Whether it takes the target's quantiles, or numbers that follow from them.
    is_asked: bool = False
    # Whether its config says so.
    is_configured: bool = False

    def takes(self, location: str, stratum: str) -> bool:
        pairs = [("location", "", location), *(part.partition("=") for part in stratum.split(";"))]
        return all(value in self.allowed.get(key, [value]) for key, _, value in pairs)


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
        own = [task for task in round_["tasks"] if is_of_target(task, columns, target)]
        with_quantiles = [task for task in own if "quantile" in task["outputs"]]
        return with_quantiles or [task for task in own if task["outputs"].keys() & DERIVED_AMOUNTS]

    own = [round_ for round_ in form.get("rounds", ()) if tasks_of(round_)]
    tasks = tasks_of(round_on({"rounds": own}, day or datetime.date.max)) if own else []

    def listed(
        *origin: str, among: list[Mapping[str, Any]] = tasks, is_required: bool = False
    ) -> list[str]:
        names = [name for name in columns if columns[name] == [*origin]]
        specs = (task["ids"].get(name, {}) for task in among for name in names)
        return sorted({value for spec in specs for value in values_of(spec, is_required)})

    required = sorted(map(int, listed("column", "horizon", is_required=True)))
    offered = sorted(map(int, listed("column", "horizon") or horizons))
    quantiles = tasks[-1]["outputs"].get("quantile", {}) if tasks else {}
    levels = [float(level) for level in values_of(quantiles)] or levels
    keys = [name for name, (kind, _) in columns.items() if kind == "stratum"]
    allowed = {"location": listed("column", "location"), **{k: listed("stratum", k) for k in keys}}
    stated = Description.remembered(settings.facts).stated("horizon_offset", target)
    dated = [
        _dates(listed("column", "forecast_date", among=tasks_of(round_)) or [round_.get("date")])
        for round_ in own
    ]
    return HubTasks(
        loaded_rounds=rounds,
        listed_rounds=_dates(listed("column", "forecast_date")),
        every_round=sorted({day for days in dated for day in days}) if all(dated) else [],
        # An optional period that has ended may have been reported, and most forecasters skip that.
        horizons=[h for h in offered if h in required or h >= shift],
        offered_horizons=offered,
        required_horizons=required,
        target_end_dates=_dates(listed("column", "target_end_date")),
        horizon_shift=shift,
        is_shift_known=bool(rounds) or stated is not None or "horizon_offset" in layout,
        levels=levels,
        ceiling=ceiling,
        allowed={key: values for key, values in allowed.items() if values},
        is_asked=bool(levels or tasks),
        is_configured=bool(tasks),
    )


def _dates(texts: Iterable[Any]) -> list[datetime.date]:
    return [datetime.date.fromisoformat(text) for text in texts if is_date(text)]
