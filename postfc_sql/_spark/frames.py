"""What the jobs need of a distributed table, and how its rows are dealt into groups."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Protocol, Self, runtime_checkable

import pyarrow as pa

from postfc_sql._spark.jobs import Job, local_database

GROUP = "_group"
COUNT = "_n_rows"


@runtime_checkable
class Frame(Protocol):
    """A lazy table. `cluster.SparkFrame` is the real one; the fast tests have one in memory."""

    @property
    def schema(self) -> pa.Schema: ...

    def select(self, schema: pa.Schema, defaults: Mapping[str, object]) -> Self:
        """Cast to these columns. One that is absent holds its default, or else NULL."""

    def where(self, column: str, values: Sequence[object]) -> Self: ...

    def apply(self, job: Job, together: Sequence[str] | None) -> Self:
        """Run the job on parts that keep equal keys together. With None, any parts will do."""

    def apply_to_groups(
        self, job: Job, groups: pa.Table, versions: tuple[Self, pa.Table] | None = None
    ) -> Self:
        """Run the job once per GROUP, which `groups` gives for each key.

        Each group also gets rows of the `versions`, which have an `as_of`. The table beside them
        lists the targets that each GROUP reads, and may list its locations.
        """

    def cache(self) -> Self:
        """Keep the rows once they are computed, for the passes that follow."""

    def uncache(self) -> None: ...

    def counts(self, columns: Sequence[str]) -> pa.Table:
        """Bring the distinct values to the driver, each with its COUNT."""

    def collect(self) -> pa.Table:
        """Bring every row to the driver. This is never for forecasts or their scores."""

    def group_size(self, n_forecasts: int) -> int:
        """Return how many of so many forecasts one group should hold."""


@contextmanager
def cached(frame: Frame) -> Iterator[Frame]:
    """Cache the frame for the block's checks and for the result, or not at all if a check fails."""
    frame = frame.cache()
    try:
        yield frame
    except BaseException:
        frame.uncache()
        raise


def balanced_groups(packed: Frame, keys: Sequence[str]) -> pa.Table:
    """Return each key's GROUP. Neighbouring keys share one, so it needs few locations' versions."""
    counts = packed.counts(keys)
    size = packed.group_size(sum(counts[COUNT].to_pylist()))
    names = ", ".join(keys)
    with local_database(_counts=counts) as db:
        return db.execute(
            f"select {names}, (dense_rank() over (order by place) - 1)::integer as {GROUP} from ("
            f"select *, (sum({COUNT}) over (order by {names}) - {COUNT}) // {size} as place "
            "from _counts)"
        ).to_arrow_table()


def distinct(frame: Frame, column: str) -> list:
    return frame.counts([column])[column].to_pylist()
