"""Reads from a git clone what each file of the truth has held, and since when."""

import datetime
import hashlib
import os
import re
import zoneinfo
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from postfc_sql._hubs import window
from postfc_sql._hubs.git_branch import Branch, Commit, hub_branch
from postfc_sql._hubs.git_command import git, git_lines
from postfc_sql._tables.findings import UnreadableError

_LFS_POINTER = b"version https://git-lfs"
# A pointer is three short lines.
_POINTER_BYTES = range(100, 200)
# A pull request from a fork's main branch may as well be a fork's way to take in the hub.
_PULL_REQUEST = re.compile(r"Merge pull request #\d+ from (?!\S+/(main|master)$)")


class Version(NamedTuple):
    # The day on which it reached the hub's branch, or today if it has not.
    day: datetime.date
    # The git object, or None for the file in the folder where the branch lacks that.
    blob: str | None
    n_bytes: int = 0
    # False if Git LFS holds it, or if a partial clone lacks it.
    is_readable: bool = True
    # Whether it was there when the history begins, and git cannot say for how long.
    is_inherited: bool = False


@dataclass
class History:
    # For each file, its last content of each day. The last of all is the file in the folder.
    files: dict[Path, list[Version]] = field(default_factory=dict)
    # The first day on which any file of the truth's folders had this content.
    first_seen: dict[str | None, datetime.date] = field(default_factory=dict)
    branch: str = ""
    # What was assumed, and why the history may be incomplete.
    notes: list[str] = field(default_factory=list)


def read(root: Path, files: Iterable[Path], branch: str | None, timezone: str | None) -> History:
    """Return the past of a hub's files. It lacks those of a clone that has none of them."""
    zone = None
    with suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        zone = zoneinfo.ZoneInfo(str(timezone))
    # A submodule is a clone of its own.
    clones: dict[Path, dict[Path, Path]] = defaultdict(dict)
    for file in files:
        real = file.resolve()
        if clone := next((place for place in real.parents if (place / ".git").exists()), None):
            clones[clone][file] = real
    history = History()
    for clone, real_paths in clones.items():
        try:
            _read_clone(history, clone, root.resolve(), real_paths, branch, zone)
        except UnreadableError as error:
            history.notes.append(f"{error} So no versions were taken from the git history.")
    return history


def content(file: Path, blob: str) -> bytes:
    return git(file.resolve().parent, "cat-file", "blob", blob)


def _read_clone(
    history: History,
    clone: Path,
    root: Path,
    files: dict[Path, Path],
    named: str | None,
    zone: datetime.tzinfo | None,
) -> None:
    paths = {file: real.relative_to(clone).as_posix() for file, real in files.items()}
    folders = sorted({_top_folder(real, root, clone) for real in files.values()})
    branch = hub_branch(clone, folders, named, zone)
    if not branch or not branch.commits:
        return
    past = _past(clone, branch.commits, folders, history.first_seen)
    changes = {file: _until_checkout(file, past[path], branch) for file, path in paths.items()}
    commits = {commit.id: commit for listed in changes.values() for commit, _ in listed}
    if not commits:
        return
    is_shallow = git_lines(clone, "rev-parse", "--is-shallow-repository") == ["true"]
    first, last = branch.commits[0].day, max(commit.day for commit in commits.values())
    inherited_on = first if is_shallow or first == last else None
    today = max(last, window.now(zone or datetime.UTC).astimezone(zone).date())
    blobs = {blob for listed in changes.values() for _, blob in listed}
    sizes = _sizes(clone, blobs)
    pointers = _lfs_pointers(clone, sizes)
    readable = sizes.keys() - pointers
    for file, listed in changes.items():
        days = {commit.day: blob for commit, blob in listed}
        versions = [
            Version(day, blob, sizes.get(blob, 0), blob in readable, day == inherited_on)
            for day, blob in days.items()
        ]
        if not listed or not (listed[-1][1] in pointers or _holds(file, [listed[-1][1]])):
            versions.append(Version(today, None))
        history.files[file] = versions
    history.branch = branch.name
    history.notes += _notes(branch, commits.values(), is_shallow, bool(blobs - sizes.keys()))
    if any(
        blob in pointers for listed in changes.values() if len(listed) > 1 for _, blob in listed
    ):
        history.notes.append(
            "Past versions of the truth are kept in Git LFS, and are not read. To learn from them, "
            "save each beside the truth with its day in its name, and set git_history = false."
        )


def _top_folder(file: Path, root: Path, clone: Path) -> str:
    """Return the hub's folder that holds the file, within which it may have been moved."""
    base = root if file.is_relative_to(root) and root.is_relative_to(clone) else clone
    return (base / file.relative_to(base).parts[0]).relative_to(clone).as_posix()


