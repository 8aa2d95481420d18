"""The checks of hubValidations that a hub turns on in `hub-config/validations.yml`."""

import calendar
import datetime
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._errors import as_list
from postfc_sql._hubs.r_yaml import Expression, Period, read_yaml
from postfc_sql._hubs.rules import Breach
from postfc_sql._tables.cells import as_mask, flat
from postfc_sql._tables.dates import is_date
from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.text import Text, distinct_rows, numbers_in, read_text

_NAME = "validations.yml"
_WEEK, _TWO_WEEKS = Period(0, 7), Period(0, 14)
Check = Callable[..., Iterator[Breach]]


class StockChecks:
    """Each method returns the breaches, and a sentence for each check that was not run."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def of_rows(self, text: Text, round_name: str) -> tuple[list[Breach], list[str]]:
        stages = ("validate_model_file", "validate_model_data", "validate_submission")
        return self._run(stages, round_name, _OF_ROWS, text)

    def of_model(self, model: str, others: Iterable[str]) -> tuple[list[Breach], list[str]]:
        return self._run(["validate_model_metadata"], "", _OF_MODELS, {model, *others}, model)

    @cached_property
    def _config(self) -> dict[str, Any]:
        file = self.root / "hub-config" / _NAME
        return read_yaml(file) if file.is_file() else {}

    def _run(
        self, stages: Iterable[str], round_name: str, known: Mapping[str, Check], *subject: Any
    ) -> tuple[list[Breach], list[str]]:
        try:
            # A section named after the round amends the default one.
            config = _amended(self._config.get("default"), self._config.get(round_name) or {})
            checks = [item for stage in stages for item in (config.get(stage) or {}).items()]
        except UnreadableError as error:
            return [], [f"No check of {_NAME} was run, as it {error}."]
        except AttributeError:
            return [], [f"No check of {_NAME} was run, as it does not list them by name."]
        if self._config and "default" not in self._config:
            return [], [f"No check of {_NAME} was run, as it has no section named default."]
        found: list[Breach] = []
        unchecked = []
        for name, check in checks:
            try:
                function, arguments = _call_of(check, known)
                found += function(self.root, *subject, **arguments)
            except ValueError as error:
                unchecked.append(f"The check {name} of {_NAME} was not run, as {error}.")
        return found, unchecked


def _amended(default: Any, own: Any) -> Any:
    if not (isinstance(default, dict) and isinstance(own, dict)):
        return own
    amended = default | {key: _amended(default.get(key), value) for key, value in own.items()}
    return {key: value for key, value in amended.items() if value is not None}


def _call_of(check: Any, known: Mapping[str, Check]) -> tuple[Check, dict[str, Any]]:
    if not (isinstance(check, dict) and isinstance(check.get("args") or {}, dict)):
        raise ValueError("it does not have the form of fn, pkg and args")
    if check.get("pkg") != "hubValidations" or str(check.get("fn")) not in known:
        raise ValueError(f"{check.get('fn')} needs R")
    function = known[check["fn"]]
    given = {name: _worked_out(value) for name, value in (check.get("args") or {}).items()}
    given.pop("output_type_id_datatype", None)
    taken = [p for p in inspect.signature(function).parameters.values() if p.kind == p.KEYWORD_ONLY]
    for name in sorted(given.keys() - {parameter.name for parameter in taken}):
        raise ValueError(f"postfc does not know its argument {name}")
    for parameter in taken:
        if not isinstance(given.get(parameter.name, parameter.default), parameter.annotation):
            raise ValueError(f"its argument {parameter.name} is missing or of the wrong kind")
    return function, given


def _worked_out(value: Any) -> Any:
    if isinstance(value, Expression):
        return value.value()
    if isinstance(value, dict):
        return {key: _worked_out(item) for key, item in value.items()}
    return [_worked_out(item) for item in value] if isinstance(value, list) else value


def _horizon_against_dates(
    root: Path,
    text: Text,
    *,
    t0_colname: str,
    t1_colname: str,
    horizon_colname: str = "horizon",
    timediff: Period = _WEEK,
) -> Iterator[Breach]:
    for (start, end, horizon), row in _combinations(text, t0_colname, t1_colname, horizon_colname):
        if not (is_date(start) and is_date(end) and horizon.removeprefix("-").isdecimal()):
            continue
        if end != (due := _later(start, timediff, int(horizon))):
            detail = (
                f"{t1_colname} is {end}, and {horizon_colname} {horizon} from {start} is {due}."
            )
            yield Breach("horizon against dates", f"{horizon} {end}", detail, row)


def _gap_between_dates(
    root: Path, text: Text, *, t0_colname: str, t1_colname: str, timediff: Period = _TWO_WEEKS
) -> Iterator[Breach]:
    for (start, end), row in _combinations(text, t0_colname, t1_colname):
        if is_date(start) and is_date(end) and end != (due := _later(start, timediff, 1)):
            detail = f"{t1_colname} is {end}, and with {t0_colname} {start} it must be {due}."
            yield Breach("gap between dates", f"{t1_colname} {end}", detail, row)


def _counts_below_population(
    root: Path,
    text: Text,
    *,
    targets: dict | list | None = None,
    popn_file_path: str = "auxiliary-data/locations.csv",
    popn_col: str = "population",
    location_col: str = "location",
) -> Iterator[Breach]:
    try:
        listed = read_text(root / popn_file_path).cells
    except UnreadableError as error:
        raise ValueError(f"the hub's {popn_file_path} cannot be read") from error
    if not {location_col, popn_col} <= set(listed.column_names):
        raise ValueError(f"{popn_file_path} lacks the column {location_col} or {popn_col}")
    places, values = _column(text, location_col), numbers_in(_column(text, "value"))
    position = pc.index_in(places, flat(listed[location_col])).fill_null(-1).to_numpy()
    population = np.append(numbers_in(listed[popn_col]), np.nan)[position]
    is_count = _is_of_targets(text, targets)
    faulty = np.flatnonzero(is_count & ((values >= population) | np.isnan(population)))
    for i in sorted(faulty[np.unique(position[faulty], return_index=True)[1]]):
        place, row = places[i].as_py(), int(text.rows[i])
        if np.isnan(population[i]):
            detail = f"{popn_file_path} has no population for {place!r}, and the hub needs one."
            yield Breach("no population", place, detail, row)
        else:
            detail = (
                f"A value for {place} is {values[i]:,.10g}, and must be below its population of "
                f"{population[i]:,.0f}."
            )
            yield Breach("above the population", place, detail, row)


def _models_per_team(
    root: Path, models: set[str], model: str, *, n_max: int = 2
) -> Iterator[Breach]:
    team = model.partition("-")[0]
    own = sorted(name for name in models if name.partition("-")[0] == team)
    if len(own) > n_max:
        detail = (
            f"The hub takes at most {n_max} models of one team, and {team} has {len(own)}: "
            f"{', '.join(own)}."
        )
        yield Breach("models per team", team, detail)


def _column(text: Text, name: str) -> pa.Array:
    if name not in text.cells.column_names:
        raise ValueError(f"the file has no column {name}")
    return flat(text.cells[name])


def _combinations(text: Text, *names: str) -> Iterator[tuple[tuple[str, ...], int]]:
    """Yield each combination of these columns' cells, with its first row."""
    combinations, codes = distinct_rows([_column(text, name) for name in names])
    yield from zip(
        combinations, text.rows[np.unique(codes, return_index=True)[1]].tolist(), strict=True
    )


