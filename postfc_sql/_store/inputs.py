"""Digests of the loaded data, by round, from which every stored result starts."""

import datetime
from bisect import bisect_right
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from postfc_sql._database.statements import statement


class Round(NamedTuple):
    target: str
    day: datetime.date


Digests = dict[Round, int]


class Published(NamedTuple):
    """The columns of the macro `_published_digests`."""

    of_versions: int = 0
    of_finals: int = 0
    of_every_target: int = 0
    of_companion: int = 0


class Inputs:
    """Reads each digest when it is first needed."""

    def __init__(self, db: DuckDBPyConnection) -> None:
        self.db = db
        self._barred: dict[str, set[tuple]] = {}

    @cached_property
    def forecasts(self) -> dict[str, Digests]:
        """The digests of each loaded model's forecasts, by round."""
        self.db.execute(statement("results.draw_loaded_digests"))
        found: dict[str, Digests] = defaultdict(dict)
        for model, target, day, digest in self._rows("from _postfc.loaded_digests"):
            found[model][Round(target, day)] = digest
        return dict(found)

    @cached_property
    def published(self) -> dict[Round, Published]:
        rows = self._rows(statement("results.published_digests"))
        return {Round(target, day): Published(*digests) for target, day, *digests in rows}

    @cached_property
    def bounds(self) -> dict[Round, tuple[float | None, ...]]:
        rows = self._rows("""
            select target, forecast_date, floor, ceiling
            from _round_bounds('_postfc.forecasts', 'known_versions', 'target_calendar')
        """)
        return {Round(target, day): tuple(bounds) for target, day, *bounds in rows}

    @cached_property
    def hindsight(self) -> object:
        """What the protocol paper sees beside the forecasts: every outcome, date and the split."""
        return self._rows(statement("results.hindsight"))

    @cached_property
    def of_backtests(self) -> object:
        """What a backtest reads beside observations."""
        return self._rows(statement("results.backtest_inputs"))

    def barred(self, non_members: str) -> set[tuple]:
        """Return the models, targets and rounds of that query, which many runs may share."""
        if non_members not in self._barred:
            query = f"select model, target, forecast_date from ({non_members})"
            self._barred[non_members] = set(self._rows(query))
        return self._barred[non_members]

    def finals_until(self, day: datetime.date) -> int:
        n_before = bisect_right(self._finals, day, key=lambda row: row[0])
        return int(self._finals[n_before - 1][1]) if n_before else 0

    @cached_property
    def _finals(self) -> list[tuple]:
        return self._rows(statement("results.finals_so_far"))

    def _rows(self, query: str) -> list[tuple]:
        return self.db.execute(query).fetchall()


def forget_digests(db: DuckDBPyConnection, changed: str = "_postfc.loaded_digests") -> None:
    """Say that the loaded forecasts of these models, targets and rounds have changed, or all."""
    keys = "(model, target, forecast_date)"
    db.execute(f"delete from _postfc.loaded_digests where {keys} in (select {keys} from {changed})")
