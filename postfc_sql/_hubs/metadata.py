"""What a hub's metadata files say of its models."""

from collections.abc import Iterator
from pathlib import Path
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


def model_metadata(hub: Hub) -> Iterator[dict[str, object]]:
    """Yield a row per readable file. The others are noted, and hold up no load."""
    files = {file.stem: file for file in sorted(hub.root.glob("model-metadata/*.y*ml"))}
    legacy = sorted((hub.root / hub.folder).glob("*/metadata-*.txt"))
    faulty = []
    for model, file in ({file.parent.name: file for file in legacy} | files).items():
        if (given := _read(file)) is None:
            faulty.append(file)
            continue
        designation = given.get("designated_model") or given.get("team_model_designation")
        yield {
            "model": unquote(model),
            "is_designated": designation.lower() in _DESIGNATED if designation else None,
            **{
                ours: next(filter(None, map(given.get, keys)), None)
                for ours, keys in _TEXTS.items()
            },
        }
    if faulty:
        more = f" and {len(faulty) - 1} more" * (len(faulty) > 1)
        detail = f"Cannot read {faulty[0]}{more} as YAML, so the view models lacks what it says."
        hub.notes.append(Finding("assumed", "metadata", detail))


def _read(file: Path) -> dict[str, str] | None:
    import yaml

    try:
        if file.stat().st_size > LINE_BYTES:
            return None
        # A base loader makes nothing but text, lists and mappings.
        given = yaml.load(file.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    except (yaml.YAMLError, OSError, RecursionError):
        return None
    if not isinstance(given, dict):
        return None
    return {key: text.strip() for key, text in given.items() if isinstance(text, str)}
