"""What a hub's metadata files say of its models."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from postfc_sql._hubs.hub import Hub
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.limits import LINE_BYTES

# Each of our columns, and the keys that may hold it.
_TEXTS = {
    "team_name": ("team_name", "team_abbr"),
    "model_name": ("model_name",),
    "methods": ("methods",),
    "license": ("license",),
    "website_url": ("website_url", "repo_url"),
}
_DESIGNATED = ("true", "yes", "primary")
_YAML_NULLS = ("", "~", "null", "Null", "NULL")


def model_metadata(hub: Hub) -> Iterator[dict[str, Any]]:
    """Yield a row per readable file. The others are noted, and hold up no load.

    `designated_targets` is empty for a model that does not limit its designation to some.
    """
    files = {file.stem: file for file in sorted(hub.root.glob("model-metadata/*.y*ml"))}
    legacy = sorted((hub.root / hub.folder).glob("*/metadata-*.txt"))
    faulty = []
    for model, file in ({file.parent.name: file for file in legacy} | files).items():
        if (read := _read(file)) is None:
            faulty.append(file)
            continue
        given = {key: text.strip() for key, text in read.items() if isinstance(text, str)}
        designation = given.get("designated_model") or given.get("team_model_designation")
        yield {
            "model": unquote(model),
            "is_designated": designation.lower() in _DESIGNATED if designation else None,
            "designated_targets": _names(read.get("designated_targets")),
            **{
                ours: next(filter(None, map(given.get, keys)), None)
                for ours, keys in _TEXTS.items()
            },
        }
    if faulty:
        more = f" and {len(faulty) - 1} more" * (len(faulty) > 1)
        detail = f"Cannot read {faulty[0]}{more} as YAML, so the view models lacks what it says."
        hub.notes.append(Finding("assumed", "metadata", detail))


def _names(given: object) -> list[str]:
    """Take one name as a list of it. What is no name matches no target, and so designates none."""
    if given is None or given in _YAML_NULLS:
        return []
    entries = given if isinstance(given, list) else [given]
    return [entry.strip() if isinstance(entry, str) else "" for entry in entries]


def _read(file: Path) -> dict[str, Any] | None:
    import yaml

    try:
        if file.stat().st_size > LINE_BYTES:
            return None
        # A base loader makes nothing but text, lists and mappings.
        given = yaml.load(file.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    except (yaml.YAMLError, OSError, RecursionError):
        return None
    return given if isinstance(given, dict) else None
