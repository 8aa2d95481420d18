"""The `runs` table: the settings behind each stored result."""

import datetime
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql import __version__
from postfc_sql._catalogue.ensembles import PARTS, TRAINED
from postfc_sql._catalogue.methods import COMBINATIONS
from postfc_sql._database.quoting import among, literal
from postfc_sql._database.sql_files import auto_edition
from postfc_sql._errors import PostfcError, warn
from postfc_sql._store.inputs import Round

# These say which rounds a run made, and not how.
_SCOPE = ("round", "models", "targets", "forecast_dates")
_COLUMNS = "run_id, command, name, settings, _uses_auto(command, name, settings)"


@dataclass(frozen=True)
class Run:
    run_id: int
    command: str
    name: str
    # The settings, as JSON.
    text: str
    uses_auto: bool

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(json.loads(self.text))

    @property
    def method(self) -> str:
        return self.name if self.command == "adjust" else "original"

    @property
    def output_type(self) -> str:
        return str(self.settings.get("output_type", "quantile"))

    @property
    def has_quantiles(self) -> bool:
        return self.output_type in ("quantile", "all")

    @property
    def pools(self) -> list[str]:
        """The parts of an ensemble other than its quantiles."""
        parts = PARTS[self.output_type] if self.command == "ensemble" else ()
        return [part for part in parts if part != "quantile"]

    @cached_property
    def day(self) -> datetime.date | None:
        """The one round that it was asked for."""
        text = self.settings.get("round")
        return datetime.date.fromisoformat(text) if text else None

    @cached_property
    def listed_rounds(self) -> frozenset[Round]:
        """The rounds that a backtest was asked to forecast."""
        days = map(datetime.date.fromisoformat, self.settings["forecast_dates"])
        return frozenset(Round(self.settings["forecaster"]["target"], day) for day in days)

    def covers(self, round_: Round) -> bool:
        if self.command == "backtest":
            return round_ in self.listed_rounds
        targets = self.settings.get("targets", [round_.target])
        return self.day in (None, round_.day) and round_.target in targets

    @cached_property
    def is_whole(self) -> bool:
        """Whether it makes every forecast of the rounds that it covers."""
        return self.command != "adjust" or not self.settings.keys() & {"locations", "horizons"}

    @cached_property
    def recipe(self) -> str:
        """The settings that decide its values. auto's formula may change between releases."""
        idle = {*_SCOPE, *["methods"] * (self.name not in COMBINATIONS)}
        settings = sorted(kv for kv in self.settings.items() if kv[0] not in idle)
        return json.dumps([self.name, settings, *([auto_edition()] if self.uses_auto else [])])


def stored_runs(db: DuckDBPyConnection) -> list[Run]:
    rows = db.execute(f"select {_COLUMNS} from runs order by run_id").fetchall()
    return [Run(*row) for row in rows]


def record_run(
    db: DuckDBPyConnection,
    command: str,
    name: str,
    settings: Mapping[str, object],
    protocol: str = "realtime",
) -> Run:
    """Add a run that stores the method or model `name`."""
    values = [command, name, protocol, as_json(settings), __version__]
    [row] = db.execute(
        "insert into runs (command, name, protocol, settings, postfc_version) "
        f"values ({', '.join(map(literal, values))}) returning {_COLUMNS}"
    ).fetchall()
    return Run(*row)


def note_remade(db: DuckDBPyConnection, run: Run) -> None:
    db.execute(
        f"update runs set created_at = default, postfc_version = {literal(__version__)} "
        f"where run_id = {run.run_id}"
    )
    note_stand_ins(db, run)


def note_stand_ins(db: DuckDBPyConnection, *runs: Run) -> str | None:
    """Say in `runs` where one command's runs learned from final values, and return what it says."""
    settings = runs[0].settings
    if runs[0].command == "ensemble" and settings["method"] not in TRAINED:
        return None
    is_all_final = bool(settings.get("final_observations")) or settings.get("protocol") == "paper"
    ours = among("run_id", [run.run_id for run in runs])
    [(caveat,)] = db.execute(f"""
        with made as (
            select target, forecast_date from _postfc.adjusted where {ours}
            union select target, forecast_date from _postfc.every_forecast where {ours}
        ),
        rounds as (
            select * replace (uses_stand_ins or {is_all_final} as uses_stand_ins)
            from round_cutoffs semi join made using (target, forecast_date)
        )
        from _stand_in_caveat('rounds')
    """).fetchall()
    db.execute(f"update runs set caveat = {literal(caveat)} where {ours}")
    return None if caveat is None else str(caveat)


def in_rounds(rounds: Mapping[str, Collection[Round]], model: str = "model") -> str:
    """Return the condition that picks these rounds of each model."""
    alike: dict[tuple[str, tuple[datetime.date, ...]], list[str]] = {}
    for name, own in sorted(rounds.items()):
        for target in sorted({round_.target for round_ in own}):
            days = tuple(sorted(round_.day for round_ in own if round_.target == target))
            alike.setdefault((target, days), []).append(name)
    every_day = sorted({day for _, days in alike for day in days})
    parts = (
        f"{among(model, names)} and target = {literal(target)} and {among('forecast_date', days)}"
        for (target, days), names in alike.items()
    )
    # The first part lets DuckDB skip the other rounds' rows unread.
    return f"{among('forecast_date', every_day)} and ({' or '.join(parts)})"


def delete_rounds(
    db: DuckDBPyConnection, run: Run, rounds: Mapping[str, Collection[Round]]
) -> None:
    table = "adjusted" if run.command == "adjust" else "forecasts"
    table = table if run.has_quantiles else "other_forecasts"
    db.execute(f"delete from _postfc.{table} where run_id = {run.run_id} and {in_rounds(rounds)}")
    if run.command == "ensemble":
        db.execute(f"delete from _postfc.model_weights where {in_rounds(rounds, 'ensemble')}")
    if run.name == "ensemble":
        db.execute(
            "delete from _postfc.ensemble_weights where (model, target) not in "
            "(select distinct (model, target) from _postfc.forecasts)"
        )


def drop_unused_runs(db: DuckDBPyConnection) -> list[str]:
    """Forget the runs that have no forecast left, and return their names."""
    dropped = db.execute(
        "delete from runs where run_id not in ("
        "select run_id from _postfc.every_forecast where run_id is not null "
        "union select run_id from _postfc.adjusted) returning name"
    )
    return sorted({name for (name,) in dropped.fetchall()})


def warn_if_stale(db: DuckDBPyConnection) -> None:
    rows = db.execute("select distinct name from runs where is_stale order by name").fetchall()
    if rows:
        warn(
            f"The stored results of {', '.join(name for (name,) in rows)} are stale: the data "
            "or the method changed after they were made. Run `postfc refresh` to make them again."
        )


def store_model(db: DuckDBPyConnection, run: Run, packed: str) -> None:
    """Store the packed relation `packed` as the run's model."""
    name = literal(run.name)
    if db.execute(
        f"from _postfc.every_forecast where model = {name} and run_id is null"
    ).fetchone():
        raise PostfcError(
            f"{run.name!r} is the name of a loaded model. Choose another with --name."
        )
    db.execute(
        f"insert into _postfc.forecasts by name select {name} as model, location, target, stratum, "
        f"horizon, forecast_date, target_end_date, levels, quantiles, {run.run_id} as run_id "
        f"from {packed}"
    )


def as_json(settings: Mapping[str, object]) -> str:
    return json.dumps(settings, default=_plain)


def _plain(value: Any) -> object:
    """Keep a numpy number a number."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
