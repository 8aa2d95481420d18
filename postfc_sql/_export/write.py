"""Writes a file for each model and round."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, as_list, require_known, warn
from postfc_sql._export.agreement import contradictions
from postfc_sql._export.choice import STORED, choose
from postfc_sql._export.drafts import drafts, notes_on
from postfc_sql._export.folder import writing_into
from postfc_sql._export.hub import write_hub
from postfc_sql._export.submission import Submission
from postfc_sql._export.values import counted_targets
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.left_out import require_newest_loaded
from postfc_sql._hubs.rules import Breach
from postfc_sql._hubs.settings import Settings
from postfc_sql._progress import Progress, silent
from postfc_sql._tables.strict import FORMATS

_MOST_BREACHES_SHOWN = 8


def write_submissions(
    db: DuckDBPyConnection,
    out: Path,
    *,
    packed: str = STORED,
    models: str | Sequence[str] | None = None,
    method: str | None = None,
    round: str | datetime.date | None = None,
    name: str | None = None,
    whole_counts: bool = False,
    format: str | None = None,
    as_hub: bool = False,
    overwrite: bool = False,
    allow_invalid: bool = False,
    progress: Progress = silent,
    note: Callable[[str], None] = lambda message: None,
) -> list[Path]:
    """Write the forecasts of the packed relation under `out`, and return the files."""
    require_known("format", as_list(format), FORMATS)
    if round == "latest":
        held = db.execute(f"select distinct model from {packed}").fetchall()
        sole = [model for (model,) in held] if len(held) == 1 else []
        require_newest_loaded(db, as_list(models) or sole)
    choice = choose(db, packed, as_list(models), method, round)
    chosen, names = choice.quantiles, choice.models
    if name is not None and (len(names) > 1 or not name.strip()):
        raise PostfcError("--name gives one model a new name. Choose that one with --model.")
    _warn_of_context(db, chosen, is_stored=packed == STORED)
    if packed == STORED and round in (None, "latest"):
        _warn_if_behind(db, chosen)
    facts = Description.remembered(Settings.read(db).facts)
    counted = counted_targets(db, chosen, facts) if whole_counts else []
    made: list[Submission] = []
    with writing_into(out.expanduser(), overwrite=overwrite) as folder:
        for done, model in enumerate(names):
            progress("Writing submissions", done, len(names))
            for file in drafts(
                db, out, choice, model, name=name, counted=counted, format=format, as_hub=as_hub
            ):
                folder.new_file(Path(file.place)).write_bytes(file.content)
                made.append(replace(file, content=b"", followers=pa.table({})))
        inherited = [(out / file.place, breach) for file in made for breach in file.inherited]
        introduced = [(out / file.place, breach) for file in made for breach in file.introduced]
        if introduced and not allow_invalid:
            raise PostfcError(
                f"Nothing was written, because the hub would reject it:\n{_listed(introduced)}\n"
                "Mend that, or write it anyway with `postfc export --allow-invalid`."
            )
        if as_hub:
            write_hub(db, choice, folder, format or FORMATS[0])
    if introduced:
        warn(f"The hub would reject what was written:\n{_listed(introduced)}")
    if inherited:
        warn(f"The hub's rules are broken as the model itself broke them:\n{_listed(inherited)}")
    if faults := list(dict.fromkeys(fault for file in made for fault in file.metadata_faults)):
        more = f" And {len(faults) - 1:,} more like it." * (len(faults) > 1)
        warn(f"The hub would not take the model's metadata. {faults[0]}{more}")
    if n_bounded := sum(file.n_bounded for file in made):
        warn(f"In {n_bounded:,} forecasts, values beyond their target's bounds were set to them.")
    for model in names:
        for sentence in contradictions(db, choice, model):
            warn(sentence)
    unchecked = (sentence for file in made if file.has_rules for sentence in file.unchecked)
    for sentence in [*notes_on(made), *dict.fromkeys(unchecked)]:
        note(sentence)
    return [out / file for file in folder.files]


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
            "These forecasts are stale: the data or the method changed after they were made. "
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
