"""Works out, round by round, which stored results their inputs have outdated.

A result's digest is made of its run's settings and the digests of all that it may read. Each round
of a result has two: the one that it was made from, and the one that today's data would give. Where
they differ it is stale, and so is whatever read it, as that has the old digest among its own.
"""

import datetime
import hashlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import TRAINED
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from postfc_sql._database.quoting import among
from postfc_sql._database.statements import statement
from postfc_sql._store.inputs import Digests, Inputs, Published, Round
from postfc_sql._store.membership import goes_by_role, named_members, non_members, with_backtests
from postfc_sql._store.runs import Run, drop_unused_runs, stored_runs

# Gives the digests of a model's forecasts under a method.
Lookup = Callable[[str, str], Digests]
Rounds = dict[str, set[Round]]
# The column types of _postfc.made_from.
_TYPES = pa.int32(), pa.string(), pa.string(), pa.date32(), pa.uint64(), pa.bool_()
_LONGEST_PERIOD_DAYS = 7


class Freshness:
    def __init__(self, db: DuckDBPyConnection) -> None:
        self.db, self.inputs = db, Inputs(db)
        self.runs = [run for run in stored_runs(db) if run.has_quantiles or not run.pools]
        self._runs_named: dict[tuple[bool, str], list[Run]] = defaultdict(list)
        for run in self.runs:
            self._runs_named[run.command == "adjust", run.name].append(run)
        # By run and model. None marks a round of which nothing is made.
        self._made: dict[int, dict[str, dict[Round, int | None]]] = defaultdict(dict)
        for run_id, model, target, day, digest in db.execute(
            statement("results.made_from")
        ).fetchall():
            self._made[run_id].setdefault(model, {})[Round(target, day)] = digest
        self._later = {run.run_id: self.later_runs(run) for run in self.runs}
        self._loaded_pasts: dict[str, _Past] = {}
        self._current_series: dict[tuple[str, str], Digests] = {}
        self._stored_series: dict[tuple[str, str], Digests] = {}

    def models_of(self, run: Run) -> list[str]:
        """An adjustment covers the loaded models, and postfc's own if it has adjusted them."""
        if run.command != "adjust":
            return [run.name]
        models = {*self.inputs.forecasts, *self._made[run.run_id]}
        return sorted(models.intersection(run.settings.get("models", models)))

    def later_runs(self, run: Run) -> list[Run]:
        """Return the runs that may have replaced some of this one's results."""
        alike = self._runs_named[run.command == "adjust", run.name]
        return [
            other
            for other in alike
            if other.run_id > run.run_id and (not run.day or other.day in (None, run.day))
        ]

    def to_remake(self, run: Run, *, waits: bool) -> tuple[Rounds, Rounds]:
        """Return the rounds to make again, and those whose inputs are gone, by model.

        With `waits`, a round is left for later if one of its inputs is stale too.
        """
        again: Rounds = defaultdict(set)
        gone: Rounds = defaultdict(set)
        for model in self.models_of(run):
            possible = self._digests(run, model, self._stored)
            current = self._digests(run, model, self._current) if waits else possible
            for round_ in self._differing(run, model, possible):
                if possible.get(round_) == current.get(round_):
                    (again if round_ in possible else gone)[model].add(round_)
        return again, gone

    def note_made(self, run: Run, rounds: Rounds | None = None) -> None:
        """Record that these rounds, or all of the run's, were made from what is now stored."""
        made = self._made[run.run_id]
        for model in self.models_of(run) if rounds is None else rounds:
            digests = self._digests(run, model, self._stored)
            own = digests if rounds is None else rounds[model]
            made.setdefault(model, {}).update({round_: digests.get(round_) for round_ in own})
        self._stored_series.clear()

    def save(self) -> list[str]:
        """Store the digests, mark what is stale, and return the names of the stale runs."""
        rows = []
        for run in self.runs:
            for model in self.models_of(run):
                made = self._made[run.run_id].get(model, {})
                stale = self._differing(run, model, self._digests(run, model, self._current))
                rows += [
                    (run.run_id, model, *round_, made.get(round_), round_ in stale)
                    for round_ in made.keys() | stale
                ]
        self.db.execute("delete from _postfc.made_from")
        if rows:
            rows.sort(key=lambda row: row[:4])
            columns = [
                pa.array(*both) for both in zip(zip(*rows, strict=True), _TYPES, strict=True)
            ]
            self.db.register("_made", pa.table(columns, list("abcdef")).__arrow_c_stream__())
            self.db.execute("insert into _postfc.made_from from _made")
            self.db.unregister("_made")
        self.db.execute(
            "update runs set is_stale = run_id in "
            "(select run_id from _postfc.made_from where is_stale)"
        )
        stale_ids = {row[0] for row in rows if row[-1]}
        return sorted({run.name for run in self.runs if run.run_id in stale_ids})

    def _differing(self, run: Run, model: str, digests: Digests) -> set[Round]:
        made = self._held(run, model)
        return {r for r in made.keys() | digests.keys() if made.get(r) != digests.get(r)}

    def _held(self, run: Run, model: str) -> Digests:
        made = self._made[run.run_id].get(model, {})
        return {r: digest for r in self._owned(run, model, made) if (digest := made[r]) is not None}

    def _owned(self, run: Run, model: str, rounds: Iterable[Round]) -> Iterator[Round]:
        """Yield the rounds that the run covers, and that no later one has replaced whole."""
        later = [o for o in self._later[run.run_id] if o.is_whole and self._has_model(o, model)]
        return (r for r in rounds if run.covers(r) and not any(o.covers(r) for o in later))

    def _has_model(self, run: Run, model: str) -> bool:
        is_known = model in self.inputs.forecasts or model in self._made[run.run_id]
        return run.command != "adjust" or (
            is_known and model in run.settings.get("models", [model])
        )

    def _stored(self, model: str, method: str) -> Digests:
        return self._series(model, method, self._stored_series, self._held)

    def _current(self, model: str, method: str) -> Digests:
        def current(run: Run, model: str) -> Digests:
            return self._digests(run, model, self._current)

        return self._series(model, method, self._current_series, current)

    def _series(
        self,
        model: str,
        method: str,
        known: dict[tuple[str, str], Digests],
        of_run: Callable[[Run, str], Digests],
    ) -> Digests:
        if method == "original" and model in self.inputs.forecasts:
            return self.inputs.forecasts[model]
        if (model, method) not in known:
            # Two ensembles that name each other end here, and not in an endless recursion.
            known[model, method] = {}
            is_adjusted = method != "original"
            runs = self._runs_named[is_adjusted, method if is_adjusted else model]
            known[model, method] = _summed(
                of_run(r, model) for r in runs if self._has_model(r, model)
            )
        return known[model, method]

    def _digests(self, run: Run, model: str, lookup: Lookup) -> Digests:
        if run.command == "adjust":
            return self._of_adjustment(run, model, lookup)
        return (
            self._of_ensemble(run, lookup) if run.command == "ensemble" else self._of_backtest(run)
        )

    def _of_adjustment(self, run: Run, model: str, lookup: Lookup) -> Digests:
        forecasts = lookup(model, "original")
        if not (rounds := list(self._owned(run, model, forecasts))):
            return {}
        members = METHODS.keys() & run.settings["methods"] if run.name in COMBINATIONS else ()
        if members or model not in self.inputs.forecasts:
            past = _Past(_summed([forecasts, *(lookup(model, member) for member in members)]))
        else:
            # A season of weekly runs would each sum the same rounds.
            past = self._loaded_pasts[model] = self._loaded_pasts.get(model) or _Past(forecasts)
        if run.settings.get("protocol") == "paper":
            seen = self.inputs.hindsight
            return {r: _digest(run.recipe, r, past.until(r.target), seen) for r in rounds}
        return {
            r: _digest(run.recipe, r, past.until(*r), self._known(run, r), self._bounds(r))
            for r in rounds
        }

    def _of_ensemble(self, run: Run, lookup: Lookup) -> Digests:
        settings = with_backtests(self.db, run.settings, run.run_id)
        unnamed = (*self.inputs.forecasts, *settings.get("backtests", ()))
        models = set(settings.get("models") or named_members(settings) or unnamed)
        models -= {run.name, *(settings.get("exclude_models") or ())}
        method = settings.get("member_method", "original")
        barred = self.inputs.barred(non_members(settings)) if goes_by_role(settings) else set()
        members = _summed(
            {
                r: _digest(model, digest)
                for r, digest in lookup(model, method).items()
                if (model, *r) not in barred
            }
            for model in sorted(models)
        )
        rounds = self._owned(run, run.name, members)
        if settings["method"] not in TRAINED:
            return {r: _digest(run.recipe, r, members[r]) for r in rounds}
        past = _Past(members)
        return {
            r: _digest(run.recipe, r, past.until(*r), self._known(run, r), self._bounds(r))
            for r in rounds
        }

    def _of_backtest(self, run: Run) -> Digests:
        seen = self.inputs.of_backtests
        digests = {
            r: _digest(run.recipe, r, self._published(r).of_every_target, seen)
            for r in self._owned(run, run.name, run.listed_rounds)
        }
        if run.output_type == "quantile":
            return digests
        # A classifier stores its outcomes too, as only its own steps can work them out.
        reach = datetime.timedelta(max(run.settings["horizons"]) + _LONGEST_PERIOD_DAYS)
        return {r: _digest(d, self.inputs.finals_until(r.day + reach)) for r, d in digests.items()}

    def _known(self, run: Run, round_: Round) -> int:
        published = self._published(round_)
        if run.settings.get("final_observations"):
            return published.of_finals
        return published.of_versions + published.of_companion * run.uses_auto

    def _published(self, round_: Round) -> Published:
        return self.inputs.published.get(round_, Published())

    def _bounds(self, round_: Round) -> object:
        return self.inputs.bounds.get(round_)


