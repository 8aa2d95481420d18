"""Scores and rankings: the WIS and its parts, relative skill, and pairs of models."""

from collections.abc import Mapping
from math import inf
from operator import itemgetter
from statistics import median

import altair as alt
import ibis

from postfc_sql._charts.cells import heat_map, labelled
from postfc_sql._charts.labels import as_text, in_natural_order, title_of
from postfc_sql._charts.marks import heat_maps, rankings
from postfc_sql._charts.marks.parts import count_tip, tip
from postfc_sql._charts.panels import MOST_LARGE_PANELS, Chart, Panels
from postfc_sql._charts.tables import (
    NO_SCORES,
    Row,
    fetch,
    filtered,
    key_columns,
    require_one_each,
    require_rows,
    without,
)
from postfc_sql._charts.theme import MOST_COLOURS
from postfc_sql._compare.pairwise import pairwise_comparisons, relative_skill
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._ibis.macros import require_columns
from postfc_sql._scores.scoring import score, summarise_scores

_MOST_TIMES_MEDIAN = 5
_P_VALUES = {
    "pvalue": ("pval", "p-value"),
    "adjusted_pvalue": ("adj_pval", "p-value, adjusted by Holm's method"),
}


def plot_wis(
    scores: ibis.Table, by: str = "model", *, shares: bool = False, **only: object
) -> Chart:
    """Draw the mean WIS, split into underprediction, dispersion and overprediction.

    Each target and method has its own panel. Means over different tasks do not rank models; the
    subtitle warns of it where the counts differ.

    Args:
        scores: Scores, forecasts to score, the result of `summarise_scores`, or `leaderboard`.
        by: The column that has a bar for each value.
        shares: Draw each part as a share of the WIS.
        only: Filters, such as `target="inc case"`.
    """
    table, is_summary = prepared(scores, "n_forecasts", only)
    require_columns(table, ["wis", *rankings.WIS_PARTS], "score table")
    require_known("column", [by], table.columns)
    keys = without(key_columns(table) if is_summary else ["target", "method"], by)
    panels = _panels(table, keys)
    if not is_summary:
        table = summarise_scores(table, [by, *(key for key in keys if key in table.columns)])
    rows = fetch(table.filter(table.wis.notnull()).order_by(key_columns(table)))
    require_rows(rows, NO_SCORES)
    bars = labelled(panels.place(rows), "row", by, panels.labels)
    require_one_each(bars, "row")
    if by in ("model", "method", "location"):
        bars = [bar | {"row_order": bar["wis"]} for bar in bars]
    counts = {(bar["panel"], bar["n_forecasts"]) for bar in bars}
    if by in ("model", "method") and len(counts) > len({panel for panel, _ in counts}):
        panels.notes.append(f"The {by}s forecast different tasks, so this is not a ranking.")

    if not shares:
        bars = _with_outliers_cut(bars)
    if any("cut_at" in bar for bar in bars):
        panels.notes.append(
            "Bars that would dwarf the rest are cut, with their parts in proportion."
        )

    def draw(own: list[Row]) -> alt.LayerChart:
        unit = panels.labels.unit(row.get("target") for row in own)
        unit += f", {panels.scale} scale" * (panels.scale != "natural")
        title = "Share of the WIS (%)" if shares else f"Mean WIS ({unit})"
        return rankings.wis_bars(title, title_of(by), shares=shares).properties(width=360)

    shared_x = "target" not in panels.varying
    return panels.large(draw, bars, "WIS and its parts", columns=2, shared_x=shared_x)


