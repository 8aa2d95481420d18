"""Checks a submission against its hub's config, as hubValidations does.

A hub's `form` has its `folder`, its `formats`, the `last` three columns, the columns' `types`, and
`rounds`. A round has its `names`, the `column` that holds them, and `tasks`: each with the
`required` and `optional` values of its `ids`, and the rules of its `outputs`. A form that
`is_strict` is a hubverse hub's, whose cells must match as text. Any other compares numbers.
"""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from postfc_sql._hubs.column_types import mistyped
from postfc_sql._hubs.hub import EXTENSION
from postfc_sql._hubs.samples import Cells, structure_faults
from postfc_sql._tables.cells import MISSING
from postfc_sql._tables.dates import is_date
from postfc_sql._tables.strict import FORMATS
from postfc_sql._tables.text import Text, distinct_rows, numbers_in

POINT_OUTPUTS = ("mean", "median")
# The numbers that postfc works out from a forecaster's quantiles.
DERIVED_AMOUNTS = ("sample", *POINT_OUTPUTS)
_MODEL_ID = re.compile(r"[A-Za-z0-9_]+-[A-Za-z0-9_]+")
_NEEDS = ("required", "optional")
# That of R's all.equal.
_SUM_TOLERANCE = 1.5e-8
_SHORTER_IN_R = re.compile(r"-?([1-9]\d*0{5}|0\.000\d+)")
Rules = Mapping[str, Any]


class Breach(NamedTuple):
    rule: str
    # What it is about, by which the same breach is known again in another file.
    subject: str
    detail: str
    row: int | None = None


def breaches(text: Text, place: PurePath, form: Rules) -> list[Breach]:
    """Return the first breach of each kind by the file at this place in the hub."""
    if not form.get("rounds"):
        return []
    name = round_in_name(place)
    round_ = round_named(form, name)
    found = [*name_breaches(place, form), *_of_columns(text, form, round_)]
    if not len(text.cells):
        found.append(Breach("no rows", "", "It has a header and nothing else."))
    elif {*task_ids(round_), *form["last"]} <= set(text.cells.column_names):
        found += _Rows(text, form, round_).breaches(name)
    return list({breach[:2]: breach for breach in reversed(found)}.values())[::-1]


def round_in_name(place: PurePath) -> str:
    stem = EXTENSION.sub("", place.name)
    name = stem.removesuffix(f"-{place.parent.name}")
    return stem[:10] if name == stem and is_date(stem[:10]) else name


def round_named(form: Rules, name: str) -> Rules:
    """Return the round of this name. For one that is not listed, the last that began by then."""
    rounds = sorted(form["rounds"], key=lambda round_: min(round_["names"], default=""))
    listed = [round_ for round_ in rounds if name in round_["names"]]
    begun = [round_ for round_ in rounds if min(round_["names"], default="") <= name]
    return (listed or begun or rounds[:1])[-1]


def round_on(form: Rules, day: datetime.date) -> Rules:
    """Return the round of this date, though it may have a name of its own."""
    dated = (round_ for round_ in form["rounds"] if round_.get("date") == str(day))
    return next(dated, None) or round_named(form, str(day))


def values_of(spec: Rules, is_required: bool = False) -> list[str]:
    """Return the values that a task id or an output type takes, or only the required ones."""
    return [value for need in _NEEDS[: 1 if is_required else 2] for value in spec.get(need, ())]


def is_of_target(task: Rules, columns: Mapping[str, list[str]], target: str) -> bool:
    """`columns` are those of the target's layout."""
    spelled = {name: target for name, origin in columns.items() if origin == ["column", "target"]}
    spelled |= {name: value for name, (kind, value) in columns.items() if kind == "constant"}
    return bool(columns) and all(
        value in values_of(task["ids"].get(name, {})) for name, value in spelled.items()
    )


def task_ids(round_: Rules) -> list[str]:
    return list(dict.fromkeys(name for task in round_["tasks"] for name in task["ids"]))


def formats_taken(form: Rules, name: str) -> list[str]:
    own = round_named(form, name).get("formats") if form.get("rounds") else None
    return own or form.get("formats") or list(FORMATS)


def spellings_of(listed: Collection[str]) -> set[str]:
    """Return the config's values as R and as Arrow print them: both 1e+05 and 100000."""
    numbers = filter(_SHORTER_IN_R.fullmatch, listed)
    short = {n: np.format_float_scientific(float(n), trim="-") for n in numbers}
    truths = {"TRUE", "FALSE"}.intersection(listed)
    return {*listed, *map(str.lower, truths), *(s for n, s in short.items() if len(s) < len(n))}


