"""Finds the commits that a hub's own branch has stood at, in its clone or in a team's fork."""

import datetime
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from postfc_sql._errors import PostfcError
from postfc_sql._hubs.git_command import git_lines
from postfc_sql._tables.findings import UnreadableError

_USUAL_NAMES = ("main", "master")
# As git and GitHub word it: 'main' of URL, 'upstream/main', 'owner:main', or 'main' into another.
_MERGE = re.compile(
    r"Merge (?:remote-tracking )?branch '(?P<place>[^']+[/:])?(?P<name>[^'/:]+)'"
    r"(?: of (?P<url>\S+))?"
)


class Commit(NamedTuple):
    id: str
    parents: list[str]
    subject: str
    # Never before an ancestor's, whatever its own clock said.
    day: datetime.date
    # Whether its clock was so far ahead that only a later commit can date it.
    is_undated: bool


@dataclass
class Branch:
    name: str
    # Oldest first.
    commits: list[Commit]
    # The commits that the checkout holds. The others were only fetched.
    checked_out: set[str]
    # Whether the hub's commits were told from a fork's by the merges alone.
    is_inferred: bool = False
    # Whether the user or a remote says that the branch is the hub's, and no fork's.
    is_certain: bool = False


def hub_branch(
    clone: Path, paths: Sequence[str], named: str | None, zone: datetime.tzinfo | None
) -> Branch | None:
    """Return the named branch, or else the likeliest one that has held any of the paths."""
    refs = _refs(clone)
    if named and named not in refs:
        raise PostfcError(
            f"postfc.toml has git_history = {named!r}, but {clone} has no such branch. "
            f"Fetch it, or name one of: {', '.join(sorted(refs)[:10])}."
        )
    for name in [named] if named else _candidates(refs):
        if git_lines(clone, "rev-list", "--max-count=1", refs[name].id, "--", *paths):
            return _Walk(clone, paths, refs, name, bool(named), zone).branch()
    return None


class _Ref(NamedTuple):
    id: str
    # The branch that a HEAD stands for, or else the ref itself.
    branch: str


def _refs(clone: Path) -> dict[str, _Ref]:
    def short(ref: str) -> str:
        return ref.split("/", 2)[-1]

    refs = {}
    form = "--format=%(objectname)\t%(refname)\t%(symref)\t%(HEAD)"
    for line in git_lines(clone, "for-each-ref", form, "refs/heads", "refs/remotes"):
        commit, ref, target, mark = line.split("\t")
        refs[short(ref)] = _Ref(commit, short(target or ref))
        if mark == "*":
            refs["HEAD"] = refs[short(ref)]
    if "HEAD" not in refs:
        [head] = git_lines(clone, "cat-file", "--batch-check=%(objectname)", given=["HEAD"])
        if head.endswith(" missing"):
            return {}
        refs["HEAD"] = _Ref(head, "HEAD")
    return refs


def _candidates(refs: dict[str, _Ref]) -> list[str]:
    own = refs["HEAD"].branch if refs else ""
    usual = sorted(_USUAL_NAMES, key=lambda name: name != own)
    remote = [f"{place}/{name}" for place in ("upstream", "origin") for name in ("HEAD", *usual)]
    return [name for name in (*remote, *usual, "HEAD") if name in refs]


