"""Who took part: which models forecast when, and what weight each member of an ensemble had."""

import ibis

from postfc_sql._charts.cells import heat_map
from postfc_sql._charts.marks import heat_maps
from postfc_sql._charts.marks.parts import count_tip, tip
from postfc_sql._charts.panels import MOST_LARGE_PANELS, Chart, Panels
from postfc_sql._charts.tables import fetch, filtered, key_columns, require_rows, without
from postfc_sql._errors import require_known
from postfc_sql._ibis.macros import require_columns
from postfc_sql._scores.scoring import forecast_counts


def plot_availability(forecasts: ibis.Table, by: str | None = None, **only: object) -> Chart:
    """Draw the share that each model forecast of the tasks that any model did. White is none.

    Args:
        forecasts: Forecasts, scores, or the result of `forecast_counts`. Each target has a panel.
        by: The column that goes across. Default: `forecast_date`, or that of a table of counts.
        only: Filters, such as `horizon=1`.
    """
    table = filtered(forecasts, only)
    require_columns(table, ["model"])
    is_summary = "availability" in table.columns
    keys = without(key_columns(table) if is_summary else ["forecast_date", "target"], "model")
    by = by or next(
        iter(sorted(keys, key=lambda key: key in ("target", "method"))), "forecast_date"
    )
    require_known("column", [by], without(table.columns, "model"))
    keys = without(keys if is_summary else ["target"], by)
    panels = Panels(table, keys, MOST_LARGE_PANELS)
    table = table if is_summary else forecast_counts(table, ["model", by, *keys])
    rows = fetch(table.filter(table.n_forecasts > 0).order_by(key_columns(table)))
    return heat_map(
        panels,
        rows,
        "Forecast availability",
        heat_maps.share_shading("availability", "Share of the tasks that any model forecast (%)"),
        [tip("availability", "Share of tasks", ".1%"), count_tip()],
        down="model",
        across=by,
        is_timeline=table[by].type().is_date(),
    )


def plot_weights(weights: ibis.Table, by: str | None = None, **only: object) -> Chart:
    """Draw the weight of each member of an ensemble, averaged over the fits in each cell.

    Args:
        weights: For an ensemble of methods, `ensemble_weights`, stored or computed. For one of
            models, the stored `model_weights`, `top_skill_weights` or `stacking_weights`. Each
            target and ensemble has its own panel.
        by: The column that goes across. Default: `interval_range` for methods, and
            `forecast_date` for models.
        only: Filters, such as `model="a"` or `ensemble="b"`.
    """
    require_columns(weights, ["model", "weight"], "table of weights")
    of_methods = "first_forecast_date" in weights.columns
    member = "method" if of_methods else "model"
    by = by or ("interval_range" if of_methods else "forecast_date")
    require_columns(weights, [member], "table of weights")
    require_known("column", [by], without(weights.columns, member, "weight"))
    # Choosing members must not change their shares, so that filter comes last.
    table = filtered(weights, {key: only[key] for key in without(only, member)})
    keys = [key for key in without(["ensemble", "target"], by) if key in table.columns]
    panels = Panels(table, keys, MOST_LARGE_PANELS)
    fit = ibis.struct({key: table[key] for key in without(key_columns(table), member)})
    in_cell = ibis.window(group_by=[*keys, by])
    # A member that is missing from a fit had no weight in it.
    table = table.mutate(n_fits=fit.nunique().over(in_cell))
    means = table.group_by(*keys, by, member).aggregate(
        weight=table.weight.sum() / table.n_fits.max(), n_fits=table.n_fits.max()
    )
    means = filtered(means, {member: only.get(member)})
    rows = fetch(means.filter(means.weight.notnull()).order_by(*keys, by, member))
    require_rows([row for row in rows if row["weight"] > 0], "no member has any weight.")
    if any(row["n_fits"] > 1 for row in rows):
        panels.notes.append("Each cell is the mean over the fits that it covers.")
    return heat_map(
        panels,
        rows,
        "Ensemble weights",
        heat_maps.share_shading("weight", "Weight (%)", max(row["weight"] for row in rows)),
        [tip("weight", "Weight", ".1%"), tip("n_fits", "Fits", ",d")],
        down=member,
        across=by,
        is_timeline=table[by].type().is_date(),
    )
