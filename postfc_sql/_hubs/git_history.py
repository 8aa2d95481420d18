"""Reads a file's past from a git clone, which may be anyone's.

Only plumbing commands run, which call no hook, filter, pager or other configured program, and
every transport is switched off, so that a partial clone cannot fetch.
"""

import datetime
import os
import subprocess
import zoneinfo
from dataclasses import dataclass, field
from pathlib import Path

from postfc_sql._tables.findings import UnreadableError

_OPTIONS = ("--no-pager", "--no-replace-objects", "--literal-pathspecs", "-c", "core.fsmonitor=")
_ENVIRONMENT = {"GIT_ALLOW_PROTOCOL": "", "GIT_NO_LAZY_FETCH": "1", "GIT_OPTIONAL_LOCKS": "0"}


@dataclass
class History:
    # For each day on which the file changed, its last content: a git object, and its size.
    days: dict[str, tuple[str, int]] = field(default_factory=dict)
    # Why the history may be incomplete.
    note: str = ""


def is_in_clone(folder: Path) -> bool:
    return any((place / ".git").exists() for place in (folder, *folder.resolve().parents))


def read(file: Path, timezone: str | None) -> History:
    """Return the file's versions, each dated by the first-parent commit that brought it."""
    try:
        listing = ("rev-list", "--first-parent", "--reverse", "--format=%cI", "HEAD", "--")
        lines = _git(file, *listing, file.name).decode().split()
        commits, times = lines[1::3], lines[2::3]
        if not commits:
            return History()
        asked = "".join(f"{commit}:./{file.name}\n" for commit in commits)
        objects = _git(file, "cat-file", "--batch-check", given=os.fsencode(asked)).splitlines()
        is_shallow = _git(file, "rev-parse", "--is-shallow-repository").strip() == b"true"
    except UnreadableError as error:
        return History(note=f"{error} So no versions were taken from the git history.")
    history, day = History(), datetime.date.min
    for time, line in zip(times, objects, strict=False):
        # A commit is no older than its parent, whatever its clock said.
        day = max(day, _day(time, timezone))
        if not line.endswith(b" missing"):
            blob, _, n_bytes = line.decode().split()
            history.days[day.isoformat()] = blob, int(n_bytes)
    if is_shallow:
        history.note = (
            "The clone is shallow, so its history lacks older versions of the truth. "
            "`git fetch --unshallow` brings them."
        )
    return history


def content(file: Path, blob: str) -> bytes:
    return _git(file, "cat-file", "blob", blob)


def _day(time: str, timezone: str | None) -> datetime.date:
    """Return the day in the time zone of the hub's deadlines, or else in the committer's."""
    moment = datetime.datetime.fromisoformat(time)
    try:
        return moment.astimezone(zoneinfo.ZoneInfo(str(timezone))).date()
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return moment.date()


def _git(file: Path, *arguments: str, given: bytes = b"") -> bytes:
    # Variables such as GIT_DIR, which a hook sets, would lead to another repository.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("GIT_") or "CONFIG" in k}
    try:
        done = subprocess.run(
            ["git", "-C", file.absolute().parent, *_OPTIONS, *arguments],
            input=given,
            capture_output=True,
            env=inherited | _ENVIRONMENT,
            check=False,
        )
    except OSError as error:
        raise UnreadableError("git", f"Cannot run git ({error.strerror}).") from error
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise UnreadableError("git", f"git cannot read the clone ({cause}).")
    return done.stdout
