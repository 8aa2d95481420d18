"""Digests of the loaded data, by round, from which every stored result starts."""

import datetime
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from duckdb import DuckDBPyConnection


class Round(NamedTuple):
    target: str
    day: datetime.date


Digests = dict[Round, int]


class Published(NamedTuple):
    """The columns of the macro `_published_digests`."""

    of_versions: int = 0
    of_finals: int = 0
    of_every_target: int = 0


class Inputs:
    """Reads each digest when it is first needed."""

    def __init__(self, db: DuckDBPyConnection) -> None:
        self.db = db

    @cached_property
    def forecasts(self) -> dict[str, Digests]:
        """By loaded model."""
        self.db.execute("""
            insert into _postfc.loaded_digests
            select *, hash(uuid()) from (
                select model, target, forecast_date from _postfc.forecasts where run_id is null
                except select model, target, forecast_date from _postfc.loaded_digests
            )
        """)
        found: dict[str, Digests] = defaultdict(dict)
        for model, target, day, digest in self._rows("from _postfc.loaded_digests"):
            found[model][Round(target, day)] = digest
        return dict(found)

    @cached_property
    def published(self) -> dict[Round, Published]:
        rows = self._rows("""
            with rounds as (
                select target, forecast_date from _postfc.forecasts
                union select settings ->> '$.forecaster.target',
                    unnest((settings -> '$.forecast_dates')::date[])
                from runs where command = 'backtest'
            )
            from _published_digests('rounds', 'known_versions', 'observations', 'target_calendar')
        """)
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
        return self._rows("""
            select
                (select sum(hash(o)) from observations as o),
                (select sum(distinct hash(target_end_date))
                 from _postfc.forecasts where run_id is null),
                *
            from _postfc.adjustment_design
        """)

    @cached_property
    def of_backtests(self) -> object:
        """What a backtest reads beside observations."""
        return self._rows("""
            select
                (select sum(hash(location, population)) from locations),
                (select sum(hash(target, horizon_shift)) from _postfc.target_facts
                 where horizon_shift != 0)
        """)

    def _rows(self, query: str) -> list[tuple]:
        return self.db.execute(query).fetchall()


def forget_digests(db: DuckDBPyConnection, changed: str = "_postfc.loaded_digests") -> None:
    """Say that the loaded forecasts of these models, targets and rounds have changed, or all."""
    keys = "(model, target, forecast_date)"
    db.execute(f"delete from _postfc.loaded_digests where {keys} in (select {keys} from {changed})")
