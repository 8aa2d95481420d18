"""Shares out work whose memory would otherwise grow with the hub."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among

T = TypeVar("T")

_FORECASTS_PER_BATCH = 250_000


def in_batches(sizes: Iterable[tuple[T, int]], most: int) -> Iterator[list[T]]:
    """Yield the items in order, as many at a time as fit. One that is too large goes alone."""
    batch: list[T] = []
    total = 0
    for item, size in sizes:
        if batch and total + size > most:
            yield batch
            batch, total = [], 0
        batch.append(item)
        total += size
    if batch:
        yield batch


def make_by_rounds(
    db: DuckDBPyConnection, table: str, forecasts: str, query: Callable[[Sql], str]
) -> None:
    """Make a temporary table a few rounds at a time, as DuckDB cannot spill lists or medians.

    `query` is given the condition that picks some of the rounds of the relation `forecasts`.
    """
    sizes = db.execute(f"select forecast_date, count(*) from {forecasts} group by all order by all")
    action = f"create or replace temp table {table} as"
    batches: list[list[object]] = list(in_batches(sizes.fetchall(), _FORECASTS_PER_BATCH))
    for days in batches or [[]]:
        db.execute(f"{action} {query(among('forecast_date', days))}")
        action = f"insert into {table}"
