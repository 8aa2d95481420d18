"""Spells a submission's cells as its hub's config does. What a cell means never changes."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._export.merging import Dialect
from postfc_sql._hubs.column_types import ARROW_TYPES, reads_as
from postfc_sql._hubs.rules import POINT_OUTPUTS, Rules, spellings_of, task_ids, values_of
from postfc_sql._tables.cells import MISSING, NumberReader, as_mask, flat, is_missing
from postfc_sql._tables.dates import read_dates
from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.names import ALIASES, normal_name


def with_hubs_header(cells: pa.Table, form: Rules, round_: Rules) -> pa.Table:
    wanted = {normal_name(name): name for name in (*task_ids(round_), *form["last"])}
    names = [wanted.get(normal_name(name), name) for name in cells.column_names]
    return cells.rename_columns(names) if len(set(names)) == len(names) else cells


def without_repeats(cells: pa.Table, model: str, round_: Rules) -> pa.Table:
    """Leave out extra columns that only repeat the model's name, or give each horizon's date."""
    columns, ids = {*cells.column_names}, {*task_ids(round_)}
    steps = sorted(columns & ids & {*ALIASES["horizon"]})

    def n_distinct(*names: str) -> int:
        return len(cells.group_by([*steps, *names]).aggregate([]))

    def is_repeat(name: str) -> bool:
        if name in ALIASES["model"]:
            return bool(cells[name].unique().to_pylist() == [model])
        is_date = bool(steps) and name in ALIASES["target_end_date"]
        return is_date and n_distinct(name) == n_distinct()

    return cells.drop_columns(list(filter(is_repeat, columns - ids)))


def respelt(cells: pa.Table, form: Rules, round_: Rules, dialect: Dialect) -> pa.Table:
    """Return the cells with 0 for 0.0, 0.5 for 0.50, no id for a mean, and the like."""
    kind, output_id, value = form["last"]
    names = with_hubs_header(cells, form, round_).column_names
    if len(set(names)) < len(names):
        return cells
    columns = dict(zip(names, map(flat, cells.columns), strict=True))
    tasks, types = round_["tasks"], form.get("types", {})
    for name in columns.keys() & task_ids(round_):
        listed = _listed([task["ids"].get(name, {}) for task in tasks])
        same: Mapping[str, object] = dialect.spellings if name in ALIASES["location"] else {}
        if types.get(name) == "Date":
            same = _dates(set(columns[name].unique().to_pylist()) - spellings_of(listed), dialect)
        columns[name] = _each(columns[name], _speller(listed, same))
    if kind in columns and output_id in columns:
        outputs = [(name, rules) for task in tasks for name, rules in task["outputs"].items()]
        columns[kind] = _each(columns[kind], _speller([name for name, _ in outputs], {}))
        for own in columns[kind].unique().to_pylist():
            listed = _listed([rules for name, rules in outputs if name == own])
            if own in POINT_OUTPUTS:
                ids = _each(columns[output_id], lambda cell: cell and "NA")
            elif own == "sample" and not listed:
                ids = _numbers(columns[output_id], types.get(output_id), dialect)
            else:
                ids = _each(columns[output_id], _speller(listed, {}))
            columns[output_id] = pc.if_else(pc.equal(columns[kind], own), ids, columns[output_id])
    if value in columns:
        columns[value] = _numbers(columns[value], types.get(value), dialect)
    return pa.table(columns)


def _listed(specs: list[Rules]) -> list[str]:
    return [v for spec in specs for v in values_of(spec)]


def _each(column: pa.Array, spell: Callable[[str], str]) -> pa.Array:
    coded = column.dictionary_encode()
    return pa.array(map(spell, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


def _speller(listed: Collection[str], same: Mapping[str, object]) -> Callable[[str], str]:
    meanings: dict[str, set[str]] = {}
    for value in set(listed):
        meanings.setdefault(_meaning(value), set()).add(value)
    return partial(_spelt, spellings_of(listed), meanings, same)


def _spelt(
    taken: Collection[str], meanings: dict[str, set[str]], same: Mapping[str, object], cell: str
) -> str:
    if cell in taken or not cell:
        return cell
    if cell in MISSING:
        return "NA"
    meant = meanings.get(_meaning(str(same.get(cell) or cell)), set())
    return min(meant) if len(meant) == 1 else cell


def _meaning(cell: str) -> str:
    try:
        # Loading tells levels apart to 6 decimals, so single precision is enough.
        number = float(cell.replace(",", ".") if cell.startswith("0,") else cell)
    except ValueError:
        return cell.casefold()
    return repr(float(np.float32(number)) if 0 < number < 1 else round(number, 9) + 0)


def _dates(cells: set[str], dialect: Dialect) -> Mapping[str, object]:
    try:
        return read_dates(cells, dialect.reading.date_order, dialect.reading.week)
    except UnreadableError:
        return {}


def _numbers(column: pa.Array, kind: str | None, dialect: Dialect) -> pa.Array:
    """Write a column of numbers anew if the hub could not read it, as with 30.0 or 1,200."""
    if kind not in ("integer", "double") or reads_as(column, ARROW_TYPES[kind]):
        return column
    try:
        reader = NumberReader(dialect.reading.decimal)
        numbers = reader.read([column], np.zeros(len(column), int), False)[0].values
    except UnreadableError:
        return column
    plain = pa.array(numbers + 0, from_pandas=True).cast(pa.string())
    column = pc.if_else(is_missing(column) & as_mask(pc.not_equal(column, "")), "NA", column)
    return pc.coalesce(plain, column)