def name_breaches(place: PurePath, form: Rules) -> Iterator[Breach]:
    model, name = place.parent.name, round_in_name(place)
    round_, formats = round_named(form, name), formats_taken(form, name)
    if place.parent.parent.as_posix() != form["folder"]:
        yield Breach("folder", "", f"It must lie in {form['folder']}/<model>/.")
        return
    is_named = EXTENSION.sub("", place.name) == f"{name}-{model}"
    if not (is_named and (name in round_["names"] or is_date(name))):
        yield Breach("file name", "", f"It must be named <round>-{model}, with a round of the hub.")
    elif round_["names"] and name not in round_["names"]:
        yield Breach("round", name, f"The hub has no round {name}. Pull the hub, or mend the date.")
    if form.get("has_teams") and not _MODEL_ID.fullmatch(model):
        detail = f"A model is named like team-model, of letters, digits and _, not {model!r}."
        yield Breach("model name", model, detail)
    if (suffix := place.suffix[1:]) not in formats:
        yield Breach("file format", suffix, f"The hub takes {' and '.join(formats)}, not {suffix}.")


def _of_columns(text: Text, form: Rules, round_: Rules) -> Iterator[Breach]:
    wanted, names = [*task_ids(round_), *form["last"]], text.cells.column_names
    for name in wanted:
        if name not in names:
            yield Breach("missing column", name, f"It needs the columns {', '.join(wanted)}.")
    for name in names:
        if name not in (*wanted, *form.get("optional", ())):
            yield Breach("extra column", name, f"The hub takes no column {name!r}.")
    if form.get("is_strict"):
        yield from (Breach("column type", *fault) for fault in mistyped(text, form["types"]))


