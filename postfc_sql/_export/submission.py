"""Makes one file of a hub's submissions, and checks it against the hub's rules."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._errors import PostfcError, warn
from postfc_sql._export.encoding import encoded
from postfc_sql._export.folder import safe_name
from postfc_sql._export.layout import USUAL_LAST, place_like
from postfc_sql._export.merging import Dialect, Merged, merged
from postfc_sql._export.spelling import respelt, with_hubs_header, without_repeats
from postfc_sql._hubs.hub import rivals_of
from postfc_sql._hubs.rules import Breach, name_breaches, round_in_name, round_named
from postfc_sql._hubs.verdict import Rulebook
from postfc_sql._hubs.window import Window
from postfc_sql._tables.cells import as_mask, flat, is_missing
from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.names import ALIASES
from postfc_sql._tables.strict import read_strictly
from postfc_sql._tables.text import Text, as_csv, read_text


@dataclass
class Submission:
    place: PurePosixPath
    content: bytes
    # How many rows of each kind came along as they were, and how many moved with their quantiles.
    carried: Counter[str]
    followed: Counter[str]
    # The forecasts that those rows hold, packed.
    followers: pa.Table
    rounded: list[str]
    n_bounded: int
    rulebook: Rulebook
    # The model's own file, if it has one.
    source: Path | None
    # What the hub would reject: as the model's own forecasts are, and as postfc made them.
    inherited: list[Breach]
    introduced: list[Breach]
    window: Window | None
    # Sentences: the checks that were not run, and what is wrong with the model's metadata.
    unchecked: list[str]
    metadata_faults: list[str]
    # For a model that has no metadata: where that belongs, and a text to fill in.
    blank_metadata: tuple[PurePosixPath, str] | None
    # Sentences: what was worked out from a forecaster's quantiles, and what could not be.
    derived_notes: list[str] = field(default_factory=list)

    @property
    def has_rules(self) -> bool:
        return self.rulebook.has_rules

    def mended(self) -> list[Breach]:
        """Return what the hub would reject in the model's own file, and not in this one."""
        if not (self.source and self.rulebook.is_strict):
            return []
        own = self.rulebook.judge(self.source, self.place.with_suffix(self.source.suffix))
        left = {breach.rule for breach in (*self.inherited, *self.introduced)}
        return [breach for breach in own.breaches if breach.rule not in left]


def make_submission(
    packed: pa.Table,
    out: Path,
    place: PurePosixPath,
    dialect: Dialect,
    rulebook: Rulebook,
    *,
    drops_repeats: bool,
) -> Submission:
    """`packed` has the rows of the macro `_export_values` that go to this place below `out`."""
    source = next((row for row in _distinct(packed, "path", "place_in_hub") if row["path"]), None)
    model, made_by = packed["model"][0].as_py(), packed["made_by"][0].as_py()
    submitted = _submitted(Path(source["path"]), packed, dialect) if source else None
    own_file = Path(source["path"]) if source and submitted else None
    is_rounded = all(packed["is_rounded"].to_pylist())
    rounded = packed["target"].filter(packed["is_rounded"]).unique().to_pylist()
    n_bounded = sum(packed["is_bounded"].to_pylist())
    packed = _to_write(packed, dialect, has_file=submitted is not None)
    form, name, own = rulebook.form, place.parent.name, submitted and submitted.cells
    round_ = round_named(form, round_in_name(place)) if rulebook.is_strict else None
    own = with_hubs_header(own, form, round_) if own and round_ else own

    def spelt(cells: pa.Table) -> pa.Table:
        cells = _renamed(cells, model, name)
        if round_ and drops_repeats:
            cells = without_repeats(cells, name, round_)
        return respelt(cells, form, round_, dialect) if round_ else cells

    result, further = _rows(packed, dialect, own, own_file, rivals_of(out / place), spelt)
    types = form.get("types", {})
    content = encoded(result.cells, place.suffix, types, dialect, submitted, is_rounded=is_rounded)
    content = _unless_unchanged(content, own_file, place.suffix) if own_file else content

    verdict, metadata = rulebook.judge(content, place), rulebook.judge_model(name, out)
    known = set()
    if verdict.breaches:
        if own is None and made_by != "backtest":
            own = merged(packed, dialect, None, None).cells
        usual = f"{place_like(str(place), name, safe_name(model), None)}{place.suffix}"
        own_place = PurePosixPath(source["place_in_hub"] if source else usual)
        known = _own_breaches([spelt(t) for t in (own, further) if t], own_place, rulebook)
    return Submission(
        place,
        content,
        result.carried,
        result.followed,
        packed.filter(pc.and_(packed["ids"].is_valid(), packed["is_adjusted"])),
        rounded,
        n_bounded,
        rulebook,
        own_file,
        [breach for breach in verdict.breaches if breach[:2] in known],
        [breach for breach in verdict.breaches if breach[:2] not in known],
        verdict.window,
        [*verdict.unchecked, *metadata.unchecked],
        [breach.detail for breach in metadata.breaches],
        rulebook.blank_metadata(name, out),
    )


