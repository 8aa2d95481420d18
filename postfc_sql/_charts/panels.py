"""Keeps apart what must not be mixed, as panels of one chart, and writes its subtitle."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from typing import Any

import altair as alt
import ibis

from postfc_sql._charts.labels import Labels, as_data, in_natural_order, natural_key
from postfc_sql._charts.marks.parts import in_order
from postfc_sql._charts.tables import NO_ROWS, Row, fetch, require_rows
from postfc_sql._charts.theme import THEME
from postfc_sql._errors import PostfcError

Chart = alt.Chart | alt.LayerChart | alt.FacetChart | alt.ConcatChart

MOST_SMALL_PANELS = 100
MOST_LARGE_PANELS = 12
_SUBTITLE_WIDTH = 95


class Panels:
    """One panel for each combination of those `keys` that vary in the table.

    It reads only the keys, so a table that is too wide is refused before anything is scored.
    """

    def __init__(
        self, table: ibis.Table, keys: Iterable[str], most: int, *, if_empty: str = NO_ROWS
    ) -> None:
        self.labels = Labels(table)
        keys = [key for key in dict.fromkeys(keys) if key in table.columns]
        context = [c for c in ("method", "protocol", "scale", "is_stale") if c in table.columns]
        columns = list(dict.fromkeys([*keys, *context]))
        found = fetch(table.select(*columns, _all=ibis.literal(True)).distinct())
        require_rows(found, if_empty)
        self._values = {c: in_natural_order(row[c] for row in found) for c in columns}
        self._refuse_mixed("protocol")
        self._refuse_mixed("scale")
        self.varying = [key for key in keys if len(self._values[key]) > 1]
        self._fixed = [key for key in keys if key not in self.varying]
        groups = sorted({self._group(row) for row in found}, key=lambda g: [*map(natural_key, g)])
        self._places = {group: place for place, group in enumerate(groups)}
        self._names = [" · ".join(map(self.labels.phrase, self.varying, g)) for g in groups]
        self.notes: list[str] = []
        if len(groups) > most:
            self._refuse_width(most)

    def __len__(self) -> int:
        return len(self._places)

    def values(self, column: str) -> list[Any]:
        return [value for value in self._values.get(column, []) if value is not None]

    @property
    def unit(self) -> str:
        return self.labels.unit(self.values("target"))

    @property
    def scale(self) -> str:
        return next(iter(self.values("scale")), "natural")

    def place(self, rows: Iterable[Row]) -> list[Row]:
        """Add each row's `panel` and `panel_order`."""
        places = ((row, self._places[self._group(row)]) for row in rows)
        return [row | {"panel": self._names[i], "panel_order": i} for row, i in places]

    def small(
        self,
        chart: alt.LayerChart,
        rows: Sequence[Row],
        title: str,
        *,
        size: tuple[int, int],
        columns: int,
        shared_y: bool,
    ) -> Chart:
        """Repeat one chart in a grid of panels of the same size."""
        chart = chart.properties(width=size[0], height=size[1])
        if len(self) == 1:
            return self._finish(chart, rows, title)
        grid = chart.properties(data=as_data([])).facet(
            alt.Facet("panel:N", title=None, sort=in_order("panel")).header(
                labelLimit=size[0] + 20
            ),
            columns=columns,
            spacing=16,
            align="all",
        )
        grid = grid.resolve_scale(y="shared" if shared_y else "independent")
        if len(self) > 3 * columns:
            # In a tall grid, an axis under the last row alone is out of sight.
            grid = grid.resolve_axis(x="independent")
        return self._finish(grid, rows, title)

    def large(
        self,
        draw: Callable[[list[Row]], alt.Chart | alt.LayerChart],
        rows: Sequence[Row],
        title: str,
        *,
        columns: int,
        shared_x: bool = False,
    ) -> Chart:
        """Draw each panel from its own rows, so that each has its own order and height."""
        if len(self) == 1:
            return self._finish(draw(list(rows)), rows, title)
        charts = [
            draw(own)
            .transform_filter(f"datum.panel_order == {place}")
            .properties(title=alt.Title(name, fontSize=12, offset=6, frame="group"))
            for place, name in enumerate(self._names)
            if (own := [row for row in rows if row["panel_order"] == place])
        ]
        grid = alt.ConcatChart(concat=charts, columns=columns, spacing=24)
        return self._finish(
            grid.resolve_scale(x="shared" if shared_x else "independent"), rows, title
        )

    def _finish(self, chart: Chart, rows: Sequence[Row], title: str) -> Chart:
        fixed = [(key, value) for key in self._fixed for value in self.values(key) if value != ""]
        lines = [" · ".join(self.labels.phrase(key, value) for key, value in fixed), *self.notes]
        if self.scale != "natural":
            lines.append(f"Scores are on the {self.scale} scale.")
        if self.values("protocol") == ["paper"] and self.values("method") != ["original"]:
            lines.append("Protocol paper: the methods looked ahead.")
        if True in self.values("is_stale"):
            lines.append("Stale: the data or the method changed after these results were made.")
        subtitle = [
            part
            for line in lines
            for part in textwrap.wrap(line, _SUBTITLE_WIDTH, break_on_hyphens=False)
        ]
        heading = alt.Title(title, subtitle=subtitle or alt.Undefined)
        return themed(chart.properties(data=as_data(rows), title=heading))

    def _group(self, row: Row) -> tuple:
        return tuple(row[key] for key in self.varying)

    def _refuse_mixed(self, column: str) -> None:
        values = self.values(column)
        if len(values) > 1:
            raise PostfcError(
                f"The table mixes the {column}s {' and '.join(values)}, whose results cannot be "
                f"compared. Keep one, as with {column}={values[0]!r}."
            )

    def _refuse_width(self, most: int) -> None:
        widest = max(self.varying, key=lambda key: len(self._values[key]))
        spread = ", ".join(f"{key} ({len(self._values[key])} values)" for key in self.varying)
        raise PostfcError(
            f"The chart would need {len(self):,} panels, and more than {most} cannot be read. The "
            f"table varies by {spread}. Narrow it, as with {widest}={self._values[widest][0]!r}."
        )


def themed(chart: Chart) -> Chart:
    return chart.configure(**deepcopy(THEME))