class _Rows:
    """A submission's rows, in groups that share their task ids and output type."""

    def __init__(self, text: Text, form: Rules, round_: Rules) -> None:
        self.text, self.round, self.names = text, round_, task_ids(round_)
        kind, output_id, value = (text.cells[name] for name in form["last"])
        self.is_strict = bool(form.get("is_strict"))
        types = form.get("types", {})
        self.are_numbers = [types.get(name) in ("integer", "double") for name in self.names]
        groups, self.group = distinct_rows([*(text.cells[name] for name in self.names), kind])
        self.groups = [
            (tuple(map(self._plain, cells[:-1], self.are_numbers)), cells[-1]) for cells in groups
        ]
        ids, codes = distinct_rows([output_id])
        self.ids = np.array([self._plain(cell, True) for (cell,) in ids], object)[codes]
        self.values = numbers_in(value)
        rank = np.argsort(sorted(range(len(ids)), key=lambda i: _place(ids[i][0])))[codes]
        # The rows of each group, by rising id.
        order = np.lexsort([rank, self.group])
        self.rows_of = np.split(order, np.cumsum(np.bincount(self.group))[:-1])
        # For each task, the values that each id allows. None allows any.
        listed = [
            [self._listed(task, i) for i in range(len(self.names))] for task in round_["tasks"]
        ]
        unused = {name for task in round_["tasks"] for name in task.get("unused", ())}
        is_free = [
            not any(column) and name not in unused
            for name, column in zip(self.names, zip(*listed, strict=True), strict=True)
        ]
        self.allowed = [
            [None if free else _with_missing(own) for own, free in zip(task, is_free, strict=True)]
            for task in listed
        ]

    def breaches(self, round_name: str) -> Iterator[Breach]:
        present: dict[tuple[int, str], list[int]] = defaultdict(list)
        column = self.round["column"]
        for group, ((cells, kind), rows) in enumerate(zip(self.groups, self.rows_of, strict=True)):
            if column in self.names and (day := cells[self.names.index(column)]) != round_name:
                detail = f"{column} is {day!r}, and the file is named for {round_name}."
                yield self._breach("date in name", "", detail, rows[0])
            task, misfits = self._nearest_task(cells, kind)
            for name, cell in misfits:
                detail = f"The hub does not take {name} {cell!r} in the row {self._row(cells)}."
                if name in self.names:
                    detail += _advice(cell, self.allowed[task][self.names.index(name)] or ())
                yield self._breach("value not allowed", f"{name}={cell}", detail, rows[0])
            if rules := self.round["tasks"][task]["outputs"].get(kind):
                present[task, kind].append(group)
                yield from self._of_ids(cells, kind, rows, rules)
                if kind == "cdf":
                    self.rows_of[group] = self._in_order_of_config(rows, rules)
        for i, task in enumerate(self.round["tasks"]):
            own = {kind: groups for (place, kind), groups in present.items() if place == i}
            for kind, groups in own.items():
                yield from self._of_values(groups, kind, task["outputs"][kind]["value"])
            yield from self._of_required(task, {self.groups[g] for gs in own.values() for g in gs})
        if self.is_strict:
            yield from self._of_samples({i: gs for (i, k), gs in present.items() if k == "sample"})

    def _plain(self, cell: str, is_number: bool) -> str:
        return cell if self.is_strict else _plain(cell, is_number)

    def _in_order_of_config(self, rows: np.ndarray, rules: Rules) -> np.ndarray:
        listed = [*rules["required"], *rules["optional"]]
        # Two lists do not say how they interleave, but numbers and dates do.
        has_values = all(is_date(id_) or not _place(id_)[1] for id_ in listed)
        if not set(self.ids[rows]) <= set(listed) or (
            rules["required"] and rules["optional"] and has_values
        ):
            return rows
        position = {id_: i for i, id_ in enumerate(listed)}
        return rows[np.argsort([position[id_] for id_ in self.ids[rows]], kind="stable")]

    def _listed(self, task: Rules, column: int, *kinds: str) -> set[str]:
        spec = task["ids"].get(self.names[column]) or {}
        listed = (value for kind in kinds or spec for value in spec.get(kind, ()))
        return {self._plain(value, self.are_numbers[column]) for value in listed}

    def _nearest_task(self, cells: tuple[str, ...], kind: str) -> tuple[int, list[tuple[str, str]]]:
        """Return the task that the group fits best, and the cells that this one does not allow."""
        fits = []
        for i, allowed in enumerate(self.allowed):
            misfits = [
                (name, cell)
                for name, cell, values in zip(self.names, cells, allowed, strict=True)
                # The round has been checked against the file's name.
                if values is not None and cell not in values and name != self.round["column"]
            ]
            if kind not in self.round["tasks"][i]["outputs"]:
                misfits.append(("the output type", kind))
            # The target says most about which task was meant.
            fits.append((any(name == "target" for name, _ in misfits), len(misfits), i, misfits))
        return min(fits)[2:]

    def _of_ids(
        self, cells: tuple[str, ...], kind: str, rows: np.ndarray, rules: Rules
    ) -> Iterator[Breach]:
        ids = self.ids[rows].tolist()
        required, taken = _ids_of(kind, *(tuple(rules[k]) for k in _NEEDS), self.is_strict)
        where = f"The {kind} of {self._row(cells)}"
        if len(set(ids)) < len(ids):
            yield self._breach("repeated rows", kind, f"{where} has an id twice.", rows[0])
        for id_ in sorted(set(ids) - taken) if taken else ():
            advice = _advice(id_, taken)
            detail = f"{where} has the id {id_!r}, which the hub does not take.{advice}"
            yield self._breach("value not allowed", f"{kind}={id_}", detail, rows[ids.index(id_)])
        lacking = required - set(ids)
        # An id that is only misspelt has been faulted for that.
        misspelt = {_plain(id_, True) for id_ in ids} if lacking else ()
        for id_ in sorted(id_ for id_ in lacking if _plain(id_, True) not in misspelt):
            detail = f"{where} lacks {id_}, which the hub requires."
            yield self._breach("required value", f"{kind}={id_}", detail, rows[0])
        least, most = rules.get("n_samples") or (None, None)
        if not (least or 0) <= len(ids) <= (most or math.inf):
            detail = f"{where} has {len(ids)} draws, and the hub takes {least} to {most}."
            yield self._breach("number of samples", "", detail, rows[0])

    def _of_values(self, groups: list[int], kind: str, rules: Rules) -> Iterator[Breach]:
        rows = np.concatenate([self.rows_of[group] for group in groups])
        values, group = self.values[rows], self.group[rows]
        least, most = rules.get("minimum"), rules.get("maximum")
        is_integer = rules.get("type") == "integer"
        with np.errstate(invalid="ignore"):
            faults = {
                "a number": ~np.isfinite(values),
                "a whole number": (values % 1 > 0) & is_integer,
                "below 2^31": (np.abs(values) >= 2**31) & is_integer,
                f"at least {least}": values < (-math.inf if least is None else least),
                f"at most {most}": values > (math.inf if most is None else most),
            }
            falls = (np.diff(values) < 0) & (np.diff(group) == 0) & (kind in ("quantile", "cdf"))
            excess = np.bincount(group, values)[group] - 1
            is_off = (np.abs(excess) > _SUM_TOLERANCE) & (kind == "pmf")
        for should_be, is_faulty in faults.items():
            for row in rows[is_faulty][:1]:
                found = f"A value of {self._task_of(row)} is {self.values[row]:g}"
                detail = f"{found}, and must be {should_be}."
                yield self._breach("value", f"{kind} {should_be}", detail, row)
        for row in rows[1:][falls][:1]:
            detail = f"The {kind} values of {self._task_of(row)} fall where the level rises."
            yield self._breach("order of values", kind, detail, row)
        for row in rows[is_off][:1]:
            total = 1 + excess[is_off][0]
            detail = f"The probabilities of {self._task_of(row)} add up to {total:.12g}, not to 1."
            yield self._breach("sum of probabilities", "", detail, row)

    def _of_required(
        self, task: Rules, found: set[tuple[tuple[str, ...], str]]
    ) -> Iterator[Breach]:
        """Whatever is submitted of a task must have its required values and output types too."""
        free = [i for i, name in enumerate(self.names) if name not in self.round["derived"]]
        have = {(tuple(cells[i] for i in free), kind) for cells, kind in found}
        required = [
            (place, value)
            for place, i in enumerate(free)
            for value in sorted(self._listed(task, i, "required"))
            if self.names[i] != self.round["column"]
        ]
        kinds = [kind for kind, rules in task["outputs"].items() if rules["is_required"]]
        if kinds and task.get("is_required") and not found:
            named = {self.names[free[place]]: value for place, value in reversed(required)}
            example = ", ".join(f"{n} {named[n]}" for n in self.names if n in named)
            detail = f"The hub requires a task that has no row here: {kinds[0]} of {example}."
            yield Breach("required task", example, detail)
        for cells, kind in sorted(have):
            where = f"Beside {self._row(cells)}, the hub requires"
            for place, value in required:
                if ((*cells[:place], value, *cells[place + 1 :]), kind) not in have:
                    name = self.names[free[place]]
                    yield Breach("required value", f"{name}={value}", f"{where} {name} {value}.")
            for other in (other for other in kinds if (cells, other) not in have):
                yield Breach("required value", other, f"{where} the output type {other}.")

    def _of_samples(self, groups_by_task: Mapping[int, list[int]]) -> Iterator[Breach]:
        kept = [i for i, name in enumerate(self.names) if name not in self.round["derived"]]
        first_rows: dict[str, int] = {}
        sizes: dict[int, int] = {}
        for task, groups in groups_by_task.items():
            compound = self.round["tasks"][task]["outputs"]["sample"]["compound"]
            if compound is None:
                continue
            draws: dict[str, list[Cells]] = defaultdict(list)
            own_rows: dict[str, int] = {}
            for group in groups:
                rows, cells = self.rows_of[group], tuple(self.groups[group][0][i] for i in kept)
                sizes.setdefault(len(rows), rows[0])
                for id_, row in zip(self.ids[rows], rows.tolist(), strict=True):
                    draws[id_].append(cells)
                    own_rows.setdefault(id_, row)
            for id_ in sorted(own_rows.keys() & first_rows.keys())[:1]:
                both = f"{self._task_of(first_rows[id_])} and {self._task_of(own_rows[id_])}"
                detail = f"{both} are different tasks, and share the id {id_!r}. Give each its own."
                yield self._breach("ids of samples", "", detail, own_rows[id_])
            first_rows |= own_rows
            for rule, detail, id_ in structure_faults(
                draws, [self.names[i] for i in kept], compound
            ):
                yield self._breach(rule, "", detail, own_rows[id_])
        if len(sizes) > 1:
            (size, row), (other_size, other), *_ = sizes.items()
            detail = (
                f"{self._task_of(row)} has {size} draws and {self._task_of(other)} has "
                f"{other_size}. The hub wants one number throughout."
            )
            yield self._breach("number of samples", "uneven", detail, other)

    def _breach(self, rule: str, subject: str, detail: str, row: int) -> Breach:
        return Breach(rule, subject, detail, int(self.text.rows[row]))

    def _task_of(self, row: int) -> str:
        return self._row(self.groups[self.group[row]][0])

    def _row(self, cells: tuple[str, ...]) -> str:
        return f"({', '.join(filter(None, cells))})"