def _rows(
    packed: pa.Table,
    dialect: Dialect,
    own: pa.Table | None,
    own_file: Path | None,
    rivals: list[Path],
    spelt: Callable[[pa.Table], pa.Table],
) -> tuple[Merged, pa.Table | None]:
    """Return the file's rows, and those among them that come from the files that it replaces."""
    is_own = bool(own_file and rivals and rivals[0].samefile(own_file))
    result = merged(packed, dialect, own, own if is_own else None)
    result.cells = spelt(result.cells)
    try:
        replaced = None if is_own else _together(rivals, dialect)
        # Leaving out what is there anyway keeps an earlier export from showing in this one.
        further = replaced and _rows_beyond(spelt(replaced.cells), result.cells)
        if further:
            result = merged(packed, dialect, own, further)
            result.cells = spelt(result.cells)
    except UnreadableError as error:
        raise PostfcError(
            f"Cannot carry over the rows of {rivals[0]}, which this export would replace. "
            f"{error} Mend or remove that file, or choose another folder."
        ) from error
    return result, further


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
        text = read_text(path, dialect.reading.encoding, as_loaded=True)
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


def _rows_beyond(replaced: pa.Table, cells: pa.Table) -> pa.Table:
    """Return the rows of the forecasts that only the file being replaced has."""
    shared = set(replaced.column_names) & set(cells.column_names)
    names = sorted(shared - {*USUAL_LAST[1:], *ALIASES["quantile_level"], *ALIASES["predicted"]})
    if not names:
        return replaced

    def keys(table: pa.Table) -> pa.Array:
        columns = (pc.if_else(is_missing(flat(table[n])), "", flat(table[n])) for n in names)
        return pc.binary_join_element_wise(*columns, "\x1f")

    return replaced.filter(~as_mask(pc.is_in(keys(replaced), keys(cells).unique())))


def _unless_unchanged(content: bytes, submitted: Path, suffix: str) -> bytes:
    """Return the model's own bytes where the hub would read the same from them."""
    with suppress(UnreadableError, OSError):
        if submitted.suffix == suffix:
            own = submitted.read_bytes()
            new, old = read_strictly(content, suffix), read_strictly(own, suffix)
            return own if new.cells.equals(old.cells) and new.types == old.types else content
    return content


def _own_breaches(
    tables: list[pa.Table], place: PurePosixPath, rulebook: Rulebook
) -> set[tuple[str, str]]:
    """Return the rule and subject of each breach in the model's own rows, and in its name."""
    found = list(name_breaches(place, rulebook.form))
    for cells in tables:
        with suppress(UnreadableError):
            text = read_strictly(as_csv(cells), ".csv")
            found += rulebook.judge_text(text, place.with_suffix(".csv")).breaches
    return {breach[:2] for breach in found if breach.rule != "file format"}


def _renamed(cells: pa.Table, model: str, name: str) -> pa.Table:
    for i, column in enumerate(cells.column_names):
        if column in ALIASES["model"] and name != model:
            cells = cells.set_column(i, column, pa.repeat(name, len(cells)))
    return cells
