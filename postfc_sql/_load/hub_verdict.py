"""Adds the hub's verdict on submissions and metadata to what `check` found by loading them."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import pyarrow as pa

from postfc_sql._errors import PostfcError
from postfc_sql._hubs import metadata_rules
from postfc_sql._hubs.hub import Hub, rivals_of, split_name
from postfc_sql._hubs.rules import Breach
from postfc_sql._hubs.settings import Settings
from postfc_sql._hubs.source import Source, files_under
from postfc_sql._hubs.verdict import Rulebook, Verdict
from postfc_sql._load.phase1_find.sources import MOST_LEVELS_UP
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._load.summary import LoadSummary
from postfc_sql._progress import Progress

_SEVERITIES = ("error", "warning", "note", "unchecked", "assumed", "passed over")


def metadata_named(argument: Any) -> list[Path]:
    """Return the metadata files that one of `check`'s arguments leads to, if it is such."""
    if not isinstance(argument, str | os.PathLike):
        return []
    path = Path(argument).expanduser()
    if path.is_dir() and path.absolute().name == metadata_rules.FOLDER:
        return [file for file in files_under(path) if file.suffix in metadata_rules.SUFFIXES]
    is_in_folder = path.absolute().parent.name == metadata_rules.FOLDER
    return [path] * (path.is_file() and (is_in_folder or path.suffix in metadata_rules.SUFFIXES))


