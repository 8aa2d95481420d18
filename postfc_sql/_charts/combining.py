"""Several charts as one picture."""

import altair as alt

from postfc_sql._charts.panels import Chart, themed
from postfc_sql._errors import PostfcError
from postfc_sql._scores.settings import require_count


def plot_together(*charts: Chart, columns: int = 2) -> Chart:
    """Lay charts out in a grid, each with its own legend, under one copy of the theme.

    Altair's own `|` and `&` refuse charts that carry a theme. Restyle the result, not its parts.
    """
    require_count("columns", columns)
    if not charts or not all(isinstance(chart, alt.TopLevelMixin) for chart in charts):
        raise PostfcError("Pass one or more charts, as in plot_together(first, second).")
    bare = [chart.copy(deep=False) for chart in charts]
    for chart in bare:
        chart.config = alt.Undefined
    grid = alt.ConcatChart(concat=bare, columns=columns, spacing=32)
    return themed(
        grid.resolve_scale(color="independent", shape="independent", strokeDash="independent")
    )