def plot_relative_skill(
    scores: ibis.Table,
    by: str | None = None,
    *,
    compare: str = "model",
    baseline: str | None = None,
    **only: object,
) -> Chart:
    """Draw relative skill: overall, over time, or by a column. Below 1 is better.

    Each target and method has its own panel. Over time, up to eight models are lines, and more are
    a heat map.

    Args:
        scores: Scores, forecasts to score, the stored `leaderboard`, or the result of
            `relative_skill` or `bootstrap_relative_skill`.
        by: A column to compare within, such as `forecast_date`, `horizon` or `location`. For a
            table of skills, the default is the column that it is grouped by.
        compare, baseline: As in `relative_skill`. A table of skills is drawn as it was scaled.
        only: Filters. On scores, `model=` also chooses whom the models are compared with.
    """
    table, is_summary = prepared(scores, "relative_skill", only)
    compare = _competitors(table, compare)
    if is_summary:
        if baseline is not None:
            raise PostfcError("The table already holds skills. To choose a baseline, pass scores.")
        by = by or next(iter(without(key_columns(table), compare, "target", "method")), None)
    require_known("column", [by] if by else [], without(table.columns, compare))
    keys = without(key_columns(table) if is_summary else ["target", "method"], compare, by)
    panels = _panels(table, keys)
    if not is_summary:
        groups = without([*keys, by or "target"], "method")
        table = relative_skill(table, compare=compare, by=groups, baseline=baseline)
    rows, legend = _skills(fetch(table.order_by(key_columns(table))), panels, compare, baseline)
    title = "Relative skill"
    if by is None:
        dots = labelled(panels.place(rows), "row", compare, panels.labels)
        require_one_each(dots, "row")
        has_bounds = "skill_lower" in dots[0]
        panels.notes += ["Lines are bootstrap intervals."] * has_bounds
        chart = rankings.skill_dots(legend, title_of(compare), has_bounds=has_bounds)
        dots = [dot | {"row_order": dot["skill"]} for dot in with_sparseness(dots)]
        if any(dot["is_sparse"] for dot in dots):
            panels.notes.append(
                f"A hollow dot has under half the forecasts of the busiest {compare}."
            )
        chart = chart.properties(width=360)
        return panels.large(lambda _: chart, dots, title, columns=2, shared_x=True)

    is_timeline = table[by].type().is_date()
    names = in_natural_order(row[compare] for row in rows)
    if is_timeline and len(names) <= MOST_COLOURS:
        lines = [row | {"series": row[compare], "date": row[by]} for row in panels.place(rows)]
        require_one_each(lines, "series", "date")
        chart = rankings.skill_lines([*map(as_text, names)], legend, title_of(by))
        return panels.large(lambda _: chart, lines, title, columns=1, shared_x=True)
    tips = [tip("skill", "Relative skill", ".3f"), count_tip()]
    shading = heat_maps.ratio_shading("skill", legend)
    return heat_map(
        panels, _usually_best_first(rows, compare), title, shading, tips,
        down=compare, across=by, is_timeline=is_timeline,
    )  # fmt: skip


def plot_pairwise(
    scores: ibis.Table, kind: str = "ratio", *, compare: str = "model", **only: object
) -> Chart:
    """Draw every pair of models as a matrix, best first. A blank cell shares no forecast.

    Args:
        scores: Scores, forecasts to score, the stored `pairwise`, or the result of
            `pairwise_comparisons`. Each target and method has its own panel.
        kind: `ratio` is the row's WIS over the column's, on the forecasts that both made. `pvalue`
            and `adjusted_pvalue` come from the permutation test of `postfc compare`, unless the
            table has them.
        compare: `model` or `method`.
        only: Filters, such as `target="inc case"`.
    """
    require_known("kind of chart", [kind], ["ratio", *_P_VALUES])
    table, is_summary = prepared(scores, "compare_against", only)
    compare = _competitors(table, compare)
    keys = key_columns(table) if is_summary else ["target", "method"]
    panels = _panels(table, without(keys, compare, "compare_against"))
    if not is_summary:
        test = None if kind == "ratio" else "permutation"
        table = pairwise_comparisons(
            table, compare=compare, by="target", test=test, block_length=None
        )
        panels.notes += ["The test swaps blocks of rounds between the two."] * bool(test)
    elif kind in _P_VALUES and "pval" not in table.columns:
        raise PostfcError(
            "The table has no p-values. Pass scores, or pairwise_comparisons(scores, "
            "test='permutation')."
        )
    rows = panels.place(fetch(table.order_by(key_columns(table))))
    require_rows(rows, NO_SCORES)
    ranked = sorted(rows, key=lambda row: (row["relative_skill"] is None, row["relative_skill"]))
    order = {
        key: i for i, key in enumerate(dict.fromkeys((r["panel"], r[compare]) for r in ranked))
    }
    cells = [
        row
        | {
            "row_order": order[row["panel"], row[compare]],
            "column_order": order.get((row["panel"], row["compare_against"]), len(order)),
        }
        for row in rows
    ]
    tips = [tip("mean_scores_ratio", "WIS ratio", ".3f"), count_tip()]
    if kind == "ratio":
        legend = "WIS ratio (below 1: the row is better)"
        shading = heat_maps.ratio_shading("mean_scores_ratio", legend)
    else:
        shading = heat_maps.p_value_shading(*_P_VALUES[kind])
        tips += [tip(column, title, ".3~g") for column, title in _P_VALUES.values()]
    panels.notes.append("Best first. A blank cell means that the two have no forecast in common.")
    title = f"Pairwise comparison of {compare}s"
    return heat_map(panels, cells, title, shading, tips, down=compare, across="compare_against")