def _plain(cell: str, is_number: bool) -> str:
    """Return one spelling of a cell: empty if it is missing, and 0.25 for 0.250."""
    if cell in MISSING:
        return ""
    try:
        return f"{float(cell):.12g}" if is_number else cell
    except ValueError:
        return cell


def _with_missing(values: set[str]) -> set[str]:
    """A task id that lists no value, or NA, may be left empty."""
    return spellings_of(values) | ({""} if "NA" in values or not values else set())


@cache
def _ids_of(
    kind: str, required: tuple[str, ...], optional: tuple[str, ...], is_strict: bool
) -> tuple[set[str], set[str]]:
    """Return the ids that an output type requires, and all that it takes: any, if empty."""
    if not is_strict:
        needed = {_plain(id_, True) for id_ in required}
        return needed, needed | {_plain(id_, True) for id_ in optional}
    if kind in POINT_OUTPUTS:
        return set(), {""}
    return set(required), _with_missing({*required, *optional}) if required or optional else set()


def _advice(cell: str, taken: Collection[str]) -> str:
    if set(taken) == {""}:
        return " Leave it empty."
    meant = [own for own in sorted(taken) if _plain(own, True) == _plain(cell.strip(), True)]
    return f" Write {meant[0] or 'NA'}." if meant else ""


def _place(id_: str) -> tuple[float, str]:
    try:
        return float(id_), ""
    except ValueError:
        return 0, id_
