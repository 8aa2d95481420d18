"""The mean scores and ranks that `postfc score` prints, in full or as a table for a paper."""

from collections.abc import Sequence
from dataclasses import replace

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, identifier, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, muted, warn
from postfc_sql._scores.groups import KEYS
from postfc_sql._scores.notices import count_of, warn_of_offset
from postfc_sql._scores.query import Query, joined, keys_first, quoted
from postfc_sql._scores.ranking import chosen_metric, rank
from postfc_sql._scores.selection import PACKED, SCORES, Selection

_STORED_INTERVALS = (50, 90, 95)
_OF_SUMMARIES, _OF_PAPERS = (50, 90), (50, 95)
_MOST_ADDED_INTERVALS = 2


def summary(
    db: DuckDBPyConnection,
    selection: Selection,
    keys: list[str],
    baseline: str | None,
    metric: str | None,
    intervals: Sequence[float] | None,
) -> Query:
    """Return the mean scores, with models ranked and methods set against the originals."""
    selection.with_originals().define(db, keys)
    metric = chosen_metric(db, selection, metric)
    added = [] if intervals else _stand_in_intervals(db, selection, _OF_SUMMARIES)
    source = _means(db, selection, keys, intervals or added)
    if not selection.kind.means and "model" not in keys:
        return Query(keys_first(f"(select * exclude (protocol) from {source})", keys))
    first, *rest = selection.kind.means or [metric]
    if rest and intervals:
        rest = [*map(_coverage, intervals), *(name for name in rest if "coverage" not in name)]
    columns = [*quoted(keys), "n_forecasts", "n_unscored", first]
    order, last, ranking = quoted(_groups(keys)), list(map(_coverage, added)), Query("")
    if count_of(db, f"{SCORES} where method != 'original'"):
        change = macro_call("relative_change", SCORES, keys, "all")
        source = joined(source, change, keys, "relative_change")
        columns.append("if(method = 'original', 0, relative_change) as relative_change")
    if "model" in keys:
        ranking = rank(db, selection, _groups(keys), baseline, metric)
        source = joined(
            source, ranking.sql, keys, "relative_skill, scaled_relative_skill, task_share"
        )
        columns += ["relative_skill", "scaled_relative_skill"]
        order += ["relative_skill", "model"]
        last.append("task_share")
    columns += rest or [f"* exclude ({', '.join([*columns, *last])}, protocol)"]
    return ranking._replace(
        sql=f"select {', '.join([*columns, *last])} from {source} "
        f"where {among('method', selection.methods)} order by {', '.join([*order, 'method'])}"
    )


def paper(
    db: DuckDBPyConnection,
    selection: Selection,
    keys: list[str],
    baseline: str | None,
    metric: str | None,
    intervals: Sequence[float] | None,
) -> Query:
    """Return the skills on two scales, the absolute error, coverage and the share submitted."""
    if "model" not in keys:
        raise PostfcError("--show paper ranks models, so --by must name model.")
    shown = selection.methods or ["original"]
    selection = replace(selection, methods=shown).with_originals()
    selection.define(db, keys)
    metric = chosen_metric(db, selection, metric)
    ranking = rank(db, selection, _groups(keys), baseline, metric)
    if count_of(db, "_ranks where baseline is null"):
        warn("Where a target has no baseline, its relative skills are not scaled to one.")
    if "wis" in selection.kind.ranked and not intervals:
        held = [n for n in _OF_PAPERS if _has_interval(db, SCORES, n)]
        intervals = [*held, *_stand_in_intervals(db, selection, _OF_PAPERS)]

    def kept(scale: str) -> str:
        """Keep the skills and means of the scale that was last ranked, under the skills' name."""
        name = f"relative_{metric}_{scale.split('+')[0]}".removesuffix("_natural")
        skill = f"if(baseline is null, relative_skill, scaled_relative_skill) as {name}"
        means = _means(db, selection, keys, (intervals or []) if scale == "natural" else [])
        rows = joined(means, ranking.sql, keys, f"{skill}, task_share")
        db.execute(f"create or replace temp table _paper_{name} as from {rows}")
        return name

    skills = [kept(selection.scale)]
    order = [*quoted(_groups(keys)), *skills, "model", "method"]
    source = f"_paper_relative_{metric}"
    if "scale" in selection.kind.options:
        other = "log" if selection.scale == "natural" else "natural"
        with muted():
            replace(selection, scale=other).define(db, keys)
            rank(db, selection, _groups(keys), baseline, metric)
        warn_of_offset(db, SCORES, other)
        skills = sorted([*skills, kept(other)])
        source = joined(source, f"_paper_{skills[1]}", keys, skills[1])
    errors = [name for name in ("ae_median", "ae_point") if name in selection.kind.ranked]
    columns = [
        *quoted([key for key in keys if key != "method" or shown != ["original"]]),
        *skills,
        *dict.fromkeys([metric, *errors]),
        *map(_coverage, intervals or []),
        "n_forecasts",
        "task_share",
    ]
    return ranking._replace(
        sql=f"select {', '.join(columns)} from {source} where {among('method', shown)} "
        f"order by {', '.join(order)}"
    )


def _groups(keys: list[str]) -> list[str]:
    return [key for key in keys if key not in ("model", "method")]


def _coverage(percent: float) -> str:
    return identifier(f"interval_coverage_{percent:g}")


def _has_interval(db: DuckDBPyConnection, scores: str, percent: float) -> bool:
    return bool(count_of(db, f"(from {scores} where {_coverage(percent)} is not null limit 1)"))


def _packed(selection: Selection) -> Sql:
    return Sql(PACKED if selection.output_type == "quantile" else f"_pack('{PACKED}')")


def _stand_in_intervals(
    db: DuckDBPyConnection, selection: Selection, usual: Sequence[float]
) -> list[float]:
    """Return intervals that the forecasts do have, in place of the usual ones that none has."""
    if "wis" not in selection.kind.ranked or all(_has_interval(db, SCORES, n) for n in usual):
        return []
    found = db.execute(statement("scores.intervals", packed=_packed(selection))).fetchall()
    return sorted([n for (n,) in found if n not in usual][:_MOST_ADDED_INTERVALS])


def _means(
    db: DuckDBPyConnection, selection: Selection, keys: list[str], intervals: Sequence[float]
) -> str:
    """Return the relation of the mean scores, which has the coverage of these intervals."""
    if intervals and "wis" not in selection.kind.ranked:
        raise PostfcError(f"--intervals does not apply to {selection.type_name} forecasts.")
    scores = SCORES
    if new := [n for n in dict.fromkeys(intervals) if n not in _STORED_INTERVALS]:
        covers = (
            f"_covers(levels, quantiles, observed, {n / 100!r}) as {_coverage(n)}" for n in new
        )
        covered = f"(select *, {', '.join(covers)} from {_packed(selection)})"
        scores = joined(SCORES, covered, KEYS, ", ".join(map(_coverage, new)))
    db.execute(f"create or replace temp view _summarised as from {scores}")
    for n in intervals:
        if not _has_interval(db, "_summarised", n):
            levels = f"{50 - n / 2:g}% and {50 + n / 2:g}%"
            warn(f"No scored forecast has both levels of the {n:g}% interval, {levels}.")
    return macro_call("summarise_scores", "_summarised", keys)
