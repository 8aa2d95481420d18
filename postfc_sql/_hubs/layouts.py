"""Finds a hub's files by its layout, or by the paths that its postfc.toml gives."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from postfc_sql._hubs import hubverse, legacy, patterns, rules, versions
from postfc_sql._hubs.description import DATA, EVERY, FILE, Description
from postfc_sql._hubs.hub import Hub, Layout, submission, submissions
from postfc_sql._hubs.source import Role, Source, files_under, is_table
from postfc_sql._hubs.truth import observations_of
from postfc_sql._tables.findings import Finding

# The first that finds its folder of submissions reads the hub.
LAYOUTS: tuple[Layout, ...] = (hubverse, legacy)
# RespiCast's folder. It has no fixed form, so a list there may be some other table.
_SUPPORTING = "supporting-files"
_LOCATION_LISTS = ("auxiliary-data", "data-locations", _SUPPORTING)


def layout_of(root: Path) -> Layout | None:
    return next((layout for layout in LAYOUTS if layout.submissions_folder(root)), None)


def open_hub(root: Path, own: Description, shared: Description) -> Hub | None:
    """Describe the folder as a hub, if it is one."""
    if layout := layout_of(root):
        own.learn("layout", EVERY, layout.NAME, DATA)
        hub = layout.describe(root, own, shared)
        own.learn("forecasts", EVERY, [f"{hub.folder}/{{model}}/*"], DATA)
        hub.form["folder"] = hub.folder
    elif own.chosen("forecasts"):
        own.learn("layout", EVERY, "its own", FILE)
        stratum = shared.value("stratum")
        hub = Hub(root, "", own, shared, task_ids=stratum and tuple(stratum))
    else:
        return None
    reading = ("columns", "defaults", "task_ids", "target_columns")
    hub.form |= {
        "is_configured": hub.is_configured,
        "source": {n: getattr(hub, n) for n in reading},
    }
    own.learn("file formats", EVERY, hub.form.get("formats"), "the hub's config")
    for round_ in hub.form.get("rounds", ())[-1:]:
        columns = ", ".join([*rules.task_ids(round_), *hub.form["last"]])
        own.learn("file columns", EVERY, columns, "the hub's config")
    return hub


def hub_submissions(hub: Hub, *, is_every_table: bool = False) -> list[Source]:
    if hub.own.chosen("forecasts"):
        return [
            replace(submission(hub, file, parts.get("model")), cells=parts, fault=None)
            for file, parts in matching(hub, "forecasts")
        ]
    if not (hub.root / hub.folder).is_dir():
        # Git keeps no empty folder, so a hub has none until its first submission.
        detail = f"{hub.root} has no {hub.folder} folder. Unless the hub is new, check the clone."
        hub.notes.append(Finding("warning", "no files", detail))
        return []
    return submissions(hub, files_under(hub.root / hub.folder), is_every_table=is_every_table)


def hub_truth(hub: Hub) -> list[Source]:
    if not hub.own.chosen("observations"):
        layout = layout_of(hub.root)
        sources = layout.truth(hub) if layout else []
        files = sorted(
            {source.path for source in sources if source.path and not source.is_optional}
        )
        names = [file.relative_to(hub.root).as_posix() for file in files]
        hub.own.learn("observations", EVERY, names or None, DATA)
        return [replace(source, is_unnamed=True) for source in sources]
    current, snapshots = [], []
    for file, parts in matching(hub, "observations"):
        source = legacy.daily_truth(replace(observations_of(hub, file), cells=parts))
        if versions.date_in(below := file.relative_to(hub.root)):
            snapshots.append(versions.snapshot(source, below))
        else:
            current.append(source)
    return versions.with_versions(hub, current, snapshots)


def hub_lists(hub: Hub) -> Iterator[Source]:
    roles: tuple[Role, ...] = ("locations", "exclusions")
    for role in roles:
        yield from (Source(role, str(file), file) for file, _ in matching(hub, role))
    for name in () if hub.own.chosen("locations") else _LOCATION_LISTS:
        lists = filter(is_table, (hub.root / name).glob("locations*"))
        if shortest := min(lists, key=lambda file: (len(file.name), file.name), default=None):
            is_guess = name == _SUPPORTING
            source = Source("locations", str(shortest), shortest, is_unnamed=True)
            yield replace(source, is_optional=is_guess, is_guess=is_guess)


def matching(hub: Hub, what: str) -> Iterator[tuple[Path, dict[str, str]]]:
    """Yield the tables that the chosen patterns lead to, with the named parts of their paths."""
    for pattern in hub.own.chosen(what).get(EVERY, ()):
        found = {
            f: parts for f, parts in patterns.matches(pattern, hub.root).items() if is_table(f)
        }
        if not found:
            detail = f"The {what} of {FILE}, {pattern!r}, lead to no table in {hub.root}."
            hub.notes.append(Finding("warning", "no files", detail))
        yield from found.items()
