"""The distribution of each model's standardised ranks."""

import altair as alt
import ibis

from postfc_sql._charts.cells import labelled
from postfc_sql._charts.marks.parts import ROW_HEIGHT, count_tip, guide, layers, rows_axis, tip
from postfc_sql._charts.panels import MOST_LARGE_PANELS, Chart, Panels
from postfc_sql._charts.scores import prepared, with_sparseness
from postfc_sql._charts.tables import NO_SCORES, fetch, filtered, require_rows
from postfc_sql._charts.theme import BLUE, INK, VERMILION
from postfc_sql._compare.pairwise import standardised_ranks
from postfc_sql._ibis.macros import call_macro

_RANK_TIPS = {
    "mean_rank": "Mean",
    "lower_quartile": "Lower quartile",
    "median_rank": "Median",
    "upper_quartile": "Upper quartile",
}


def plot_ranks(scores: ibis.Table, **only: object) -> Chart:
    """Draw each model's standardised ranks: 1 where it was a task's best, and 0 where its worst.

    Each target and method has its own panel, with the highest mean first.

    Args:
        scores: Scores or forecasts, to rank by WIS, or the result of `standardised_ranks`.
        only: Filters. `model` and `method` choose whom to draw, and leave their rivals in.
    """
    who: dict[str, object] = {key: only.pop(key) for key in ("model", "method") if key in only}
    table, is_ranked = prepared(scores, "standardised_rank", only)
    shown = filtered(table, who)
    panels = Panels(shown, ["target", "method"], MOST_LARGE_PANELS, if_empty=NO_SCORES)
    ranks = table if is_ranked else standardised_ranks(table)
    summary = call_macro("_rank_distributions", ranks, ["target"])
    found = fetch(summary.semi_join(shown, ["model", "method"]).order_by("model"))
    rows = [row | {"row_order": -row["mean_rank"]} for row in found if row["n_forecasts"]]
    require_rows(rows, "no forecast shares its task with another model's original forecast.")
    boxes = with_sparseness(labelled(panels.place(rows), "row", "model", panels.labels))
    panels.notes.append("A bar holds the middle half of the tasks. Line: median. Dot: mean.")
    if any(box["is_sparse"] for box in boxes):
        panels.notes.append("A hollow dot has under half the forecasts of the busiest model.")
    if len(rows) < len(found):
        panels.notes.append(f"Models not drawn for lack of a rival: {len(found) - len(rows):,}.")
    return panels.large(lambda _: _boxes(), boxes, "Standardised ranks", columns=2, shared_x=True)


def _boxes() -> alt.LayerChart:
    def x(field: str) -> alt.X:
        return (
            alt.X(f"{field}:Q", title="Standardised rank (1 is best)")
            .scale(domain=[0, 1], padding=6, nice=False)
            .axis(values=[0, 0.25, 0.5, 0.75, 1], format=".2~f")
        )

    base = alt.Chart().encode(
        y=rows_axis(),
        tooltip=[
            tip("row", "Model"),
            *(tip(field, title, ".2f") for field, title in _RANK_TIPS.items()),
            tip("top_half_share", "In the top half", ".0%"),
            tip("top_quarter_share", "In the top quarter", ".0%"),
            count_tip(),
        ],
    )
    colour = alt.condition("datum.mean_rank >= 0.5", alt.value(BLUE), alt.value(VERMILION))
    fill = alt.condition("datum.is_sparse", alt.value("white"), alt.value(INK))
    return layers(
        base.mark_bar(size=12, opacity=0.45).encode(
            x=x("lower_quartile"), x2="upper_quartile:Q", color=colour
        ),
        guide(x=0.5),
        base.mark_tick(size=14, thickness=2, opacity=1).encode(x=x("median_rank"), color=colour),
        base.mark_point(size=30, stroke=INK, strokeWidth=1.2, opacity=1).encode(
            x=x("mean_rank"), fill=fill
        ),
    ).properties(width=360, height=alt.Step(ROW_HEIGHT))
