"""The COVID-19 and FluSight hubs that predate the hubverse, whose targets spell out the horizon."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from postfc_sql._errors import PostfcError
from postfc_sql._hubs import versions
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.hub import Hub, folder_below, read_json
from postfc_sql._hubs.source import RANK_SECONDARY, Source, files_under, is_table

NAME = "legacy"
_CONFIG = "project-config.json"
_FOLDERS = ("data-processed", "data-forecasts")
_TRUTH_NAME = re.compile(r"truth.*-(inc|cum)(?:ident|ulative)[ _](case|death|hosp)", re.IGNORECASE)
_COLUMNS = {
    "forecast_date": ["column", "forecast_date"],
    "target": ["spelled", "target"],
    "target_end_date": ["column", "target_end_date"],
    "location": ["column", "location"],
}


def describe(root: Path, own: Description, shared: Description) -> Hub:
    hub = Hub(root, str(submissions_folder(root)), own, shared, task_ids=("scenario_id",))
    config = read_json(root / _CONFIG)
    try:
        tasks = _tasks(config)
        if baseline := (config.get("baseline") or {}).get("name"):
            shared.learn("baseline", "", str(baseline), _CONFIG)
    except (KeyError, TypeError, AttributeError) as error:
        raise PostfcError(
            f"Cannot follow {root / _CONFIG} ({type(error).__name__}: {error}). Mend it there."
        ) from error
    rules = {"column": "forecast_date", "names": [], "derived": ["target_end_date"], "tasks": tasks}
    hub.form = {
        "formats": ["csv"],
        "last": ["type", "quantile", "value"],
        "columns": _COLUMNS,
        "optional": ["scenario_id", "location_name"],
        "rounds": [rules],
        "is_of_counts": True,
    }
    return hub


def truth(hub: Hub) -> list[Source]:
    """Return each target's main file, those of other origins, and dated copies of the main one.

    The main file is the top folder's, or else that of JHU, which both COVID-19 hubs scored against.
    """
    folder = hub.root / "data-truth"
    current: list[Source] = []
    snapshots, fallbacks, taken = [], [], set()
    for file in sorted(
        files_under(folder), key=lambda f: (f.parent != folder, f.parent.name != "JHU", len(f.name))
    ):
        source, below = (
            daily_truth(Source("observations", str(file), file)),
            file.relative_to(folder),
        )
        if source.role != "daily truth" or not is_table(file):
            hub.pass_over([file], "not the hub's truth")
        elif versions.date_in(below):
            snapshots.append(versions.snapshot(source, below))
        elif source.defaults["target"] in taken:
            fallbacks.append(
                replace(source, kind="fallback", rank=RANK_SECONDARY, is_optional=True)
            )
        else:
            taken.add(source.defaults["target"])
            current.append(source)
    # Copies of another origin's file would be versions of other numbers.
    others = {_origin(source) for source in fallbacks}
    hub.pass_over((Path(s.name) for s in snapshots if _origin(s) in others), "not the main truth")
    snapshots = [source for source in snapshots if _origin(source) not in others]
    return [*versions.with_versions(hub, current, snapshots), *fallbacks]


def daily_truth(source: Source) -> Source:
    """Read `truth_JHU-Incident Cases.csv` as days of `inc case`, and other files as they are."""
    if match := _TRUTH_NAME.match(source.path.name if source.path else ""):
        source.role, source.task_ids, source.ignored = (
            "daily truth",
            (),
            ("target", "target_variable"),
        )
        source.defaults = {"target": f"{match[1]} {match[2]}".lower()}
    return source


def _origin(source: Source) -> str:
    match = _TRUTH_NAME.match(Path(source.name).name)
    return match[0] if match else ""


def submissions_folder(root: Path) -> str | None:
    names = list(_FOLDERS)
    if named := read_json(root / _CONFIG).get("forecast_folder_name"):
        names.insert(0, folder_below(root, named, root / _CONFIG))
    if (root / "data-truth").is_dir():
        # Under any other name, it is the folder whose models' folders hold dated files.
        files = root.glob("*/*/[12][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]-*.csv")
        names += sorted({f.parts[-3] for f in files if f.stem.endswith(f"-{f.parent.name}")})
    return next((name for name in names if (root / name).is_dir()), None)


def _tasks(config: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the rules of the submissions, from the US hubs' form of config or the European one."""
    groups = config.get("target_groups")
    if not groups:
        horizons = (config.get("horizon") or {}).get("values") or []
        variables = config.get("target_variables") or []
        targets = [f"{n} wk ahead {name}" for name in variables for n in horizons]
        levels = (config.get("forecast_type") or {}).get("quantiles")
        groups = [{"targets": targets, "quantiles": levels}]

    def allowing(values: list[Any] | None) -> dict[str, Any]:
        return {"required": [], "optional": [str(value) for value in values or ()]}

    output = {"is_required": False, "value": {"minimum": 0}}
    return [
        {
            "ids": {name: allowing(group.get(f"{name}s")) for name in _COLUMNS},
            "outputs": {
                "quantile": output | allowing(group.get("quantiles")),
                "point": output | allowing(None),
                "observed": output | allowing(None),
            },
        }
        for group in groups
    ]
