from enum import StrEnum
from typing import Annotated, Any

import typer

from postfc_sql._cli.options import Database, Format, OutputFormat, comma_list
from postfc_sql._cli.resources import reading
from postfc_sql._cli.selection import option, show_scores, with_selection


class Table(StrEnum):
    pairs = "pairs"
    skill = "skill"
    change = "change"
    eligibility = "eligibility"


# The tables that each option applies to. With any other it would be ignored, so it is refused.
_APPLIES_TO = {
    "test": ["pairs"],
    "confidence": ["skill", "change"],
    "margins": ["change"],
    "averages": ["change"],
    "baseline": ["pairs", "skill"],
    "metric": ["pairs", "skill"],
    "compare": ["pairs", "skill"],
    "exclude_baseline": ["pairs", "skill"],
    "by": ["pairs", "skill", "change"],
}


@with_selection
def compare(
    selection: Any,
    db: Database,
    table: Annotated[
        Table,
        typer.Option(
            "--show",
            help="pairs: a row for each. skill: relative skill. change: each method's, from the "
            "original. eligibility: each model's share of locations and rounds.",
        ),
    ] = Table.pairs,
    by: Annotated[str | None, option("A,B", "Columns to compare within. Default: target.")] = None,
    compare: Annotated[
        str | None,
        option("model|method", "Who competes. Default: models, on their original forecasts."),
    ] = None,
    metric: Annotated[
        str | None,
        option("SCORE", "Such as ae_median, crps or rps. Default: wis, or the type's own."),
    ] = None,
    baseline: Annotated[
        str | None, option("NAME", "Scale skill to this. Default: the leaderboard's, or original.")
    ] = None,
    exclude_baseline: Annotated[
        bool,
        typer.Option("--exclude-baseline", help="Leave --baseline out of each geometric mean."),
    ] = False,
    test: Annotated[
        str | None, option("permutation|wilcoxon", "Add p-values, and Holm's adjustment.")
    ] = None,
    n_permutations: Annotated[int, option("N", "The permutation test's draws.")] = 9999,
    confidence: Annotated[
        float | None, option("X", "Add block bootstrap intervals of this level, like 0.95.")
    ] = None,
    n_resamples: Annotated[int, option("N", "The bootstrap's draws.")] = 1000,
    block_length: Annotated[
        int | None,
        option("N", "Rounds drawn together. Default: by their number and, in the test, overlap."),
    ] = None,
    seed: Annotated[int, option("N", "Fixes the draws.")] = 0,
    margins: Annotated[
        bool, typer.Option("--margins", help="With two columns, add the change by each alone.")
    ] = False,
    averages: Annotated[
        bool, typer.Option("--averages", help="With two columns, add geometric mean changes.")
    ] = False,
    output_format: OutputFormat = Format.table,
) -> None:
    """Compare models or methods on the forecasts they share, with optional tests and intervals."""
    _refuse_idle_options(table, locals())
    from postfc_sql._compare import settings, tables

    groups = list(dict.fromkeys(comma_list("target" if by is None else by) or []))
    draws: dict[str, object] = {}
    macro = "pairwise_comparisons" if table == Table.pairs else "relative_skill"
    if test is not None:
        macro = "pairwise_tests"
        draws = settings.significance_options(test, n_permutations, block_length, seed)
    if confidence is not None:
        macro = "bootstrap_relative_skill"
        draws = settings.bootstrap_options(confidence, n_resamples, block_length, seed)
    with reading(db) as database:
        if table == Table.eligibility:
            query = tables.eligibility_query(database, selection)
        elif table == Table.change:
            summaries = {"margins": margins, "averages": averages}
            query = tables.change_query(database, selection, groups, summaries, draws)
        else:
            who = compare or "model"
            within = [name for name in groups if name != who]
            comparison = settings.Comparison(
                who, within, metric or "", baseline, not exclude_baseline
            )
            query = tables.ranking_query(database, selection, macro, comparison, draws)
        show_scores(database, query, output_format)


def _refuse_idle_options(table: Table, given: dict[str, Any]) -> None:
    for name, tables in _APPLIES_TO.items():
        if given[name] is not None and given[name] is not False and table not in tables:
            raise typer.BadParameter(
                f"it needs --show {' or '.join(tables)}", param_hint=f"--{name.replace('_', '-')}"
            )
