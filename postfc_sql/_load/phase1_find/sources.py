"""Turns the arguments of a load (hubs, folders, patterns, files and tables) into sources."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from postfc_sql._errors import PostfcError, require_known
from postfc_sql._hubs import config_file, layouts, legacy, patterns, versions
from postfc_sql._hubs.choices import Reading
from postfc_sql._hubs.description import FLAG, Description
from postfc_sql._hubs.hub import Hub, split_name
from postfc_sql._hubs.own_files import with_own_files
from postfc_sql._hubs.settings import Settings
from postfc_sql._hubs.source import RANK_NAMED, Role, Source, files_under, is_table, partition_cells
from postfc_sql._load.options import Options
from postfc_sql._load.phase1_find.memory import Memory
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import normal_name

# How far above a file its hub's folder may be.
MOST_LEVELS_UP = 6


@dataclass
class Found:
    """All that the arguments of one load lead to."""

    description: Description
    sources: list[Source] = field(default_factory=list)
    searched: list[str] = field(default_factory=list)
    # The part of the description that belongs to each argument.
    places: dict[str, Description] = field(default_factory=dict)
    # Each hub that was named, or that a named file lies in, and whether it was the former.
    hubs: list[tuple[Hub, bool]] = field(default_factory=list)
    # Each file that is not read, with the reason.
    strays: list[tuple[str, str]] = field(default_factory=list)
    # The hubs that lie in a named folder which is none itself.
    hubs_below: list[Path] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)


def find_sources(arguments: Any, options: Options, settings: Settings) -> Found:
    finder = _Finder(options, settings)
    for argument in each_argument(arguments):
        finder.add_forecasts(argument)
    roles: dict[Role, Any] = {
        "observations": options.observations,
        "locations": options.locations,
        "exclusions": options.exclusions,
    }
    for role, given in roles.items():
        for argument in each_argument(given):
            finder.add_named(argument, role)
    found = finder.found
    if not found.sources and not any(is_whole for _, is_whole in found.hubs):
        raise PostfcError(
            "There is nothing to load. Name a hub's folder or a table of forecasts, or give "
            "--observations, --locations or --exclusions."
        )
    found.strays += [stray for hub, is_whole in found.hubs if is_whole for stray in hub.strays]
    found.strays = [(_printable(name), reason) for name, reason in found.strays]
    for path in filter(None, (source.identity for source in found.sources)):
        if _printable(path) != path:
            raise PostfcError(f"The name of {_printable(path)} is not UTF-8 text. Rename it.")
    # A file that two arguments lead to is read once.
    found.sources = list({(s.role, s.identity or id(s)): s for s in found.sources}.values())
    return found


class _Finder:
    def __init__(self, options: Options, settings: Settings) -> None:
        config = Path(options.config).expanduser() if options.config else None
        self.options, self.memory = options, Memory(settings, options.choices, config)
        self.found = Found(self.memory.shared, notes=self.memory.notes)
        self._submissions: dict[Path, dict[Path, Source]] = {}
        self._root_above = cache(self._find_root)

    def add_forecasts(self, argument: Any) -> None:
        path = Path(argument).expanduser() if _is_path(argument) else None
        own = self._described(path)
        is_folder = path is not None and path.is_dir()
        if path and is_folder and (hub := self.memory.open_hub(path, own, is_whole=True)):
            self.found.hubs.append((hub, True))
            hub.submissions = layouts.hub_submissions(hub)
            for model, mine in (self.options.mine or {}).items():
                own.learn("own files", model, str(mine.expanduser().resolve()), FLAG)
            for model, mine in own.chosen("own files").items():
                hub.submissions = with_own_files(hub, hub.submissions, model, Path(mine))
            for source in hub.submissions:
                source.is_optional = not self.options.strict
            sources = [*hub.submissions, *layouts.hub_truth(hub), *layouts.hub_lists(hub)]
            self._add(path, "forecasts", own, sources)
            return
        if self.options.mine:
            raise PostfcError(f"--mine needs a hub's folder, and {argument} is none.")
        if path and is_folder:
            self.found.hubs_below += sorted(c.parent for c in path.glob("*/hub-config"))
        beside: list[Source] = []
        if path and is_folder and any(map(own.chosen, ("observations", "locations", "exclusions"))):
            folder = Hub(path, "", own, self.found.description)
            beside = [*layouts.hub_truth(folder), *layouts.hub_lists(folder)]
            self.found.hubs.append((folder, False))
        taken = {source.path for source in beside}
        tables = [s for s in self._tables(argument, "forecasts") if s.path not in taken]
        _name_after_paths(tables)
        self._add(path, "forecasts", own, [*map(self._in_its_hub, tables), *beside])

    def add_named(self, argument: Any, role: Role) -> None:
        path = Path(argument).expanduser() if _is_path(argument) else None
        sources = []
        for source in self._tables(argument, role):
            if role == "observations":
                source = legacy.daily_truth(source)
                # The date in the name of a file on its own may be that of a download.
                below = _below(source.path, path) if source.path and path else Path()
                if versions.date_in(below) and "=" not in str(below):
                    source = versions.snapshot(source, below)
            sources.append(replace(source, rank=RANK_NAMED, is_optional=False, is_guess=False))
        # Each column of one file may be loaded as a target of its own.
        chosen = self.options.choices
        column = chosen.get("columns", {}).get("observed")
        part = f"#{column}" if column and "target" in chosen.get("constants", {}) else ""
        self._add(path, role, self._described(path, part), sources, part)

    def _described(self, path: Path | None, part: str = "") -> Description:
        place = f"{path.resolve()}{part}" if path else ""
        own = self.memory.described(path, place)
        return self.found.places.setdefault(place, own) if path else own

    def _add(
        self, path: Path | None, role: Role, own: Description, sources: list[Source], part: str = ""
    ) -> None:
        place = f"{role}:{path.resolve()}{part}" if path else None
        real_folder, reading = cache(os.path.realpath), Reading.of(own)
        for source in sources:
            source.found_in = place
            _read_as(source, source.reading.overridden_by(reading))
            if source.is_submission and self.options.skip_invalid:
                source.is_optional, source.is_divisible = True, self.options.keeps_sound_forecasts
            elif self.options.strict:
                source.is_optional = bool(source.blob)
            if source.path:
                folder, name = os.path.split(source.path)
                is_dated = source.blob or source.kind == "uncommitted"
                version = f"@{source.defaults['as_of']}" if is_dated else ""
                source.identity = f"{real_folder(folder)}{os.sep}{name}{part}{version}"
        self.found.sources += sources
        self.found.searched += [place] if place else []

    def _tables(self, argument: Any, role: Role) -> Iterator[Source]:
        if not _is_path(argument):
            yield Source(role, f"the table of {role}", table=argument)
            return
        path = Path(argument).expanduser()
        if path.exists() and not path.is_dir():
            yield Source(role, str(argument), path)
            return
        files = (
            {file: {} for file in files_under(path)}
            if path.is_dir()
            else patterns.matches(str(path))
        )
        if not any(map(is_table, files)):
            _refuse_empty(path)
        for file, parts in files.items():
            if is_table(file):
                cells = partition_cells(_below(file, path).parts[:-1]) | parts
                yield Source(role, str(file), file, cells=cells)
            elif file.name != config_file.NAME:
                self.found.strays.append((str(file), "not a table"))

    def _in_its_hub(self, source: Source) -> Source:
        """Read a submission that was named on its own as its hub would."""
        if source.path is None or not (root := self._root_above(source.path.absolute().parent)):
            return source
        if root not in self._submissions:
            own = self._described(root)
            # The flags of this load are for the named files, and not for their whole hub.
            del self.found.places[str(root.resolve())]
            hub = self.memory.open_hub(root, own, is_whole=False)
            assert hub
            self.found.hubs.append((hub, False))
            self._submissions[root] = {
                s.path: replace(s, reading=Reading.of(own))
                for s in layouts.hub_submissions(hub, is_every_table=True)
                if s.path
            }
        if known := self._submissions[root].get(source.path.absolute()):
            source = replace(known, name=source.name, path=source.path)
            next(hub for hub, _ in self.found.hubs if hub.root == root).submissions.append(source)
        return source

    def _find_root(self, folder: Path) -> Path | None:
        for root in folder.parents[:MOST_LEVELS_UP]:
            layout = layouts.layout_of(root)
            if layout and folder.is_relative_to(root / str(layout.submissions_folder(root))):
                return root
            if (file := root / config_file.NAME).is_file() and not self.options.config:
                return root if "forecasts" in config_file.read_config_file(file) else None
        return None


def _read_as(source: Source, reading: Reading) -> None:
    """Fill the named parts of the path into constants such as `{source}-{disease}`."""
    source.reading = reading
    templates = {name: text for name, text in reading.constants.items() if patterns.parts_in(text)}
    if templates and source.cells:
        used = {part for text in templates.values() for part in patterns.parts_in(text)}
        filled = {name: patterns.filled(text, source.cells) for name, text in templates.items()}
        source.reading = replace(reading, constants={**reading.constants, **filled})
        source.cells = {name: value for name, value in source.cells.items() if name not in used}
    source.cells = {normal_name(name): value for name, value in source.cells.items()}


def _name_after_paths(sources: Iterable[Source]) -> None:
    """Take the model from a name like `DATE-model`, or `target/model/DATE-target-model`."""
    by_folder: dict[str, dict[str, list[Source]]] = defaultdict(lambda: defaultdict(list))
    for source in sources:
        date, rest = split_name(source.path.name) if source.path else (None, "")
        if source.path and date:
            source.defaults = {"model": rest}
            *above, model = ("", *source.path.parent.parts)
            for target in ("-".join(above[n:]) for n in range(1, len(above))):
                if rest == f"{target}-{model}":
                    by_folder[model][target].append(source)
    # Only a model's folder that recurs shows that the folders above it are not its team's.
    if any(len(by_target) > 1 for by_target in by_folder.values()):
        for model, by_target in by_folder.items():
            for target, named in by_target.items():
                for source in named:
                    source.if_no_target = {"model": model, "target": target}


def _below(file: Path, argument: Path) -> Path:
    """Return the part of a file's path that the argument does not spell out."""
    pairs = zip(file.parts, argument.parts, strict=False)
    n_same = next((i for i, (a, b) in enumerate(pairs) if a != b), len(argument.parts))
    return Path(*file.parts[n_same:])


def _printable(name: str) -> str:
    return name.encode(errors="replace").decode()


def each_argument(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | set | Iterator) else [given]


def _is_path(argument: object) -> bool:
    return isinstance(argument, str | os.PathLike)


def _refuse_empty(path: Path) -> None:
    if path.is_dir() or re.search(r"[*?\[{]", str(path)):
        raise PostfcError(
            f"{path} leads to no CSV, TSV, Parquet or Excel file, and is no hub: a hub's folder "
            "holds model-output, data-processed or data-forecasts, or a postfc.toml."
        )
    try:
        require_known("file or folder", [path.name], [p.name for p in path.parent.glob("[!.]*")])
    except PostfcError as error:
        advice = str(error).partition(". Did")[2]
        raise PostfcError(
            f"{path} does not exist. {f'Did{advice}' if advice else 'Check the path.'}"
        ) from None
    raise PostfcError(f"{path} is a link to nothing. Check the path.")