def note_new_runs(db: DuckDBPyConnection, runs: list[Run]) -> None:
    """Record the inputs of runs that were just stored, and mark the results that they outdate."""
    # From here on, these are the models that an adjustment has found.
    db.execute(
        statement(
            "results.note_adjusted_models", runs=among("run_id", [run.run_id for run in runs])
        )
    )
    drop_unused_runs(db)
    freshness = Freshness(db)
    for run in runs:
        freshness.note_made(run)
    freshness.save()


def mark_stale(db: DuckDBPyConnection) -> list[str]:
    """Mark the results that the loaded data has outdated, and return their names."""
    return Freshness(db).save()


class _Past:
    """Sums a target's digests over the rounds up to a day."""

    def __init__(self, digests: Digests) -> None:
        self._rounds = sorted(digests)
        self._sums = list(accumulate((_digest(r, digests[r]) for r in self._rounds), initial=0))

    def until(self, target: str, day: datetime.date = datetime.date.max) -> int:
        first = bisect_right(self._rounds, (target, datetime.date.min))
        return self._sums[bisect_right(self._rounds, (target, day))] - self._sums[first]


def _summed(parts: Iterable[Digests]) -> Digests:
    total: Digests = defaultdict(int)
    for part in parts:
        for round_, digest in part.items():
            total[round_] += digest
    return dict(total)


def _digest(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest())
