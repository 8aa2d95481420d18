"""Where a hub wants a forecast, and under which columns, if no file of the model shows it."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from postfc_sql._hubs.hub import EXTENSION, split_name
from postfc_sql._tables.strict import FORMATS

# Each column's name, and where its values come from, as a hub's layout records them.
Columns = dict[str, list[str]]
Rules = Mapping[str, Any]

USUAL_COLUMNS: Columns = {
    "reference_date": ["column", "forecast_date"],
    "target": ["column", "target"],
    "horizon": ["column", "horizon"],
    "target_end_date": ["column", "target_end_date"],
    "location": ["column", "location"],
}
USUAL_LAST = ["output_type", "output_type_id", "value"]


def stratum_values(stratum: str) -> dict[str, str]:
    """Split `age=65+;sex=f`. Text that is not such a pair goes under the key `stratum`."""
    pairs = (part.partition("=") for part in stratum.split(";") if part)
    return {
        key if mark else "stratum": (value if mark else key).replace("%3B", ";")
        for key, mark, value in pairs
    }


def task_ids_of(stratum: str, form: Rules) -> dict[str, str]:
    """Return the stratum's values, without those that loading put there to keep forecasts apart."""
    values = stratum_values(stratum)
    added = ("horizon", "round_id") if form.get("is_configured") else ()
    return {key: value for key, value in values.items() if key not in added}


def usual_place(model: str, forecast: Mapping[str, Any], form: Rules) -> PurePosixPath:
    """Return the path of a model's round below the hub, without its extension."""
    day = str(forecast["forecast_date"])
    fixed = [r["names"][0] for r in form.get("rounds", ()) if r.get("date") == day]
    name = stratum_values(forecast["stratum"]).get("round_id") if len(fixed) > 1 else None
    folder = form.get("folder") or "model-output"
    return PurePosixPath(folder, model, f"{name or min(fixed, default=day)}-{model}")


def place_like(place: str, owner: str, model: str, day: datetime.date | None) -> PurePosixPath:
    """Return the path of one model's file as another's would be, without its extension."""
    *folders, name = PurePosixPath(place).parts
    name, named_for = EXTENSION.sub("", name), split_name(name)[0]
    if day and named_for:
        name = name.replace(named_for, str(day), 1)
    if owner != model:
        before, found, after = name.rpartition(owner)
        name = f"{before}{model}{after}" if found else f"{named_for}-{model}"
    return PurePosixPath(*(model if folder == owner else folder for folder in folders), name)


def extension(wanted: str | None, submitted: str | None, taken: Sequence[str]) -> str:
    """Return that of the submitted file, unless another format is wanted or needed."""
    own = match[0] if submitted and (match := EXTENSION.search(submitted)) else ""
    fitting = [wanted] if wanted else [name for name in FORMATS if name in taken] or FORMATS
    return own if own.endswith(tuple(f".{name}" for name in fitting)) else f".{fitting[0]}"


def task_cells(packed: pa.Table, layouts: Mapping[str, Rules], form: Rules) -> pa.Table:
    """Return the task ids of each forecast as text, under the hub's names."""
    rows = []
    day = str(packed["forecast_date"][0])
    columns = {
        target: _columns_of_round(layouts.get(target, {}), day, form)
        for target in packed["target"].unique().to_pylist()
    }
    keys = ("location", "target", "stratum", "horizon", "forecast_date", "target_end_date")
    texts = pa.table({key: packed[key].cast(pa.string()) for key in keys})
    for forecast in texts.to_pylist():
        values = task_ids_of(forecast["stratum"], form)
        layout = layouts.get(forecast["target"], {})
        own = columns[forecast["target"]]
        rows.append(
            {name: _cell(forecast, values, layout, name, *origin) for name, origin in own.items()}
            | {key: value for key, value in values.items() if key not in own}
        )
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: pa.array([row.get(name, "") for row in rows]) for name in names})


def _cell(
    forecast: Mapping[str, str], values: Rules, layout: Rules, name: str, kind: str, origin: str
) -> str:
    if kind == "column":
        return forecast[origin] or "NA"
    if kind == "spelled":
        if forecast["horizon"] is None:
            return forecast["target"]
        unit = "day" if forecast["target"].startswith("day ") else "wk"
        return f"{forecast['horizon']} {unit} ahead {forecast['target'].removeprefix('day ')}"
    if kind == "date":
        return str(
            layout["dates"][origin].get(forecast["forecast_date"], forecast["forecast_date"])
        )
    return origin if kind == "constant" else str(values.get(name, origin * (kind == "only")))


def _columns_of_round(layout: Rules, date: str, form: Rules) -> Columns:
    """A hub's task ids may change over time. A round has those of the last that began by then."""
    if "columns" not in layout:
        return dict(form.get("columns") or USUAL_COLUMNS)
    rounds = layout["rounds"]
    began = max((day for day in rounds if day <= date), default=min(rounds, default=None))
    names = rounds[began] if began else layout["columns"]
    return {name: layout["columns"].get(name, ["stratum", name]) for name in names}
