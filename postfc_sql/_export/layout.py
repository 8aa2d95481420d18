"""Gives forecasts the columns of their hub's submissions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# Each column's name, and where its values come from, as `_load.hubverse` records them.
Columns = dict[str, list[str]]

USUAL_COLUMNS: Columns = {
    "reference_date": ["column", "forecast_date"],
    "target": ["column", "target"],
    "horizon": ["column", "horizon"],
    "target_end_date": ["column", "target_end_date"],
    "location": ["column", "location"],
}


def stratum_values(stratum: str) -> dict[str, str]:
    """Split `age=65+;sex=f`. Text that is not such a pair goes under the key `stratum`."""
    pairs = (part.partition("=") for part in stratum.split(";") if part)
    return {
        key if mark else "stratum": (value if mark else key).replace("%3B", ";")
        for key, mark, value in pairs
    }


def submission(packed: pa.Table, layouts: Mapping[str, Mapping[str, Any]]) -> pa.Table:
    """Return one model's round, which is packed, with a row for each quantile."""
    tables = []
    for target in packed["target"].unique().to_pylist():
        own = packed.filter(pc.equal(packed["target"], target))
        tables.append(_rows(own, layouts.get(target, {})))
    table = pa.concat_tables(tables, promote_options="permissive")
    last = ["output_type", "output_type_id", "value"]
    table = table.select([name for name in table.column_names if name not in last] + last)
    if any(layouts.get(t, {}).get("has_text_ids") for t in packed["target"].unique().to_pylist()):
        ids = table["output_type_id"].cast(pa.string())
        table = table.set_column(table.num_columns - 2, "output_type_id", ids)
    return table


def _rows(packed: pa.Table, layout: Mapping[str, Any]) -> pa.Table:
    strata = packed["stratum"].combine_chunks().dictionary_encode()
    values = [stratum_values(stratum) for stratum in strata.dictionary.to_pylist()]
    columns = _columns_of_round(layout, str(packed["forecast_date"][0]))
    columns |= {key: ["stratum", key] for pairs in values for key in pairs if key not in columns}
    task = {}
    for name, (kind, origin) in columns.items():
        if kind == "column":
            task[name] = packed[origin]
        elif kind == "constant":
            task[name] = pa.repeat(origin, len(packed))
        else:
            task[name] = pa.array([v.get(origin) for v in values], pa.string()).take(strata.indices)
    n_levels = pc.list_value_length(packed["levels"]).to_numpy()
    table = pa.table(task).take(np.repeat(np.arange(len(packed)), n_levels))
    return (
        table.append_column("output_type", pa.repeat("quantile", len(table)))
        .append_column("output_type_id", pc.list_flatten(packed["levels"]))
        .append_column("value", pc.list_flatten(packed["quantiles"]))
    )


def _columns_of_round(layout: Mapping[str, Any], date: str) -> Columns:
    """A hub's task ids may change over time. A round has those of the last that began by then."""
    if not layout:
        return dict(USUAL_COLUMNS)
    rounds = layout["rounds"]
    began = max((day for day in rounds if day <= date), default=min(rounds, default=None))
    names = rounds[began] if began else layout["columns"]
    return {name: layout["columns"].get(name, ["stratum", name]) for name in names}