class Validation:
    """A breach is an error in a file that was named, and a warning in a whole hub."""

    def __init__(self, settings: Settings, progress: Progress, *, require_open: bool) -> None:
        self.settings, self.progress, self.require_open = settings, progress, require_open
        self.problems: list[dict[str, Any]] = []
        self.passed: list[str] = []
        # Files that a hubverse hub takes, whatever postfc's loader makes of them.
        self._taken: set[str] = set()
        self._rulebook = cache(self._open_rulebook)
        self._judge_model = cache(Rulebook.judge_model)

    def judge_tables(self, load: Prepared, targets: Mapping[int, str]) -> None:
        """`targets` has one target of each source that could be loaded."""
        self.settings, found = load.settings, load.found
        for hub in (hub for hub, is_whole in found.hubs if is_whole):
            # Loading has said what is wrong with those that it left out.
            kept = [s for s in hub.submissions if s.source_id not in load.staging.left_out]
            self._judge_hub(hub, kept, targets)
        judged = {id(s) for hub, is_whole in found.hubs if is_whole for s in hub.submissions}
        named = [s for s in found.sources if s.role == "forecasts" and id(s) not in judged]
        hubs = {_tidied(h.root): Rulebook(h.root, h.form) for h, _ in found.hubs if h.form}
        for done, source in enumerate(named):
            self.progress("Validating", done, len(named))
            if source.path:
                self._judge_named(source, _tidied(source.path), hubs, targets.get(source.source_id))

    def judge_metadata(self, file: Path) -> None:
        root = _configured_above(file)
        rulebook = self._rulebook(str(root)) if root else self._remembered(None)
        if not rulebook.form.get("is_configured"):
            raise PostfcError(
                f"{file} is metadata, which only a hubverse hub's schema can judge. Put it in the "
                f"hub's {metadata_rules.FOLDER}, or name a database of that hub with --db."
            )
        self._record_named(str(file), rulebook.judge_metadata(file), rulebook)

    def added_to(self, summary: LoadSummary) -> LoadSummary:
        problems = summary.problems.to_pylist()
        for row in problems:
            if row["severity"] == "error" and row["source"] in self._taken:
                row["severity"] = "warning"
                row["detail"] += " The hub does not mind this, but `postfc load` does."
        problems = sorted(
            [*problems, *self.problems], key=lambda row: _SEVERITIES.index(row["severity"])
        )
        return replace(
            summary,
            problems=pa.Table.from_pylist(problems, summary.problems.schema),
            left_out=[name for name in summary.left_out if name not in self._taken],
            passed=self.passed,
        )

    def _judge_hub(self, hub: Hub, sources: list[Source], targets: Mapping[int, str]) -> None:
        unchecked: list[str] = []
        models: dict[str, Rulebook] = {}
        own = Rulebook(hub.root, hub.form)
        for done, source in enumerate(sources):
            self.progress("Validating", done, len(sources))
            rulebook = own if own.has_rules else self._remembered(targets.get(source.source_id))
            if source.path and source.place_in_hub and rulebook.has_rules:
                place = PurePath(source.place_in_hub)
                verdict = _judged(source, source.path, place, rulebook)
                self._record(source.name, verdict.breaches, "warning")
                unchecked += verdict.unchecked
                models[place.parent.name] = rulebook
        for model, rulebook in models.items():
            verdict = rulebook.judge_model(model, hub.root)
            self._record(str(hub.root / hub.folder / model), verdict.breaches, "warning")
            unchecked += verdict.unchecked
        for sentence in dict.fromkeys(unchecked):
            self._add(str(hub.root), "unchecked", "not checked", sentence)

    def _judge_named(
        self, source: Source, file: Path, hubs: Mapping[Path, Rulebook], target: str | None
    ) -> None:
        date, model = split_name(file.name)
        root = next((folder for folder in file.parents if folder in hubs), None)
        if not (root or date):
            return
        above = _configured_above(file)
        # A folder of exports has no config, and is held to that of its hub.
        near = [hubs[root]] if root else []
        near += [self._remembered(target), self._rulebook(str(above or ""))]
        rulebook = next((rulebook for rulebook in near if rulebook.has_rules), near[0])
        if root := root or above:
            place = PurePath(file.relative_to(root))
        else:
            place = PurePath(rulebook.form.get("folder", ""), model, file.name)
        verdict = _judged(source, file, place, rulebook)
        if not any(breach.rule == "folder" for breach in verdict.breaches):
            metadata = self._judge_model(rulebook, place.parent.name, root or file.parent)
            verdict.breaches += metadata.breaches
            verdict.unchecked += metadata.unchecked
        if verdict.closed and self.require_open:
            verdict.breaches.append(Breach("window", "", verdict.closed))
        elif verdict.closed:
            self._add(source.name, "note", "hub rule: window", verdict.closed)
        self._record_named(source.name, verdict, rulebook)

    def _record_named(self, name: str, verdict: Verdict, rulebook: Rulebook) -> None:
        self._record(name, verdict.breaches, "error")
        for sentence in verdict.unchecked:
            self._add(name, "unchecked", "not checked", sentence)
        if rulebook.has_rules and not verdict.breaches:
            self.passed.append(name)
            self._taken |= {name} if rulebook.is_strict else set()

    def _record(self, name: str, found: list[Breach], severity: str) -> None:
        """Add the first breach of each rule with a count of the others, and all of metadata."""
        by_kind: dict[tuple[str, str], list[Breach]] = {}
        for breach in found:
            kind = breach.rule, breach.subject * (breach.rule == "metadata")
            by_kind.setdefault(kind, []).append(breach)
        for first, *more in by_kind.values():
            detail = first.detail + f" It has {len(more):,} more of the kind." * bool(more)
            self._add(name, severity, f"hub rule: {first.rule}", detail, first.row)

    def _add(
        self, name: str, severity: str, rule: str, detail: str, row: int | None = None
    ) -> None:
        about = {"source": name, "source_row": row, "n_rows_left_out": 0}
        self.problems.append(about | {"severity": severity, "rule": rule, "detail": detail})

    def _remembered(self, target: str | None) -> Rulebook:
        """Return the rules that the database knows for the target, or else its only ones."""
        ruled = [root for root, form in self.settings.forms.items() if form.get("rounds")]
        root = self.settings.layouts.get(target or "", {}).get("hub")
        return self._rulebook(root if root in ruled else ruled[0] if len(ruled) == 1 else "")

    def _open_rulebook(self, root: str) -> Rulebook:
        return Rulebook.at(root, self.settings.forms.get(root, {}))


def _judged(source: Source, file: Path, place: PurePath, rulebook: Rulebook) -> Verdict:
    verdict = rulebook.judge(file, place, source.reading.encoding)
    if rulebook.is_strict:
        verdict.breaches += _of_rivals(file)
    return verdict


def _of_rivals(file: Path) -> Iterator[Breach]:
    for rival in (rival for rival in rivals_of(file) if rival.name != file.name):
        detail = f"{rival.name} lies beside it, and the hub takes one file per round. Remove one."
        yield Breach("one file per round", rival.name, detail)


def _tidied(path: Path) -> Path:
    """Return the path without `..`. A link keeps its own name and place, which the hub sees."""
    return Path(os.path.normpath(path.absolute()))


def _configured_above(file: Path) -> Path | None:
    above = _tidied(file).parents[: MOST_LEVELS_UP + 1]
    return next((root for root in above if (root / "hub-config" / "tasks.json").is_file()), None)
