"""Turns the arguments of a load (hubs, folders, patterns, files and tables) into sources."""

import glob
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from postfc_sql._errors import PostfcError, require_known
from postfc_sql._load import hubverse, legacy
from postfc_sql._load.options import Options
from postfc_sql._load.source import RANK_NAMED, Found, Role, Source, files_under, is_table

_DATED_NAME = re.compile(r"(\d{4}-\d\d-\d\d)\s*[-_]\s*(.+?)(?:\.gz)?\.\w+(?:\.gz)?$")
_LOCATION_LISTS = ("auxiliary-data", "data-locations")


def find_sources(arguments: Any, options: Options) -> Found:
    found = Found()
    configs: dict[Path, hubverse.Config] = {}
    for argument in _each(arguments):
        if _is_path(argument) and _is_hub(hub := Path(argument).expanduser()):
            _add(found, hub, "forecasts", _hub_sources(hub, found, configs))
        else:
            tables = _tables(argument, "forecasts", found)
            _add(found, argument, "forecasts", (_in_its_hub(s, found, configs) for s in tables))
    roles: dict[Role, Any] = {
        "observations": options.observations,
        "locations": options.locations,
        "exclusions": options.exclusions,
    }
    for role, given in roles.items():
        for argument in _each(given):
            _add(found, argument, role, map(_named_by_user, _tables(argument, role, found)))
    if not found.sources:
        raise PostfcError(
            "There is nothing to load. Name a hub's folder or a table of forecasts, or give "
            "--observations, --locations or --exclusions."
        )
    found.strays = [(_printable(name), reason) for name, reason in found.strays]
    for path in filter(None, (source.identity for source in found.sources)):
        if _printable(path) != path:
            raise PostfcError(f"The name of {_printable(path)} is not UTF-8 text. Rename it.")
    # A file that two arguments lead to is read once.
    found.sources = list({(s.role, s.identity or id(s)): s for s in found.sources}.values())
    return found


def _printable(name: str) -> str:
    return name.encode(errors="replace").decode()


def _each(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | set | Iterator) else [given]


def _is_path(argument: object) -> bool:
    return isinstance(argument, str | os.PathLike)


def _add(found: Found, argument: Any, role: Role, sources: Iterator[Source]) -> None:
    place = f"{role}:{Path(argument).expanduser().resolve()}" if _is_path(argument) else None
    real_folder = cache(os.path.realpath)
    for source in sources:
        source.found_in = place
        if source.path:
            folder, name = os.path.split(source.path)
            source.identity = real_folder(folder) + os.sep + name
        found.sources.append(source)
    found.searched += [place] if place else []


def _tables(argument: Any, role: Role, found: Found) -> Iterator[Source]:
    if not _is_path(argument):
        yield Source(role, f"the table of {role}", table=argument)
        return
    path = Path(argument).expanduser()
    if path.exists() and not path.is_dir():
        yield Source(role, str(argument), path)
        return
    matches = [path] if path.is_dir() else map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
    files = [file for m in matches for file in (files_under(m) if m.is_dir() else [m])]
    if not any(map(is_table, files)):
        _refuse_empty(path)
    for file in files:
        if is_table(file):
            yield Source(role, str(file), file)
        else:
            found.strays.append((str(file), "not a table"))


def _refuse_empty(path: Path) -> None:
    if path.is_dir() or re.search(r"[*?\[]", str(path)):
        raise PostfcError(
            f"{path} leads to no CSV, TSV, Parquet or Excel file, and is no hub: a hub's folder "
            "holds model-output or data-processed."
        )
    try:
        require_known("file or folder", [path.name], [p.name for p in path.parent.glob("[!.]*")])
    except PostfcError as error:
        advice = str(error).partition(". Did")[2]
        raise PostfcError(
            f"{path} does not exist. {f'Did{advice}' if advice else 'Check the path.'}"
        ) from None
    raise PostfcError(f"{path} is a link to nothing. Check the path.")


def _named_by_user(source: Source) -> Source:
    source.rank = RANK_NAMED
    target = legacy.truth_target(source.path) if source.path else None
    if target and source.role == "observations":
        source.role, source.constants = "daily truth", {"target": target}
    return source


def _is_hub(folder: Path) -> bool:
    return any((folder / n).is_dir() for n in ("hub-config", "model-output", "data-processed"))


def _hub_sources(hub: Path, found: Found, configs: dict[Path, hubverse.Config]) -> Iterator[Source]:
    config = configs[hub] = hubverse.read_config(hub, found)
    folder = hubverse.submissions_folder(hub)
    folder = folder if folder.is_dir() else hub / "data-processed"
    if not folder.is_dir():
        raise PostfcError(
            f"{hub} has a hub-config but no {hubverse.submissions_folder(hub).name} folder. "
            "Check that the clone is complete."
        )
    depth = len(folder.parts)
    for file in files_under(folder):
        model, *below = file.parts[depth:]
        if below and is_table(file) and (_DATED_NAME.match(file.name) or _is_of(model, file)):
            yield _submission(Source("forecasts", str(file), file), model, config)
        else:
            found.strays.append((str(file), "not a submission"))
    yield from hubverse.target_data(hub, config, found)
    yield from legacy.truth_files(hub, found)
    for name in _LOCATION_LISTS:
        lists = filter(is_table, (hub / name).glob("locations*"))
        if file_ := min(lists, key=lambda file: (len(file.name), file.name), default=None):
            yield Source("locations", str(file_), file_)


def _is_of(model: str, file: Path) -> bool:
    return f"-{model}." in file.name and not file.name.startswith("metadata")


def _in_its_hub(source: Source, found: Found, configs: dict[Path, hubverse.Config]) -> Source:
    """Read a submission that was named on its own as its hub would."""
    if source.path is None:
        return source
    folders = source.path.absolute().parents
    if len(folders) > 2 and folders[1].name in ("model-output", "data-processed"):
        if folders[2] not in configs:
            configs[folders[2]] = hubverse.read_config(folders[2], found)
        return _submission(source, folders[0].name, configs[folders[2]])
    if named := _DATED_NAME.match(source.path.name):
        source.defaults = {"model": named[2]}
    return source


def _submission(source: Source, model: str, config: hubverse.Config) -> Source:
    source.is_submission = True
    source.constants = {"model": unquote(model)}
    source.columns, source.defaults = config.columns, config.defaults
    source.task_ids, source.target_columns = config.task_ids, config.target_columns
    if source.path and (named := _DATED_NAME.match(source.path.name)):
        source.defaults = {**source.defaults, "forecast_date": named[1]}
    return source