def prepared(
    table: ibis.Table, summary_column: str, only: Mapping[str, object]
) -> tuple[ibis.Table, bool]:
    """Return the filtered table, scored if need be, and whether it is already the summary."""
    table = filtered(table, only)
    if summary_column in table.columns:
        return table, True
    if "n_forecasts" in table.columns:
        raise PostfcError(
            "The table holds means, which cannot be compared task by task. Pass the scores "
            "themselves: score(forecasts), or con.table('scores')."
        )
    if "predicted" in table.columns:
        table = _scored(table)
    require_columns(table, ["wis"], "score table")
    if "is_excluded" in table.columns and "is_excluded" not in only:
        table = table.filter(~table.is_excluded)
    return table, False


def _scored(forecasts: ibis.Table) -> ibis.Table:
    """Return the scores, marked stale if any of the forecasts is."""
    scores = score(forecasts)
    if "is_stale" in forecasts.columns:
        stale = forecasts.filter(forecasts.is_stale).limit(1)
        scores = scores.mutate(is_stale=bool(fetch(stale.select("is_stale"))))
    return scores


def _panels(table: ibis.Table, keys: list[str]) -> Panels:
    return Panels(table, keys, MOST_LARGE_PANELS, if_empty=NO_SCORES)


def _with_outliers_cut(bars: list[Row]) -> list[Row]:
    """Shorten the bars that are many times their target's median, as those of national models."""
    means: dict[str | None, list[float]] = {}
    for bar in bars:
        means.setdefault(bar.get("target"), []).append(bar["wis"])
    limits = {
        target: _MOST_TIMES_MEDIAN * median(values)
        for target, values in means.items()
        if 0 < 2 * _MOST_TIMES_MEDIAN * median(values) < max(values)
    }
    return [
        bar | {"cut_at": limit}
        if bar["wis"] > (limit := limits.get(bar.get("target"), inf))
        else bar
        for bar in bars
    ]


def _competitors(table: ibis.Table, compare: str) -> str:
    require_known("thing to compare named", [compare], ["model", "method"])
    return compare if compare in table.columns else "method"


def _skills(
    rows: list[Row], panels: Panels, compare: str, baseline: str | None
) -> tuple[list[Row], str]:
    """Return the rows that have a skill, scaled if any is, as `skill`; and its axis title."""
    require_rows(rows, NO_SCORES)
    is_scaled = any(row.get("scaled_relative_skill") is not None for row in rows)
    column = "scaled_relative_skill" if is_scaled else "relative_skill"
    # With nobody to be compared with, a skill is 1 whatever the scores.
    known = [row for row in rows if row[column] is not None and row.get("n_rivals") != 0]
    require_rows(known, f"no two {compare}s have scores for the same task.")
    if len(known) < len(rows):
        lacking = "a rival or the baseline" if is_scaled else "a rival"
        panels.notes.append(f"Skills not drawn for lack of {lacking}: {len(rows) - len(known):,}.")
    ends = [end for end in ("", "_lower", "_upper") if column + end in rows[0]]
    skills = [row | {f"skill{end}": row[column + end] for end in ends} for row in known]
    if not is_scaled:
        return skills, "Relative skill (WIS ratio, below 1 is better)"
    names = {row.get("baseline", baseline) for row in known}
    name = (names.pop() if len(names) == 1 else None) or "the baseline"
    return skills, f"WIS relative to {as_text(name)} (below 1 is better)"


def with_sparseness(rows: list[Row]) -> list[Row]:
    most = {row["panel"]: row["n_forecasts"] for row in sorted(rows, key=itemgetter("n_forecasts"))}
    return [row | {"is_sparse": 2 * row["n_forecasts"] < most[row["panel"]]} for row in rows]


def _usually_best_first(rows: list[Row], compare: str) -> list[Row]:
    skills: dict[str, list[float]] = {}
    for row in rows:
        skills.setdefault(row[compare], []).append(row["skill"])
    medians = {name: median(values) for name, values in skills.items()}
    return [row | {"row_order": medians[row[compare]]} for row in rows]
