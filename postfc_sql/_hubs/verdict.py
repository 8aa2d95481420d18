"""All that a hub would say of a submission and of its model's metadata."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PurePosixPath
from typing import Self

from postfc_sql._hubs import layouts, metadata_rules, rules
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.rules import Breach, Rules
from postfc_sql._hubs.stock_checks import StockChecks
from postfc_sql._hubs.window import Window, window_of
from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.strict import FORMATS, read_strictly
from postfc_sql._tables.text import Text, read_text

NO_RULES = "No hub's rules were checked, as there is no hub's config that gives them."
_LEGACY = (
    "Only names, columns and values were checked: a hub from before the hubverse has its own "
    "checks of spelling, metadata and deadlines."
)


@dataclass
class Verdict:
    breaches: list[Breach] = field(default_factory=list)
    # A sentence for each check that was not run.
    unchecked: list[str] = field(default_factory=list)
    window: Window | None = None

    @property
    def closed(self) -> str | None:
        return self.window.closed if self.window else None


class Rulebook:
    """A hub's rules. Those beyond `form` are read from its folder, and so are never out of date."""

    def __init__(self, root: Path, form: Rules) -> None:
        self.root, self.form = root, form
        self.has_rules, self.is_strict = bool(form.get("rounds")), bool(form.get("is_strict"))
        self._stock = StockChecks(root)

    @classmethod
    def at(cls, root: str, stored: Rules) -> Self:
        """Return a hub's rules as they are today, or as they were stored if it has gone."""
        form = stored
        if root and Path(root, "hub-config", "tasks.json").is_file():
            hub = layouts.open_hub(Path(root), Description(), Description())
            form = hub.form if hub else form
        return cls(Path(root), form)

    def judge(self, file: Path | bytes, place: PurePath, encoding: str | None = None) -> Verdict:
        """Judge a file, or the bytes of one, that is to lie at this place in the hub."""
        if not self.has_rules:
            return Verdict(unchecked=[NO_RULES])
        name, text = rules.round_in_name(place), None
        try:
            text = self._read(file, place.suffix, encoding)
            verdict = self.judge_text(text, place)
        except UnreadableError as error:
            _, rule, detail, row, _ = error.finding
            verdict = Verdict(
                [*rules.name_breaches(place, self.form), Breach(rule, "", detail, row)],
                ["The rows were not checked, as the file cannot be read."],
            )
        verdict.unchecked += self._beyond_reach()
        if self.is_strict:
            round_ = rules.round_named(self.form, name)
            try:
                verdict.window = window_of(round_, name, text, self.form.get("timezone"))
            except ValueError as error:
                verdict.unchecked.append(f"The submission window was not checked, as {error}.")
        return verdict

    def judge_text(self, text: Text, place: PurePath) -> Verdict:
        verdict = Verdict(rules.breaches(text, place, self.form))
        if any(breach.rule in ("missing column", "no rows") for breach in verdict.breaches):
            verdict.unchecked.append("The rows were not checked, as columns or rows are missing.")
        elif self.form.get("is_configured"):
            found, verdict.unchecked = self._stock.of_rows(text, rules.round_in_name(place))
            verdict.breaches += found
        return verdict

    def judge_model(self, model: str, beside: Path) -> Verdict:
        """Judge a model's metadata, which may lie in the hub or below `beside`."""
        if not self.form.get("is_configured") or not self._is_there():
            return Verdict()
        if not self._wants_metadata():
            return Verdict(unchecked=["No metadata was checked, as the hub has no schema for it."])
        verdicts = [self.judge_metadata(file) for file in self._metadata_of(model, beside)]
        if not verdicts:
            detail = f"The hub needs {metadata_rules.FOLDER}/{model}.yml, which is missing."
            verdicts = [self._of_team(model, beside)]
            verdicts[0].breaches.insert(0, Breach("metadata", "missing", detail))
        return min(verdicts, key=lambda verdict: bool(verdict.breaches))

    def judge_metadata(self, file: Path) -> Verdict:
        faults, unchecked = metadata_rules.metadata_faults(file, self.root)
        folder = file.absolute().parent
        if folder.name != metadata_rules.FOLDER or file.suffix not in metadata_rules.SUFFIXES:
            faults.append(f"It must lie at {metadata_rules.FOLDER}/{file.stem}.yml.")
        verdict = self._of_team(file.stem, folder.parent)
        verdict.breaches[:0] = [Breach("metadata", fault, fault) for fault in faults]
        verdict.unchecked += unchecked
        return verdict

    def blank_metadata(self, model: str, beside: Path) -> tuple[PurePosixPath, str] | None:
        """Return a place and a text to fill in, if the hub wants metadata and there is none."""
        if not self._wants_metadata() or self._metadata_of(model, beside):
            return None
        place = PurePosixPath(metadata_rules.FOLDER, f"{model}.yml")
        return place, metadata_rules.blank_metadata(model, self.root)

    def _read(self, file: Path | bytes, suffix: str, encoding: str | None) -> Text:
        if isinstance(file, bytes):
            return read_strictly(file, suffix)
        # A file of a format that no hub takes has been faulted for that, and may have more faults.
        if self.is_strict and suffix[1:] in FORMATS and file.is_file():
            with suppress(OSError):
                return read_strictly(file.read_bytes(), suffix)
        return read_text(file, encoding)

    def _beyond_reach(self) -> Sequence[str]:
        if not self.form.get("is_configured"):
            return [_LEGACY]
        lacks = {
            "The model's name was not checked, as the hub has no admin.json.": (
                not self.form.get("has_teams")
            ),
            f"Metadata and validations.yml were not checked, as the hub has left {self.root}.": (
                not self._is_there()
            ),
            "Spelling, types, samples and the submission window were not checked, as an earlier "
            "release stored the hub's rules. Load the hub again.": not self.is_strict,
        }
        return [sentence for sentence, is_so in lacks.items() if is_so]

    def _is_there(self) -> bool:
        return (self.root / "hub-config").is_dir()

    def _wants_metadata(self) -> bool:
        signs = (metadata_rules.schema_file(self.root), self.root / metadata_rules.FOLDER)
        return bool(self.form.get("is_configured")) and any(sign.exists() for sign in signs)

    def _metadata_of(self, model: str, beside: Path) -> list[Path]:
        roots = dict.fromkeys([beside, self.root])
        return [f for root in roots for f in metadata_rules.metadata_files(root) if f.stem == model]

    def _of_team(self, model: str, beside: Path) -> Verdict:
        files = (f for root in (self.root, beside) for f in metadata_rules.metadata_files(root))
        return Verdict(*self._stock.of_model(model, (file.stem for file in files)))
