"""Writes a file for each model and round."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, as_list, require_known, warn
from postfc_sql._export import layout
from postfc_sql._export.choice import STORED, choose
from postfc_sql._export.folder import FORMATS, safe_name, writing_into
from postfc_sql._export.hub import write_hub
from postfc_sql._export.merging import Dialect
from postfc_sql._export.submission import make_submission
from postfc_sql._export.values import counted_targets, model_rows
from postfc_sql._hubs.choices import Reading
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.left_out import require_newest_loaded
from postfc_sql._hubs.rules import Breach
from postfc_sql._load.settings import Settings
from postfc_sql._progress import Progress, silent

_MOST_BREACHES_SHOWN = 8


def write_submissions(
    db: DuckDBPyConnection,
    out: Path,
    *,
    packed: str = STORED,
    models: str | Sequence[str] | None = None,
    method: str | None = None,
    round: str | datetime.date | None = None,
    only: str = "true",
    name: str | None = None,
    whole_counts: bool = False,
    format: str | None = None,
    as_hub: bool = False,
    overwrite: bool = False,
    allow_invalid: bool = False,
    progress: Progress = silent,
    note: Callable[[str], None] = lambda message: None,
    judge: Callable[[Path, list[Breach], bool], None] = lambda file, breaches, has_rules: None,
) -> list[Path]:
    """Write the forecasts of the packed relation under `out`, and return the files.

    `only` is a further condition on them.
    `judge` hears of each file, what the hub would reject in it, and whether the hub has rules.
    """
    require_known("format", as_list(format), FORMATS)
    if round == "latest":
        held = db.execute(f"select distinct model from {packed}").fetchall()
        sole = [model for (model,) in held] if len(held) == 1 else []
        require_newest_loaded(db, as_list(models) or sole)
    choice = choose(db, packed, as_list(models), method, round, only)
    chosen, names = choice.quantiles, choice.models
    if name is not None and (len(names) > 1 or not name.strip()):
        raise PostfcError("--name gives one model a new name. Choose that one with --model.")
    _warn_of_context(db, chosen, is_stored=packed == STORED)
    if packed == STORED and round in (None, "latest"):
        _warn_if_behind(db, chosen)
    settings = Settings.read(db)
    counted = (
        counted_targets(db, chosen, Description.remembered(settings.facts)) if whole_counts else []
    )
    # A hub of our own making has the usual columns, whatever the forecasts were loaded from.
    settings = Settings() if as_hub else settings
    carried, n_bounded, n_followed, rounded = Counter[str](), 0, 0, set()
    inherited: list[tuple[Path, Breach]] = []
    introduced: list[tuple[Path, Breach]] = []
    with writing_into(out.expanduser(), overwrite=overwrite) as folder:
        for done, model in enumerate(names):
            progress("Writing submissions", done, len(names))
            own = model_rows(db, choice, model, counted, has_rules=not as_hub)
            n_bounded += sum(own["is_bounded"].to_pylist())
            rounded |= set(own["target"].filter(own["is_rounded"]).unique().to_pylist())
            for place, dialect, rows in _files(db, own, name or model, format, settings):
                is_rounded = all(rows["is_rounded"].to_pylist())
                made = make_submission(
                    rows, out.expanduser(), place, dialect, is_rounded=is_rounded
                )
                folder.new_file(Path(place)).write_bytes(made.content)
                has_rules = bool(dialect.form.get("rounds"))
                judge(out / place, [*made.introduced, *made.inherited], has_rules)
                carried += made.carried
                n_followed += made.n_followed
                inherited += [(out / place, breach) for breach in made.inherited]
                introduced += [(out / place, breach) for breach in made.introduced]
        if introduced and not allow_invalid:
            raise PostfcError(
                f"Nothing was written, because the hub would reject it:\n{_listed(introduced)}\n"
                "Give all that the hub requires. `postfc export --allow-invalid` writes it anyway."
            )
        if as_hub:
            write_hub(db, choice, folder, format or FORMATS[0])
    if introduced:
        warn(f"The hub would reject what was written:\n{_listed(introduced)}")
    if inherited:
        warn(f"The hub's rules are broken as the model itself broke them:\n{_listed(inherited)}")
    if n_bounded:
        warn(f"In {n_bounded:,} forecasts, values beyond their target's bounds were set to them.")
    if rounded:
        note(f"Rounded {', '.join(sorted(rounded))} to whole numbers.")
    if n_followed:
        note(f"Moved with their adjusted quantiles: {n_followed:,} sample rows.")
    if carried:
        kinds = ", ".join(f"{n_rows:,} {kind}" for kind, n_rows in sorted(carried.items()))
        note(f"Carried over as they were: {kinds} rows.")
    return [out / file for file in folder.files]


def _files(
    db: DuckDBPyConnection, own: pa.Table, name: str, format: str | None, settings: Settings
) -> Iterator[tuple[PurePosixPath, Dialect, pa.Table]]:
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
    for place, parts in sorted(files.items()):
        hub = next((part["hub"] for part in parts if part["hub"]), "")
        form = settings.forms.get(hub, {})
        reading = Reading.of(Description.remembered(settings.places.get(hub, {})))
        submitted = next((part["place_in_hub"] for part in parts if part["place_in_hub"]), None)
        yield (
            place.with_name(place.name + layout.extension(format, submitted, form)),
            Dialect(
                form,
                settings.layouts,
                reading,
                settings.spellings,
                settings.strata,
                settings.outputs,
            ),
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


def _listed(breaches: list[tuple[Path, Breach]]) -> str:
    """Return a line for each rule, with its first breach."""
    by_rule = defaultdict(list)
    for file, breach in breaches:
        by_rule[breach.rule].append(f"  {file}: {breach.rule}. {breach.detail}")
    lines = [
        first + f" And {len(more):,} more like it." * bool(more)
        for first, *more in by_rule.values()
    ]
    return "\n".join(lines[:_MOST_BREACHES_SHOWN])


def _warn_of_context(db: DuckDBPyConnection, chosen: str, *, is_stored: bool) -> None:
    [(is_stale, looks_ahead)] = db.execute(
        f"select bool_or({'is_stale' if is_stored else 'false'}), "
        f"bool_or(protocol = 'paper' and method != 'original') from {chosen}"
    ).fetchall()
    if is_stale:
        warn(
            "These forecasts are stale: the data changed after they were made. "
            "Run `postfc refresh`, and export again."
        )
    if looks_ahead:
        warn("These forecasts were adjusted under the protocol paper, which looks ahead.")


def _warn_if_behind(db: DuckDBPyConnection, chosen: str) -> None:
    """Keep a forgotten `adjust` or `refresh` from passing last week's round off as the newest."""
    for model, method, newest in db.execute(
        statement("export.newer_round", chosen=Sql(chosen))
    ).fetchall():
        warn(
            f"This export is stale: the round {newest} of {model} has no {method} forecasts yet. "
            "Run `postfc adjust --round latest` or `postfc refresh`, and export again."
        )
