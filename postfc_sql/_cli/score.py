from enum import StrEnum
from typing import Annotated, Any

import typer

from postfc_sql._cli.options import Database, Format, OutputFormat, comma_list, comma_numbers
from postfc_sql._cli.output import note
from postfc_sql._cli.resources import reading, writing
from postfc_sql._cli.selection import option, show_scores, with_selection


class Table(StrEnum):
    summary = "summary"
    paper = "paper"
    ranks = "ranks"
    forecasts = "forecasts"
    intervals = "intervals"
    levels = "levels"
    coverage = "coverage"
    pit = "pit"
    medians = "medians"
    counts = "counts"
    decomposition = "decomposition"
    reliability = "reliability"


@with_selection
def score(
    selection: Any,
    db: Database,
    by: Annotated[
        str,
        option(
            "A,B",
            "Columns to group by, such as horizon, season, trend or a task id.",
        ),
    ] = "model,target",
    baseline: Annotated[
        str | None,
        option("MODEL", "Scale relative skill to this model. Default: the leaderboard's."),
    ] = None,
    metric: Annotated[
        str | None,
        option("SCORE", "Rank by this, such as crps or rps. Default: wis, or the type's own."),
    ] = None,
    save_baseline: Annotated[
        bool,
        typer.Option("--save-baseline", help="Make --baseline that of the stored leaderboard."),
    ] = False,
    table: Annotated[
        Table,
        typer.Option(
            "--show",
            metavar="TABLE",
            help="summary: mean scores and ranks. paper: the table for a paper. ranks: "
            "standardised ranks. forecasts, intervals or levels: a row for each. coverage: by "
            "level. pit: the PIT histogram. medians: MAE and MASE. counts: who forecast when. "
            "decomposition: of the pinball loss. reliability: of categories.",
        ),
    ] = Table.summary,
    intervals: Annotated[
        str | None, option("80,95", "The central intervals to give the coverage of, in percent.")
    ] = None,
    n_bins: Annotated[
        int | None,
        typer.Option(min=1, help="Equal bins. Default: a break at every level, or else 10."),
    ] = None,
    output_format: OutputFormat = Format.table,
) -> None:
    """Print mean scores and relative skill, or a diagnostic. Lower WIS and skill are better.

    Models forecast different tasks, so rank them by relative_skill and not by wis.
    """
    from postfc_sql._scores.tables import score_query

    if save_baseline and baseline is None:
        raise typer.BadParameter("name the model with --baseline", param_hint="--save-baseline")
    percents = comma_numbers(intervals, float, "--intervals")
    opened = writing(db) if save_baseline else reading(db, with_udfs=table == Table.decomposition)
    with opened as database:
        query = score_query(
            database, selection, table, comma_list(by) or [], baseline, n_bins, metric, percents
        )
        if save_baseline and baseline:
            from postfc_sql._ensemble.remaking import save_baseline as store_baseline

            store_baseline(database, baseline)
        show_scores(database, query, output_format)
        held = selection.held_types(database)
        if (
            len(held) > 1
            and table == Table.summary
            and not (selection.output_type or selection.log_score_cap or metric)
        ):
            note(f"These are the {held[0]} forecasts. --output-type has {', '.join(held[1:])} too.")
