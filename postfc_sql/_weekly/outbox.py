"""The folder that the weekly job writes to, and its notes of what it wrote there.

A file is noted before it is written, and a file that it replaces is copied first. So wherever a run
is cut off, the next knows postfc's output from the team's original, and neither is lost.
"""

import datetime
import hashlib
import json
import shutil
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from postfc_sql._errors import PostfcError
from postfc_sql._export.folder import rivals_of, writing_into
from postfc_sql._export.submission import Submission
from postfc_sql._hubs.own_files import NOTES
from postfc_sql._report.pages import replace_file
from postfc_sql._report.review_words import Verdict

# A run that fails before it knows its round is taken to repeat one that is this recent.
_SAME_WEEK = datetime.timedelta(days=5)


class _Note(NamedTuple):
    digest: str
    is_adjusted: bool
    name: str
    round: str
    # Below the folder.
    place: str
    page: str
    written_at: str


class Outbox:
    def __init__(self, out: Path, page: Path, name: str, beside: Iterable[Path]) -> None:
        """`beside` are further folders whose notes count. The database's, first, gets a copy."""
        self.out, self.page, self.name = out.expanduser(), page, name
        self._notes_in = [self.out / NOTES, *(folder / NOTES for folder in beside)]
        self.day: datetime.date | None = None
        # The files that this run reads, which it never takes back.
        self.inputs: set[Path] = set()
        self._said: list[Verdict] = []

    def is_adjusted(self, file: Path) -> bool:
        return file.is_file() and _digest(file.read_bytes()) in self._adjusted

    def originals_of(self, files: Iterable[Path]) -> list[Path]:
        """Return the kept copies of what postfc's output replaced in these places."""
        return [
            copy
            for file in files
            for notes in dict.fromkeys(folder.resolve() for folder in self._notes_in)
            if file.resolve().is_relative_to(notes.parent)
            for copy in rivals_of(notes / "originals" / file.resolve().relative_to(notes.parent))
        ]

    def last_page(self) -> Path | None:
        return next((Path(note.page) for note in self._own_notes()[-1:]), None)

    def withdraw(self) -> list[Verdict]:
        """Undo what earlier runs wrote for this round. Return all that this run has undone."""
        notes = self._own_notes()
        day = str(self.day) if self.day else _repeated_round(notes)
        inputs = {file.resolve() for file in self.inputs}
        for note in notes:
            file = self.out / note.place
            if note.round != day or file.resolve() in inputs or not self._is_ours(file, [note]):
                continue
            aside = self._aside(note.place)
            _copy(file, aside)
            originals = self.originals_of([file])
            for copy in originals:
                _copy(copy, file.with_name(copy.name))
            if file.name not in (copy.name for copy in originals):
                file.unlink()
            back = " The file that it had replaced is back." * bool(originals)
            self._said.append(Verdict("plain", f"An earlier run's file is now {aside}.{back}"))
        return list(self._said)

    def publish(
        self, files: Sequence[Submission], is_adjusted: bool, *, overwrite: bool
    ) -> list[Verdict]:
        earlier, said = self._own_notes(), []
        with writing_into(self.out, overwrite=overwrite) as folder:
            for file in files:
                folder.new_file(Path(file.place)).write_bytes(file.content)
                for old in rivals_of(self.out / file.place):
                    if self._is_ours(old, earlier):
                        continue
                    if not overwrite and old.read_bytes() != file.content:
                        raise PostfcError(
                            f"Nothing was written, because it would replace {old}. "
                            "Choose another folder or --name, or pass --overwrite."
                        )
                    kept = self._keep(old)
                    said.append(Verdict("plain", f"The file that it replaced is kept as {kept}."))
                self._note(file, is_adjusted)
            for place, text in {file.blank_metadata for file in files if file.blank_metadata}:
                if not (self.out / place).exists():
                    folder.new_file(Path(place)).write_text(text, encoding="utf-8")
                    said.append(Verdict("look", f"Fill in {self.out / place}, and submit it too."))
        return said

    def _keep(self, file: Path) -> Path:
        place = file.relative_to(self.out)
        copy = self.out / NOTES / "originals" / place
        _make(self.out / NOTES)
        for older in rivals_of(copy):
            if older != copy or older.read_bytes() != file.read_bytes():
                _copy(older, self._aside(f"{place}.{_digest(older.read_bytes())[:8]}"))
                older.unlink()
        _copy(file, copy)
        return copy

    def _aside(self, place: str) -> Path:
        return self.out / NOTES / "withdrawn" / f"{place}.old"

    def _note(self, file: Submission, is_adjusted: bool) -> None:
        now = datetime.datetime.now(datetime.UTC).isoformat()
        page, place = str(self.page.resolve()), str(file.place)
        note = _Note(_digest(file.content), is_adjusted, self.name, str(self.day), place, page, now)
        stem = _digest(f"{note.digest} {place}".encode())[:20]
        _make(self.out / NOTES)
        replace_file(self.out / NOTES / "written" / f"{stem}.json", json.dumps(note._asdict()))
        for folder in self._notes_in[:2] if is_adjusted else ():
            _make(folder)
            replace_file(folder / "adjusted" / note.digest, f"{place}\n")

    @cached_property
    def _adjusted(self) -> set[str]:
        return {file.name for folder in self._notes_in for file in folder.glob("adjusted/*")}

    def _own_notes(self) -> list[_Note]:
        """Return the notes of this model's files in this folder, the oldest first."""
        notes = []
        for file in (self.out / NOTES).glob("written/*.json"):
            try:
                notes.append(_Note(**json.loads(file.read_bytes())))
            except (ValueError, TypeError) as error:
                raise PostfcError(f"{file}, a note of postfc's, is damaged. Delete it.") from error
        return sorted((n for n in notes if n.name == self.name), key=lambda n: n.written_at)

    def _is_ours(self, file: Path, notes: Iterable[_Note]) -> bool:
        digests = {note.digest for note in notes if self.out / note.place == file}
        return bool(digests) and file.is_file() and _digest(file.read_bytes()) in digests


def _repeated_round(notes: Sequence[_Note]) -> str | None:
    since = (datetime.datetime.now(datetime.UTC) - _SAME_WEEK).isoformat()
    return next((note.round for note in notes[-1:] if note.written_at > since), None)


def _digest(content: bytes) -> str:
    # Git may change the ends of lines.
    plain = content.replace(b"\r\n", b"\n") if b"\r" in content else content
    return hashlib.sha256(plain).hexdigest()


def _make(notes: Path) -> None:
    """Keep the notes out of a pull request, where the folder is the hub's clone."""
    if not (notes / ".gitignore").exists():
        replace_file(notes / ".gitignore", "*\n")


def _copy(file: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    draft = place.with_name(f".{place.name}.tmp")
    shutil.copyfile(file, draft)
    draft.replace(place)
