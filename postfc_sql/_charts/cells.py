"""Labels and orders the rows and columns of bar charts and heat maps."""

from collections.abc import Sequence

import altair as alt

from postfc_sql._charts.labels import Labels, in_natural_order, title_of, with_spans
from postfc_sql._charts.marks import heat_maps
from postfc_sql._charts.panels import Chart, Panels
from postfc_sql._charts.tables import Row, require_one_each
from postfc_sql._errors import PostfcError

MOST_LABELS = 300
_MOST_NUMBERED_COLUMNS = 14
_SHORT_LABEL = 7


def labelled(rows: Sequence[Row], axis: str, column: str, labels: Labels) -> list[Row]:
    """Add the fields `axis` and `<axis>_order` from `column`, where a row does not have them."""
    values = in_natural_order(row[column] for row in rows)
    if len(values) > MOST_LABELS:
        raise PostfcError(
            f"The chart would label {len(values):,} values of {column}, and more than "
            f"{MOST_LABELS} cannot be read. Filter the table, or group it by something coarser."
        )
    names = {value: labels.value(column, value) for value in values}
    if column == "location":
        values.sort(key=names.__getitem__)
    fields = {value: {axis: names[value], f"{axis}_order": i} for i, value in enumerate(values)}
    return [fields[row[column]] | row for row in rows]


def heat_map(
    panels: Panels,
    rows: Sequence[Row],
    title: str,
    shading: heat_maps.Shading,
    tooltip: Sequence[alt.Tooltip],
    *,
    down: str,
    across: str,
    is_timeline: bool = False,
) -> Chart:
    """Draw `rows` with the column `down` as rows, and `across` as columns or as time."""
    cells = labelled(panels.place(rows), "row", down, panels.labels)
    if is_timeline:
        cells = with_spans([cell for cell in cells if cell[across] is not None], across)
        require_one_each(cells, "row", "date")
        timeline = heat_maps.timeline(shading, title_of(down), title_of(across), tooltip)
        return panels.large(lambda _: timeline, cells, title, columns=1, shared_x=True)
    cells = labelled(cells, "column", across, panels.labels)
    require_one_each(cells, "row", "column")
    names = {cell["column"] for cell in cells}
    numbered = len(names) <= _MOST_NUMBERED_COLUMNS
    grid = heat_maps.grid(
        shading,
        title_of(down),
        title_of(across),
        tooltip,
        numbered=numbered,
        level_labels=numbered and max(map(len, names)) <= _SHORT_LABEL,
    )
    columns = 3 if len(names) <= 5 else 2 if len(names) <= 8 else 1
    return panels.large(lambda _: grid, cells, title, columns=columns)
