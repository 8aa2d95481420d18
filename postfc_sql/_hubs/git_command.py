"""Runs git in a clone, which may be anyone's.

Only plumbing commands are asked for, which call no hook, filter, pager or other configured program,
and every transport is switched off, so that a partial clone cannot fetch.
"""

import os
import subprocess
from collections.abc import Iterable
from pathlib import Path

from postfc_sql._tables.findings import UnreadableError

_OPTIONS = ("--no-pager", "--no-replace-objects", "--literal-pathspecs", "-c", "core.fsmonitor=")
_ENVIRONMENT = {"GIT_ALLOW_PROTOCOL": "", "GIT_NO_LAZY_FETCH": "1", "GIT_OPTIONAL_LOCKS": "0"}


def git(folder: Path, *arguments: str, given: Iterable[str] = ()) -> bytes:
    """Return what the command prints when it is given these lines."""
    # Variables such as GIT_DIR, which a hook sets, would lead to another repository.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("GIT_") or "CONFIG" in k}
    try:
        done = subprocess.run(
            ["git", "-C", folder, *_OPTIONS, *arguments],
            input="".join(f"{line}\n" for line in given).encode(),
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


def git_lines(folder: Path, *arguments: str, given: Iterable[str] = ()) -> list[str]:
    return git(folder, *arguments, given=given).decode(errors="replace").split("\n")[:-1]
