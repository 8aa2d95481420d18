"""Makes one file of a hub's submissions, and checks it against the hub's rules."""

import io
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._errors import PostfcError, warn
from postfc_sql._export.folder import rivals_of
from postfc_sql._export.layout import USUAL_LAST
from postfc_sql._export.merging import Dialect, merged
from postfc_sql._hubs.rules import ARROW_TYPES, Breach, breaches
from postfc_sql._tables.cells import flat, is_missing
from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.names import ALIASES
from postfc_sql._tables.text import Text, as_csv, numbers_in, read_text

_USUAL_TYPES = {
    **dict.fromkeys([*ALIASES["forecast_date"], *ALIASES["target_end_date"]], pa.date32()),
    **dict.fromkeys([*ALIASES["quantile_level"], "value"], pa.float64()),
    "horizon": pa.int32(),
}


@dataclass
class Submission:
    place: PurePosixPath
    content: bytes
    # How many rows of each kind came along as they were, and how many moved with their quantiles.
    carried: Counter[str]
    followed: Counter[str]
    rounded: list[str]
    n_bounded: int
    has_rules: bool
    # What the hub would reject: as the model's own forecasts are, and as postfc made them.
    inherited: list[Breach]
    introduced: list[Breach]
    # Sentences: the checks that were not run, that the round's window is shut, and what is wrong
    # with the model's metadata. None of them is a fault of the file.
    unchecked: list[str] = field(default_factory=list)
    closed: str | None = None
    metadata_faults: list[str] = field(default_factory=list)
    # For a model that has no metadata: where that belongs, and a text to fill in.
    blank_metadata: tuple[PurePosixPath, str] | None = None


def make_submission(
    packed: pa.Table, out: Path, place: PurePosixPath, dialect: Dialect
) -> Submission:
    """`packed` has the rows of the macro `_export_values` that go to this place below `out`."""
    source = next((row for row in _distinct(packed, "path", "place_in_hub") if row["path"]), None)
    model, made_by = packed["model"][0].as_py(), packed["made_by"][0].as_py()
    submitted = _submitted(Path(source["path"]), packed, dialect) if source else None
    is_rounded = all(packed["is_rounded"].to_pylist())
    rounded = packed["target"].filter(packed["is_rounded"]).unique().to_pylist()
    n_bounded = sum(packed["is_bounded"].to_pylist())
    packed = _to_write(packed, dialect, has_file=submitted is not None)
    rivals = rivals_of(out / place)
    is_own = bool(source and submitted and rivals) and rivals[0].samefile(source["path"])  # type: ignore[index]
    try:
        replaced = submitted if is_own else _together(rivals, dialect)
        tables = (text and text.cells for text in (submitted, replaced))
        result = merged(packed, dialect, *tables)
    except UnreadableError as error:
        raise PostfcError(
            f"Cannot carry over the rows of {rivals[0]}, which this export would replace. "
            f"{error} Mend or remove that file, or choose another folder."
        ) from error
    cells = _renamed(result.cells, model, place.parent.name)
    text = Text(cells, np.arange(len(cells)) + 2)
    if place.suffix == ".csv":
        is_same = replaced and rivals == [out / place] and _are_alike(cells, replaced.cells)
        content = rivals[0].read_bytes() if is_same else as_csv(cells)
    else:
        table = _typed(cells, dialect, submitted, is_rounded=is_rounded)
        text.types, content = table.schema, _as_parquet(table)

    found = breaches(text, place, dialect.form)
    own = []
    if found and submitted and source:
        own = breaches(submitted, PurePosixPath(source["place_in_hub"]), dialect.form)
    elif found and made_by != "backtest":
        own = _of_original(packed, place, dialect)
    own += breaches(replaced, place, dialect.form) if found and replaced and result.carried else []
    # The model's name is the user's to choose, and a format is postfc's only if it is another.
    known = {breach[:2] for breach in own if submitted or breach.rule != "file format"}
    known.add(("model name", ""))
    return Submission(
        place,
        content,
        result.carried,
        result.followed,
        rounded,
        n_bounded,
        bool(dialect.form.get("rounds")),
        [breach for breach in found if breach[:2] in known],
        [breach for breach in found if breach[:2] not in known],
    )