def _past(
    clone: Path,
    commits: Sequence[Commit],
    folders: Sequence[str],
    first_seen: dict[str | None, datetime.date],
) -> dict[str, list[tuple[Commit, str]]]:
    """Return each path's changes. A file that was moved unchanged takes its past along."""
    past: dict[str, list[tuple[Commit, str]]] = defaultdict(list)
    for commit, changed in _changes(clone, commits, folders):
        removed = {past[p][-1][1]: past[p] for p, blob in changed.items() if not blob and past[p]}
        for path, blob in changed.items():
            if blob:
                first_seen.setdefault(blob, commit.day)
                past[path] = past[path] or list(removed.get(blob, ()))
                if not past[path] or past[path][-1][1] != blob:
                    past[path].append((commit, blob))
    return past


def _changes(
    clone: Path, commits: Sequence[Commit], folders: Sequence[str]
) -> Iterator[tuple[Commit, dict[str, str]]]:
    """Yield the commits that changed files, with each one's new object, or '' if it is gone."""
    listed = os.fsdecode(git(clone, "ls-tree", "-r", "-z", commits[0].id, "--", *folders))
    entries = (entry.split("\t", 1) for entry in listed.split("\0")[:-1])
    yield commits[0], {path: about.split()[2] for about, path in entries}
    pairs = [f"{new.id} {old.id}" for old, new in pairwise(commits)]
    asked = ("diff-tree", "--stdin", "-r", "-z", "--raw", "--no-renames", "--no-abbrev", "--")
    fields = iter(os.fsdecode(git(clone, *asked, *folders, given=pairs)).split("\0")[:-1])
    changes: dict[str, dict[str, str]] = {}
    for text in fields:
        if not text.startswith(":"):
            changed = changes[text] = {}
        else:
            *_, blob, status = text.split()
            changed[next(fields)] = "" if status == "D" else blob
    yield from ((commit, changes[commit.id]) for commit in commits if commit.id in changes)


def _until_checkout(
    file: Path, changes: list[tuple[Commit, str]], branch: Branch
) -> list[tuple[Commit, str]]:
    """Leave out what was only fetched. A fork may have copied or squashed it in, though."""
    n_held = sum(commit.id in branch.checked_out for commit, _ in changes)
    blobs = [blob for _, blob in changes]
    if n_held < len(blobs) and (blob := _holds(file, blobs[max(n_held - 1, 0) :])):
        n_held = blobs.index(blob, max(n_held - 1, 0)) + 1
    return changes[:n_held]


def _holds(file: Path, blobs: Sequence[str]) -> str | None:
    """Return the object that the file is a checkout of. Git would run the clone's filters."""
    with suppress(OSError):
        data = file.read_bytes()
        for text in (data, data.replace(b"\r\n", b"\n")):
            digest = hashlib.new("sha1" if len(blobs[0]) == 40 else "sha256", usedforsecurity=False)
            digest.update(b"blob %d\0" % len(text))
            digest.update(text)
            if digest.hexdigest() in blobs:
                return digest.hexdigest()
    return None


def _sizes(clone: Path, blobs: Iterable[str]) -> dict[str, int]:
    """Return the size of each object that the clone has."""
    asked = ("rev-list", "--objects", "--missing=allow-any", "--ignore-missing", "--stdin")
    held = [line.split()[0] for line in git_lines(clone, *asked, given=blobs)]
    lines = git_lines(clone, "cat-file", "--batch-check=%(objectsize)", given=held)
    return dict(zip(held, map(int, lines), strict=True))


def _lfs_pointers(clone: Path, sizes: dict[str, int]) -> set[str]:
    small = [blob for blob, n_bytes in sizes.items() if n_bytes in _POINTER_BYTES]
    printed = git(clone, "cat-file", "--batch=%(objectname)", given=small)
    return {blob for blob in small if b"%s\n%s" % (blob.encode(), _LFS_POINTER) in printed}


def _notes(
    branch: Branch, commits: Iterable[Commit], is_shallow: bool, is_partial: bool
) -> Iterator[str]:
    remedy = "`git remote add upstream URL` and `git fetch upstream`"
    if branch.is_inferred:
        yield (
            "The clone looks like a fork, so versions date from the commits that it merged in. "
            f"To be sure of the hub's own branch, run {remedy}."
        )
    elif not branch.is_certain and any(
        len(commit.parents) > 1 and not _PULL_REQUEST.match(commit.subject) for commit in commits
    ):
        yield (
            f"Some versions date from merges into {branch.name}, which was taken for the hub's own "
            f"branch. If it is a fork's, they are dated late: run {remedy}."
        )
    if is_shallow:
        yield (
            "The clone is shallow, so its history lacks older versions of the truth. "
            "`git fetch --unshallow` brings them."
        )
    if is_partial:
        yield (
            "The clone is partial, so its history lacks older versions of the truth. "
            "A clone without --filter has them."
        )
