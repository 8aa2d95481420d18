"""Makes rounds of the stored ensembles again, and says when their members change."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, literal
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.steps import (
    drop_steps,
    held_parts,
    make_rounds,
    outdated_rounds,
)
from postfc_sql._errors import warn
from postfc_sql._progress import Progress
from postfc_sql._scores.store import set_baseline
from postfc_sql._store.freshness import Freshness, Rounds, mark_stale
from postfc_sql._store.membership import any_goes_by_role, named_members
from postfc_sql._store.runs import (
    Run,
    drop_unused_runs,
    in_rounds,
    stored_runs,
    warn_if_stale,
)
from postfc_sql._wording import some_of


def remake_ensemble(
    db: DuckDBPyConnection, freshness: Freshness, run: Run, rounds: Rounds, progress: Progress
) -> None:
    """Make these rounds of the run's quantiles again."""
    present = db.execute("select distinct model from _postfc.every_forecast").fetchall()
    if absent := set(named_members(run.settings)) - {model for (model,) in present}:
        warn(f"{run.name} is now made without {some_of(absent)}, which is no longer loaded.")
    make_rounds(db, run, "quantile", Sql(in_rounds(rounds, literal(run.name))), progress)
    drop_steps(db)


def pool_again(db: DuckDBPyConnection, days: Collection[datetime.date] = ()) -> None:
    """Make these rounds of every stored pool again, and any whose members' roles have changed."""
    if not (runs := [run for run in stored_runs(db) if run.pools]):
        return
    # A later run replaces an earlier one's rounds, so it must follow wherever that one is remade.
    remade: dict[tuple[str, str], set[datetime.date]] = defaultdict(lambda: set(days))
    with saying_member_changes(db):
        for run in runs:
            for part in held_parts(db, run.pools):
                remade[run.name, part] |= outdated_rounds(db, run, part)
                if own := sorted(day for day in remade[run.name, part] if run.day in (None, day)):
                    make_rounds(db, run, part, among("forecast_date", own))
        drop_steps(db)
        drop_unused_runs(db)


def save_baseline(db: DuckDBPyConnection, model: str) -> None:
    """Change the baseline. Remake the pools that this affects, and mark the rest as stale."""
    set_baseline(db, model)
    if any_goes_by_role(db):
        pool_again(db)
        mark_stale(db)
        warn_if_stale(db)


@contextmanager
def saying_member_changes(db: DuckDBPyConnection) -> Iterator[None]:
    """Warn of each model that joins or leaves a stored ensemble within the block."""
    rosters = statement("ensembles.rosters")
    db.execute(f"create or replace temp table _step_rosters as {rosters}")
    yield
    changes = db.execute(statement("ensembles.member_changes", rosters=rosters)).fetchall()
    db.execute("drop table _step_rosters")
    moves: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for label, move, model, n_rounds, first in changes:
        when = first if n_rounds == 1 else f"{n_rounds} rounds from {first}"
        moves[label][move].append(f"{model} ({when})")
    for label, own in moves.items():
        lists = " ".join(f"{move}: {', '.join(models)}." for move, models in own.items())
        warn(f"The members of {label} changed. {lists}")