def _to_write(packed: pa.Table, dialect: Dialect, *, has_file: bool) -> pa.Table:
    """Leave out what the submitted file already holds, and quantiles made only to move samples."""
    declared = {t: {e["output_type"] for e in entries} for t, entries in dialect.outputs.items()}
    rows = packed.select(["target", "output_type", "is_adjusted"]).to_pylist()
    has_levels = packed["levels"].is_valid().to_pylist()
    sampled = {row["target"] for row in rows if row["output_type"] == "sample"}
    unwanted = {
        target for target in sampled if "quantile" not in declared.get(target, ["quantile"])
    }
    return packed.filter(
        [
            row["target"] not in unwanted if is_dated else row["is_adjusted"] or not has_file
            for row, is_dated in zip(rows, has_levels, strict=True)
        ]
    )


def _distinct(packed: pa.Table, *names: str) -> list[dict]:
    rows: list[dict] = packed.group_by(names, use_threads=False).aggregate([]).to_pylist()
    return rows


def _submitted(path: Path, packed: pa.Table, dialect: Dialect) -> Text | None:
    try:
        text = read_text(path, dialect.reading.encoding)
        merged(packed[:0], dialect, text.cells[:1], None)
    except UnreadableError:
        warn(
            f"Cannot read {path} any more, so its export has the hub's usual columns and only "
            "the rows that were loaded. Load the hub again."
        )
        return None
    return text


def _together(files: list[Path], dialect: Dialect) -> Text | None:
    texts = [read_text(file, dialect.reading.encoding) for file in files if file.stat().st_size]
    if len(texts) < 2:
        return texts[0] if texts else None
    table = pa.concat_tables([text.cells for text in texts], promote_options="default")
    cells = pa.table([flat(column).fill_null("") for column in table.columns], table.column_names)
    once = cells.group_by(cells.column_names, use_threads=False).aggregate([])
    return Text(once, np.arange(len(once)) + 2)


def _of_original(packed: pa.Table, place: PurePosixPath, dialect: Dialect) -> list[Breach]:
    """Return the breaches of a model that has no file, as its forecasts were loaded or combined."""
    cells = merged(packed, dialect, None, None).cells
    return breaches(Text(cells, np.arange(len(cells))), place, dialect.form)


def _renamed(cells: pa.Table, model: str, name: str) -> pa.Table:
    for i, column in enumerate(cells.column_names):
        if column in ALIASES["model"] and name != model:
            cells = cells.set_column(i, column, pa.repeat(name, len(cells)))
    return cells


def _are_alike(cells: pa.Table, other: pa.Table) -> bool:
    """Return whether two files say the same, whatever their order and their digits."""
    names = sorted(cells.column_names)
    if names != sorted(other.column_names) or len(cells) != len(other):
        return False

    def ordered(table: pa.Table) -> pa.Table:
        columns = {name: flat(table[name]) for name in names}
        for name in set(names) & {*USUAL_LAST[1:], "quantile"}:
            numbers = pa.array(numbers_in(columns[name]), from_pandas=True).cast(pa.string())
            columns[name] = pc.coalesce(numbers, columns[name])
        return pa.table(columns).sort_by([(name, "ascending") for name in names])

    return bool(ordered(cells).equals(ordered(other)))


def _typed(
    cells: pa.Table, dialect: Dialect, submitted: Text | None, *, is_rounded: bool
) -> pa.Table:
    """Give each column the config's type, or else the submitted or usual one, if its cells fit."""
    stated = {name: ARROW_TYPES[kind] for name, kind in dialect.form.get("types", {}).items()}
    if any(layout.get("has_text_ids") for layout in dialect.layouts.values()):
        stated.setdefault("output_type_id", pa.string())
    own = {column.name: column.type for column in (submitted and submitted.types) or ()}
    rounded = {"value": pa.int64()} if is_rounded else {}
    if (
        "output_type" in cells.column_names
        and "sample" in cells["output_type"].unique().to_pylist()
    ):
        # As a number, the id 0200 would lose its zero.
        own.setdefault("output_type_id", pa.string())
    columns = []
    for name in cells.column_names:
        text = flat(cells[name])
        is_place = name in ALIASES["location"]
        text = pc.if_else(pc.equal(text, "") if is_place else is_missing(text), None, text)
        kinds = [types[name] for types in (stated, own, rounded, _USUAL_TYPES) if name in types]
        casts = (_cast(text, kind) for kind in kinds)
        columns.append(next((column for column in casts if column is not None), text))
    return pa.table(columns, cells.column_names)


def _cast(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        if pa.types.is_dictionary(kind):
            return text
        return (text.cast(pa.float64()) if pa.types.is_integer(kind) else text).cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _as_parquet(table: pa.Table) -> bytes:
    from pyarrow import parquet

    stream = io.BytesIO()
    parquet.write_table(table, stream)
    return stream.getvalue()