def _is_of_targets(text: Text, targets: dict | list | None) -> np.ndarray:
    is_chosen = np.full(len(text.rows), targets is None)
    for keys in [targets] if isinstance(targets, dict) else targets or ():
        if not isinstance(keys, dict):
            raise ValueError("its targets are not like list(target = 'name')")
        matches = [
            as_mask(pc.is_in(_column(text, name), pa.array(map(str, as_list(values)), pa.string())))
            for name, values in keys.items()
        ]
        is_chosen |= np.all(matches, axis=0)
    return is_chosen


def _later(start: str, period: Period, times: int) -> str:
    day = datetime.date.fromisoformat(start)
    years, month = divmod(day.month - 1 + period.months * times, 12)
    try:
        last = calendar.monthrange(day.year + years, month + 1)[1]
        day = datetime.date(day.year + years, month + 1, min(day.day, last))
        return str(day + datetime.timedelta(period.days * times))
    except (ValueError, OverflowError):
        return "beyond the calendar"


_OF_ROWS: dict[str, Check] = {
    "opt_check_tbl_horizon_timediff": _horizon_against_dates,
    "opt_check_tbl_col_timediff": _gap_between_dates,
    "opt_check_tbl_counts_lt_popn": _counts_below_population,
}
_OF_MODELS: dict[str, Check] = {"opt_check_metadata_team_max_model_n": _models_per_team}