class _Walk:
    """Follows first parents, but leaves them where the hub's branch was merged into another."""

    def __init__(
        self,
        clone: Path,
        paths: Sequence[str],
        refs: dict[str, _Ref],
        name: str,
        is_named: bool,
        zone: datetime.tzinfo | None,
    ) -> None:
        self.clone, self.paths = clone, paths
        self.head, (self.tip, self.name) = refs["HEAD"].id, refs[name]
        self.remote, _, self.own_name = self.name.rpartition("/")
        self.is_certain = is_named or self.remote == "upstream"
        self.is_inferred = False
        self.commits = _commits(clone, [self.head, self.tip], zone)
        self.address = None
        with suppress(UnreadableError):
            [url] = git_lines(clone, "config", "--get", f"remote.{self.remote}.url")
            self.address = _address(url)

    def branch(self) -> Branch:
        line, at = [], self._newest()
        start = at
        while True:
            line.append(commit := self.commits[at])
            if not commit.parents:
                break
            if self._took_in_hub(commit, start):
                at = start = commit.parents[1]
            else:
                at = commit.parents[0]
        dated = [commit for commit in reversed(line) if not commit.is_undated]
        held = self._ancestors(self.head)
        return Branch(self.name, dated, held, self.is_inferred, self.is_certain)

    def _newest(self) -> str:
        """Return the tip, or a later commit of the hub that was pulled in without moving it."""
        known = self._ancestors(self.tip)
        for commit in self._first_parents(self.head):
            if commit.id in known:
                break
            merge = _MERGE.match(commit.subject)
            is_pull = merge and (merge["url"] or merge["place"] not in (None, "origin/"))
            if is_pull and self._took_in_hub(commit, self.head):
                return self.tip if commit.parents[1] in known else commit.parents[1]
        return self.tip

    def _took_in_hub(self, commit: Commit, start: str) -> bool:
        """Return whether it merges the hub's branch into another, which leads on to `start`."""
        merge = _MERGE.match(commit.subject)
        if not merge or len(commit.parents) != 2:
            return False
        place, name, url = merge.groups()
        if not (place or url):
            return name == self.own_name
        if name not in (self.own_name, *_USUAL_NAMES):
            return False
        if place in ("origin/", f"{self.remote}/") or (url and _address(url) == self.address):
            return name == self.own_name
        is_sync = bool(place) and (place == "upstream/" or place.endswith(":"))
        is_hub = is_sync or (not self.is_certain and self._keeps_truth(commit.parents[1], start))
        self.is_inferred |= is_hub and not self.is_certain
        return is_hub

    def _keeps_truth(self, other: str, own: str) -> bool:
        """Return whether, since two lines parted, only the other wrote the truth, and repeatedly.

        A hub that pulls a contributor's branch words its merge as a fork that pulls the hub does.
        """
        owns = {commit.id for commit in self._first_parents(own)}
        shared = next((c.id for c in self._first_parents(other) if c.id in owns), None)

        def n_changes(*revisions: str) -> int:
            asked = ("rev-list", "--count", "--first-parent", *revisions)
            return int(
                git_lines(self.clone, *asked, *[f"^{shared}"] * bool(shared), "--", *self.paths)[0]
            )

        return n_changes(other) > 1 and not n_changes("--no-merges", own)

    def _first_parents(self, tip: str) -> Iterator[Commit]:
        yield (commit := self.commits[tip])
        while commit.parents:
            yield (commit := self.commits[commit.parents[0]])

    def _ancestors(self, tip: str) -> set[str]:
        found = {tip}
        for commit in reversed(self.commits.values()):
            if commit.id in found:
                found.update(commit.parents)
        return found


def _commits(clone: Path, tips: list[str], zone: datetime.tzinfo | None) -> dict[str, Commit]:
    """Return all the commits that lead to the tips, parents first."""
    form = "--format=%H%x00%P%x00%cI%x00%s"
    lines = git_lines(clone, "rev-list", "--topo-order", "--reverse", form, *tips, "--")
    fields = [line.split("\0", 3) for line in lines if "\0" in line]
    days = [_day(time, zone) for _, _, time, _ in fields]
    # Somewhere it is tomorrow already. If most commits are later still, our own clock is wrong.
    latest = datetime.date.today() + datetime.timedelta(1)
    if 2 * sum(day > latest for day in days) >= len(days):
        latest = datetime.date.max
    commits: dict[str, Commit] = {}
    for (name, listed, _, subject), day in zip(fields, days, strict=True):
        parents = listed.split()
        known = [commits[parent].day for parent in parents] + [day] * (day <= latest)
        newest = max(known, default=datetime.date.min)
        commits[name] = Commit(name, parents, subject, newest, day > latest)
    return commits


def _day(time: str, zone: datetime.tzinfo | None) -> datetime.date:
    """Return the day in the time zone of the hub's deadlines, or else in the committer's."""
    try:
        moment = datetime.datetime.fromisoformat(time)
        return (moment.astimezone(zone) if zone else moment).date()
    except (ValueError, OverflowError):
        return datetime.date.max


def _address(url: str) -> list[str]:
    """Return the owner and the name of a repository, which its HTTPS and SSH addresses share."""
    parts = [part.removesuffix(".git") for part in re.split(r"[/:\\]", url.lower())]
    return [part for part in parts if part.strip(".")][-2:]
