import re
from pathlib import Path
from typing import Annotated, Any

import typer

from postfc_sql._catalogue.methods import METHODS, OPTIONS, Options, checked_methods
from postfc_sql._cli.flags import typed_values, with_flags
from postfc_sql._cli.forecasting import Christmas, Companion, Horizons, options_of_auto
from postfc_sql._cli.load import load, load_into
from postfc_sql._cli.options import comma_list, comma_numbers
from postfc_sql._cli.output import note, progress_bar
from postfc_sql._cli.resources import parameters_of, with_parameters, writing
from postfc_sql._cli.selection import option
from postfc_sql._errors import PostfcError, as_list, noted, warn

_LOADING = [p for p in parameters_of(load) if p.name != "sources"]
# The findings of a load that bear on what the job learns from.
_OF_THE_DATA = (
    *("your own files", "no observations", "stray date", "uncommitted rows", "increments"),
    "outcomes are no shares",
)
# Warnings about what the database held before are no part of a round's review.
_OF_STORE = re.compile(r"The (other )?stored ")


@with_flags(OPTIONS)
def _weekly(
    hub: Annotated[
        str | None,
        typer.Argument(
            metavar="[HUB]", help="The hub's folder. A forecaster can do with --observations alone."
        ),
    ] = None,
    *,
    model: Annotated[str, option("NAME", "Your model, as the hub names it.", "--model")],
    out: Annotated[Path, option("DIR", "Where the submission goes, such as the hub's clone.")],
    mine: Annotated[
        Path | None,
        option(
            "DIR",
            "Your unadjusted files, named like submissions. They take the place of the hub's copy "
            "of those rounds, in later loads too.",
        ),
    ] = None,
    forecaster: Annotated[
        str | None,
        option(
            "NAME",
            "Make the forecasts with this, such as auto. A --model that was backtested in this "
            "database needs none, and keeps its settings.",
        ),
    ] = None,
    target: Annotated[
        str | None,
        option(
            "A,B",
            "What a forecaster forecasts. Default: all that the hub takes.",
            "--targets",
            "--target",
        ),
    ] = None,
    horizons: Horizons = None,
    companion: Companion = None,
    christmas: Christmas = None,
    method: Annotated[
        str | None,
        option(
            "NAME",
            f"One of {', '.join(METHODS)}; or original, to leave a forecaster unadjusted. "
            "Default: auto, and after the forecaster auto, original.",
        ),
    ] = None,
    round: Annotated[str, option("latest|DATE", "The round to submit.")] = "latest",
    name: Annotated[str | None, option("MODEL", "Submit it under this name.")] = None,
    review: Annotated[
        Path | None, option("FILE", "Where the page goes. Default: DIR/review.html.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a file that postfc did not write.")
    ] = False,
    allow_extreme: Annotated[
        bool,
        typer.Option("--allow-extreme", help="Write values that look absurd, but are meant."),
    ] = False,
    **given: Any,
) -> None:
    """Load what is new, adjust or forecast the newest round, check it, and say what to submit.

    The first line is the decision: submit this file, look at these things first, or do not submit.
    The last exits with 1, and leaves no submission of the round.
    """
    from postfc_sql._export.folder import safe_name
    from postfc_sql._report.review import summary_lines, write_review
    from postfc_sql._weekly.failure import failing_safely
    from postfc_sql._weekly.job import run_week
    from postfc_sql._weekly.outbox import Outbox
    from postfc_sql._weekly.week import Job

    loading = {p.name: given.pop(p.name) for p in _LOADING}
    loading["mine"] = mine and {safe_name(model): mine}
    db = loading.pop("db")
    beside = [Path(folder).expanduser() for folder in (db.parent, *as_list(hub))]
    outbox = Outbox(out, (review or out / "review.html").expanduser(), name or model, beside)
    with failing_safely(outbox), noted(is_shown=True) as notices:
        options = typed_values(OPTIONS, given)
        if method != "original" and (method or not forecaster):
            checked_methods([method or "auto"], Options(**options))
        if hub is None and not loading["observations"]:
            raise PostfcError("There is nothing to load. Name the hub's folder, or --observations.")
        job = Job(
            model, out, db, round, method, forecaster, comma_list(target),
            comma_numbers(horizons, int, "--horizons"), name, mine, overwrite, allow_extreme,
            options_of_auto(companion, christmas),
        )  # fmt: skip
        with writing(db, create=True) as database:
            summary = load_into(
                database, as_list(hub), is_quiet=True, is_for_ranking=False, **loading
            )
            _say_what_was_loaded(database, summary, safe_name(model))
            with progress_bar() as progress:
                found = run_week(database, job, options, outbox, progress)
        write_review(found, outbox.page, [text for text in notices if not _OF_STORE.match(text)])
    print(*summary_lines(found), f"{'Review':<12}{outbox.page}", sep="\n")
    if found.tone == "stop":
        raise typer.Exit(1)


def _say_what_was_loaded(database: Any, summary: Any, model: str) -> None:
    """Other teams' faults are for `postfc check`. This model's and the data's are warned of."""
    listed = database.execute("select source from _postfc.sources where role != 'forecasts'")
    data_files = {source for (source,) in listed.fetchall()}
    note(f"Read {summary.n_files_read:,} new or changed files.")
    rows = summary.problems.to_pylist()
    for row in rows:
        if row["severity"] == "error" and model in Path(row["source"] or "").name:
            whole = row["source"] in summary.left_out
            warn(f"{row['source']} {'was' if whole else 'is partly'} left out: {row['detail']}")
        elif row["rule"] in _OF_THE_DATA:
            place = f"{row['source']}, row {row['source_row']}: " * bool(row["source_row"])
            warn(place + row["detail"])
    for source, row in {r["source"]: r for r in rows[::-1] if r["severity"] == "error"}.items():
        if source in data_files:
            warn(f"Some of {source} was left out: {row['detail']} `postfc check` lists it all.")


_OWN = parameters_of(_weekly)
weekly = with_parameters(
    lambda **given: _weekly(**given), _weekly, [*_OWN[:3], *_LOADING[:1], *_OWN[3:], *_LOADING[1:]]
)
