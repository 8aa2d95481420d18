"""Puts forecasts into a submission's rows: those that the model sent, and those being replaced.

All is done on text, so that what postfc does not change keeps its spelling and its order.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._export.layout import USUAL_LAST, task_cells, task_ids_of
from postfc_sql._hubs.choices import Reading
from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read.batch import draw_ids, key_texts
from postfc_sql._load.phase2_read.binding import POINT_TYPES
from postfc_sql._load.phase2_read.columns import bind
from postfc_sql._tables.cells import MISSING, as_mask, as_text, flat, is_missing
from postfc_sql._tables.chunks import column_names
from postfc_sql._tables.dates import read_dates
from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.text import distinct_rows, numbers_in

_SPELLED = re.compile(r"(-?\d+) (wk|week|day)s? ahead (.+)")
_KEYS = ("target", "location", "stratum", "target_end_date", "horizon")


@dataclass(frozen=True)
class Dialect:
    """How a hub's files are read and written."""

    form: Mapping[str, Any]
    layouts: Mapping[str, Mapping[str, Any]]
    reading: Reading
    spellings: Mapping[str, str]
    strata: list[str]
    outputs: Mapping[str, list[dict[str, Any]]]


@dataclass
class Merged:
    cells: pa.Table
    # How many rows of each kind came along as they were.
    carried: Counter[str] = field(default_factory=Counter)
    # And how many moved with their quantiles.
    followed: Counter[str] = field(default_factory=Counter)


def merged(
    packed: pa.Table, dialect: Dialect, submitted: pa.Table | None, replaced: pa.Table | None
) -> Merged:
    """Return the rows of one file. `replaced` may be the very table that `submitted` is."""
    forecast, ids, values = _rows_of(packed)
    is_new = np.ones(len(forecast), bool)
    parts, carried = [], Counter[str]()
    old = None if replaced is None or replaced is submitted else _File(replaced, packed, dialect)
    own = None if submitted is None else _File(submitted, packed, dialect)
    if own:
        place = own.places_among(forecast, ids)
        is_set = place >= 0
        is_set[is_set] &= _are_first(place[is_set])
        is_new[place[is_set]] = False
        is_carried = own.forecast < 0 if replaced is submitted else own.is_unhandled
        is_carried = is_carried & ~own.is_among(old)
        carried += own.count(is_carried)
        parts.append(
            own.with_values(is_set, np.append(values, np.nan)[place]).filter(is_set | is_carried)
        )
    if is_new.any():
        last = [own.kind, own.level, own.value] if own else dialect.form.get("last", USUAL_LAST)
        tasks = task_cells(packed, dialect.layouts, dialect.form)
        rows = (own.like_its_rows(tasks) if own else tasks).take(forecast[is_new])
        kinds = flat(packed["output_type"]).take(forecast[is_new])
        written = pc.if_else(pc.equal(ids, ""), "NA", ids)
        cells = [kinds, written.filter(is_new), pa.array(values[is_new])]
        for name, column in zip(last, cells, strict=True):
            rows = rows.append_column(name, column.cast(pa.string())) if name else rows
        parts.append(rows)
    if old:
        carried += old.count(old.forecast < 0)
        parts += [old.cells.filter(old.forecast < 0)] * bool((old.forecast < 0).any())
    table = pa.concat_tables(parts, promote_options="default")
    filled = pa.table([flat(c).fill_null("") for c in table.columns], table.column_names)
    is_other, is_moved = (
        as_mask(flat(c))[forecast] for c in (packed["ids"].is_valid(), packed["is_adjusted"])
    )
    types = flat(packed["output_type"])
    if is_moved.any():
        # A forecaster's other types were worked out from the quantiles as they are now.
        is_derived = as_mask(pc.equal(flat(packed["made_by"]).fill_null(""), "backtest"))[forecast]
        carried.update(types.take(forecast[is_other & ~is_moved & ~is_derived]).to_pylist())
    return Merged(filled, carried, Counter(types.take(forecast[is_other & is_moved]).to_pylist()))


