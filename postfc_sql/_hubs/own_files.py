"""Puts a team's own unadjusted files in the place of the hub's copy of its model."""

import filecmp
from dataclasses import replace
from pathlib import Path

from postfc_sql._errors import PostfcError
from postfc_sql._hubs.hub import Hub, split_name, submission
from postfc_sql._hubs.source import Source, files_under, is_table
from postfc_sql._tables.findings import Finding

# The hidden folder in which the weekly job notes what it wrote beside it.
NOTES = ".postfc"


def with_own_files(hub: Hub, sources: list[Source], model: str, folder: Path) -> list[Source]:
    """`model` is spelled as its folder in the hub is. Rounds that `folder` lacks stay the hub's."""
    tables = [f for f in files_under(folder) if is_table(f) and not _is_copy(f, folder, hub)]
    named = [
        file for file in tables if split_name(file.name)[1] == model or f"-{model}." in file.name
    ]
    if not named:
        raise PostfcError(
            f"{folder} has no file named like 2025-01-04-{model}.csv. Put your unadjusted "
            "submissions there, or name their folder with `postfc weekly --mine`."
        )
    hub.pass_over(sorted(set(tables) - set(named)), f"not a submission of {model}")
    # The hub's layout reads each as if it lay in the model's folder there.
    own = [
        replace(
            submission(hub, hub.root / hub.folder / model / file.name, model),
            name=str(file),
            path=file,
        )
        for file in named
    ]
    by_round = {_round_of(source): source for source in own}
    theirs = [s for s in sources if s.constants == own[0].constants and s.path]
    differing = [
        copy
        for copy in theirs
        if (mine := by_round.get(_round_of(copy)))
        and not filecmp.cmp(str(copy.path), str(mine.path), shallow=False)
    ]
    if differing:
        n_kept = sum(_round_of(copy) not in by_round for copy in theirs)
        detail = (
            f"The hub's copy of {model} differs from yours in {len(differing)} of its rounds, "
            "as it does once it is postfc's output. Yours were used."
            + f" You have no file for {n_kept} more. If the hub's are adjusted too, add yours."
            * bool(n_kept)
        )
        hub.notes.append(Finding("warning" if n_kept else "assumed", "your own files", detail))
    replaced = {copy.path for copy in theirs if _round_of(copy) in by_round}
    return [source for source in sources if source.path not in replaced] + own


def _is_copy(file: Path, folder: Path, hub: Hub) -> bool:
    """Return whether the file lies in the hub, or in the weekly job's output, below `folder`."""
    below = [parent for parent in file.parents if folder in parent.parents]
    return any(
        parent.resolve() == hub.root.resolve() or (parent / NOTES / "written").is_dir()
        for parent in below
    )


def _round_of(source: Source) -> str:
    date, rest = split_name(Path(str(source.path)).name)
    return date or rest
