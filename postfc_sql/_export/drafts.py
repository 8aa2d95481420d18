"""Makes and judges the files of an export, without writing any."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path, PurePosixPath

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._export import layout
from postfc_sql._export.choice import Choice
from postfc_sql._export.folder import safe_name
from postfc_sql._export.merging import Dialect
from postfc_sql._export.submission import Submission, make_submission
from postfc_sql._export.values import model_rows
from postfc_sql._hubs.choices import Reading
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.rules import formats_taken, round_in_name
from postfc_sql._hubs.verdict import Rulebook
from postfc_sql._load.settings import Settings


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
) -> Iterator[Submission]:
    """Yield the files of one of the chosen models, as they would lie below `out`."""
    # A hub of our own making has the usual columns, whatever the forecasts were loaded from.
    settings = Settings() if as_hub else Settings.read(db)
    own = model_rows(db, choice, model, list(counted), has_rules=not as_hub)
    for place, dialect, rulebook, rows in _files(db, own, name or model, format, settings):
        yield make_submission(
            rows, out.expanduser(), place, dialect, rulebook, drops_repeats=drops_repeats
        )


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
        form = settings.forms.get(hub, {})
        reading = Reading.of(Description.remembered(settings.places.get(hub, {})))
        submitted = next((part["place_in_hub"] for part in parts if part["place_in_hub"]), None)
        taken = formats_taken(rulebook_of(hub).form, round_in_name(place))
        yield (
            place.with_name(place.name + layout.extension(format, submitted, taken)),
            Dialect(
                form,
                settings.layouts,
                reading,
                settings.spellings,
                settings.strata,
                settings.outputs,
            ),
            rulebook_of(hub),
            own.take(sorted(row for part in parts for row in part["row_list"])),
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