def _rows_of(packed: pa.Table) -> tuple[np.ndarray, pa.Array, np.ndarray]:
    """Return the forecast, the level or other id as text, and the value of each row."""
    levels = packed["levels"].cast(pa.list_(pa.string()))
    ids = flat(pc.coalesce(packed["ids"].cast(levels.type), levels))
    values = flat(pc.coalesce(packed["id_values"], packed["quantiles"]))
    return ids.value_parent_indices().to_numpy(), ids.flatten(), values.flatten().to_numpy()


def _are_first(places: np.ndarray) -> np.ndarray:
    is_first = np.zeros(len(places), bool)
    is_first[np.unique(places, return_index=True)[1]] = True
    return is_first


def _id_keys(forecast: np.ndarray, ids: pa.Array, kinds: np.ndarray) -> pa.Array:
    """Tell each row from every other, however it spells a number. Levels count to 6 decimals."""
    numbers = numbers_in(ids)
    numbers = np.where(kinds == "quantile", numbers.round(6), numbers)
    is_number = np.isin(kinds, ("quantile", "cdf", "pmf")) & np.isfinite(numbers)
    has_no_id = np.isin(kinds, POINT_TYPES) | is_missing(ids)
    names = pc.if_else(has_no_id, "", pc.if_else(is_number, pa.array(numbers).cast(ids.type), ids))
    return pc.binary_join_element_wise(pa.array(forecast).cast(pa.string()), names, " ")


