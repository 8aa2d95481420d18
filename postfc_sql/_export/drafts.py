"""Makes and judges the files of an export, without writing any."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path, PurePosixPath

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._export import layout
from postfc_sql._export.choice import Choice
from postfc_sql._export.derived import Request, requests_of, with_derived
from postfc_sql._export.folder import safe_name
from postfc_sql._export.merging import Dialect
from postfc_sql._export.submission import Submission, make_submission
from postfc_sql._export.values import model_rows
from postfc_sql._hubs.choices import Reading
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.rules import Rules, formats_taken, round_in_name, round_named
from postfc_sql._hubs.settings import Settings
from postfc_sql._hubs.verdict import Rulebook


def drafts(
    db: DuckDBPyConnection,
    out: Path,
    choice: Choice,
    model: str,
    *,
    name: str | None = None,
    counted: Sequence[str] = (),
    format: str | None = None,
    as_hub: bool = False,
    drops_repeats: bool = False,
    is_full: bool = False,
) -> Iterator[Submission]:
    """Yield the files of one of the chosen models, as they would lie below `out`.

    A forecaster's get the output types that the hub requires, and with `is_full` optional ones.
    """
    # A hub of our own making has the usual columns, whatever the forecasts were loaded from.
    settings = Settings() if as_hub else Settings.read(db)
    own = model_rows(db, choice, model, list(counted), has_rules=not as_hub)
    for place, dialect, rulebook, rows in _files(db, own, name or model, format, settings):
        make = partial(
            make_submission,
            out=out.expanduser(),
            place=place,
            dialect=dialect,
            rulebook=rulebook,
            drops_repeats=drops_repeats,
        )
        if rulebook.is_strict and rows["made_by"].unique().to_pylist() == ["backtest"]:
            round_ = round_named(rulebook.form, round_in_name(place))
            yield _of_forecaster(db, rows, round_, dialect, make, is_full=is_full)
        else:
            yield make(rows)


def _of_forecaster(
    db: DuckDBPyConnection,
    rows: pa.Table,
    round_: Rules,
    dialect: Dialect,
    make: Callable[[pa.Table], Submission],
    *,
    is_full: bool,
) -> Submission:
    """Make the file with the types that follow from the quantiles. No optional one spoils it."""

    def file_with(requests: list[Request]) -> Submission:
        completed, notes = with_derived(db, rows, requests, round_, dialect)
        return replace(make(completed), derived_notes=notes)

    requests = requests_of(db, rows, round_, dialect)
    needed = [request for request in requests if request.is_needed]
    file = file_with(requests if is_full else needed)
    if is_full and file.introduced and len(needed) < len(requests):
        plain = file_with(needed)
        if not plain.introduced:
            reason = f"as the hub would reject them. {file.introduced[0].detail}"
            plain.derived_notes.append(f"Left out the optional output types, {reason}")
            return plain
    return file


def notes_on(made: Sequence[Submission]) -> list[str]:
    """Say what was rounded, moved and carried over."""

    def listed(counts: Counter[str]) -> str:
        return ", ".join(f"{n_rows:,} {kind}" for kind, n_rows in sorted(counts.items()))

    rounded = sorted({target for file in made for target in file.rounded})
    followed = sum((file.followed for file in made), Counter[str]())
    carried = sum((file.carried for file in made), Counter[str]())
    return [
        *[f"Rounded {', '.join(rounded)} to whole numbers."] * bool(rounded),
        *[f"Moved with their adjusted quantiles: {listed(followed)} rows."] * bool(followed),
        *[f"Carried over as they were: {listed(carried)} rows."] * bool(carried),
        *dict.fromkeys(note for file in made for note in file.derived_notes),
    ]


def _files(
    db: DuckDBPyConnection, own: pa.Table, name: str, format: str | None, settings: Settings
) -> Iterator[tuple[PurePosixPath, Dialect, Rulebook, pa.Table]]:
    """Share out one model's forecasts: to the files that they came from, or else to the usual."""
    stem, owner = safe_name(name), safe_name(own["model"][0].as_py())
    keys = ["forecast_date", "target", "stratum", "place_in_hub"]
    numbered = own.select(keys).append_column("row", [range(len(own))])
    files: dict[PurePosixPath, list[dict]] = defaultdict(list)
    for part in numbered.group_by(keys, use_threads=False).aggregate([("row", "list")]).to_pylist():
        part["hub"] = settings.layouts.get(part["target"], {}).get("hub")
        form = settings.forms.get(part["hub"], {})
        if part["place_in_hub"]:
            place = layout.place_like(part["place_in_hub"], owner, stem, None)
        elif form and not form.get("folder") and (other := _other_file(db, part["target"])):
            place = layout.place_like(*other, stem, part["forecast_date"])
        else:
            place = layout.usual_place(stem, part, form)
        files[place].append(part)
    rulebook_of = cache(lambda hub: Rulebook.at(hub, settings.forms.get(hub, {})))
    for place, parts in sorted(files.items()):
        hub = next((part["hub"] for part in parts if part["hub"]), "")
        submitted = next((part["place_in_hub"] for part in parts if part["place_in_hub"]), None)
        taken = formats_taken(rulebook_of(hub).form, round_in_name(place))
        yield (
            place.with_name(place.name + layout.extension(format, submitted, taken)),
            dialect_of(hub, settings),
            rulebook_of(hub),
            own.take(sorted(row for part in parts for row in part["row_list"])),
        )


def dialect_of(hub: str, settings: Settings) -> Dialect:
    reading = Reading.of(Description.remembered(settings.places.get(hub, {})))
    form = settings.forms.get(hub, {})
    return Dialect(
        form, settings.layouts, reading, settings.spellings, settings.strata, settings.outputs
    )


def _other_file(db: DuckDBPyConnection, target: str) -> tuple[str, str] | None:
    """Return the newest submission of the target by any model, and that model."""
    found = db.execute(
        "select place_in_hub, model from _postfc.every_forecast "
        "join _postfc.sources using (source_id) "
        f"where target = {literal(target)} and place_in_hub is not null "
        "order by forecast_date desc, model limit 1"
    ).fetchone()
    return found and (found[0], safe_name(found[1]))