class _File:
    """A submission's rows, and in `forecast` which of the exported forecasts each is, or -1."""

    def __init__(self, cells: pa.Table, packed: pa.Table, dialect: Dialect) -> None:
        self.cells, self.dialect = cells, dialect
        table = cells.rename_columns(column_names(cells.column_names))
        source = Source("forecasts", "", reading=dialect.reading, **dialect.form.get("source", {}))
        source.defaults = {**source.defaults, "forecast_date": ""}
        # An earlier round may have had other target keys.
        for keys in dialect.form.get("target_keys", ()):
            if set(keys) <= set(table.column_names):
                source.columns = {**source.columns, "target": keys[0]}
                source.target_columns = tuple(keys) if len(keys) > 1 else ()
        binding = bind(table, source, dialect.strata)
        if binding.wide:
            raise UnreadableError("wide table", "It has a column for each level.")
        own = dict(zip(table.column_names, cells.column_names, strict=True))
        self.names = {
            ours: own[theirs] for ours, theirs in binding.columns.items() if theirs in own
        }
        self.draws = [own[name] for name in binding.draws if name in own]
        self.kind = self.names.get("output_type")
        self.level, self.value = self.names.get("quantile_level"), self.names["predicted"]
        only = binding.constants.get("output_type", "quantile")
        kinds = cells[self.kind] if self.kind else pa.repeat(only, len(cells))
        texts = [text.fill_null("") for text in key_texts(table, binding, _KEYS).values()]
        groups, self.group = distinct_rows([*texts, pc.utf8_lower(kinds)])
        days = read_dates({g[3] for g in groups}, dialect.reading.date_order, dialect.reading.week)
        self.keys = [
            self._key(target, location, stratum, str(days.get(day, "")), horizon, kind)
            for target, location, stratum, day, horizon, kind in groups
        ]
        self.kinds = np.array(packed["output_type"].to_pylist(), str)
        exported = {}
        for i, row in enumerate(packed.select([*_KEYS, "output_type"]).to_pylist()):
            task = self._task(row["target"], row["location"], row["stratum"])
            is_untimed = dialect.layouts.get(row["target"], {}).get("is_of_its_round")
            for when in (row["target_end_date"], row["horizon"], *[None] * bool(is_untimed)):
                exported[(*task, "" if when is None else str(when), row["output_type"])] = i
        self.forecast = np.array([exported.get(key, -1) for key in self.keys], int)[self.group]
        is_other = np.array([key[-1] != "quantile" or not key[-2] for key in self.keys], bool)
        has_values = np.bincount(self.group, np.isfinite(numbers_in(cells[self.value]))) > 0
        self.is_unhandled = (is_other | ~has_values)[self.group] & (self.forecast < 0)

    def _key(
        self, target: str, location: str, stratum: str, day: str, horizon: str, kind: str
    ) -> tuple:
        if spelled := _SPELLED.fullmatch(target):
            horizon = spelled[1] if horizon in MISSING else horizon
            if not self.dialect.form.get("is_configured"):
                target = "day " * (spelled[2] == "day") + spelled[3]
        number = numbers_in(pa.array([horizon]))[0] if not day else np.nan
        when = day or (str(int(number)) if np.isfinite(number) else "")
        location = self.dialect.spellings.get(location, location)
        return *self._task(target, location, stratum), when, kind

    def _task(self, target: str, location: str, stratum: str) -> tuple:
        """A key that the file has no column for is the same in all of its rows."""
        return (
            target * ("target" in self.names),
            location * ("location" in self.names),
            frozenset(task_ids_of(stratum, self.dialect.form).items()),
        )

    def places_among(self, forecast: np.ndarray, ids: pa.Array) -> np.ndarray:
        """Return which of the exported rows each of its own is, or -1."""
        rows = np.flatnonzero(self.forecast >= 0)
        place = np.full(len(self.forecast), -1)
        if len(rows):
            own = as_text(self.cells[self.level]).take(rows)
            if self.draws:
                is_draw = self.kinds[self.forecast[rows]] == "sample"
                own = pc.if_else(is_draw, draw_ids(self.cells, self.draws).take(rows), own)
            keys = [
                _id_keys(self.forecast[rows], own, self.kinds[self.forecast[rows]]),
                _id_keys(forecast, ids, self.kinds[forecast]),
            ]
            place[rows] = pc.index_in(*keys).fill_null(-1).to_numpy()
        return place

    def is_among(self, other: "_File | None") -> np.ndarray:
        theirs = set(other.keys if other else ())
        return np.array([key in theirs for key in self.keys], bool)[self.group]

    def count(self, rows: np.ndarray) -> Counter[str]:
        counts = Counter[str]()
        for group, n_rows in zip(*np.unique(self.group[rows], return_counts=True), strict=True):
            *_, when, kind = self.keys[group]
            counts["peak quantile" if kind == "quantile" and not when else kind] += int(n_rows)
        return counts

    def with_values(self, is_set: np.ndarray, values: np.ndarray) -> pa.Table:
        """Return the rows with these values. One that is unchanged keeps its digits."""
        written = flat(self.cells[self.value])
        # A count comes back from a rate with its last bits changed.
        is_same = np.isclose(numbers_in(written), values, rtol=1e-14, atol=0)
        column = pc.if_else(is_set & ~is_same, pa.array(values).cast(pa.string()), written)
        return self.cells.set_column(self.cells.column_names.index(self.value), self.value, column)

    def like_its_rows(self, tasks: pa.Table) -> pa.Table:
        """Return each forecast's task ids as this file spells them, or else as `tasks` does."""
        names = [n for n in self.cells.column_names if n not in (self.kind, self.level, self.value)]
        found, rows = np.unique(self.forecast, return_index=True)
        row_of = np.full(len(tasks) + 1, -1)
        row_of[found] = rows
        is_absent = row_of[:-1] < 0
        columns = {}
        for name in names:
            column = flat(self.cells[name])
            own = column.take(pa.array(row_of[:-1], mask=is_absent))
            shared = column[0].as_py() if len(pc.unique(column)) == 1 else ""
            is_round = name == self.names.get("forecast_date") and shared
            usual = flat(tasks[name]) if name in tasks.column_names and not is_round else shared
            columns[name] = pc.coalesce(own, usual)
        return pa.table(columns)
