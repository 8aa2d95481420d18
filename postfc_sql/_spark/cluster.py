"""A Spark DataFrame as a Frame. This is the only module that knows Spark."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from os import PathLike, fspath
from typing import Self

import duckdb
import pyarrow as pa
from pyspark import StorageLevel, TaskContext
from pyspark.errors import AnalysisException, PySparkTypeError, PythonException
from pyspark.sql import Column, DataFrame, SparkSession, functions
from pyspark.sql.pandas.types import from_arrow_schema, from_arrow_type, to_arrow_type
from pyspark.sql.types import DataType

from postfc_sql._database.quoting import literal
from postfc_sql._errors import PostfcError
from postfc_sql._spark.frames import COUNT, GROUP
from postfc_sql._spark.jobs import Job, use_share

_Batches = Iterator[pa.RecordBatch]
_MEMORY_LIMIT = "spark.postfc.memoryLimit"
_GROUP_SIZE = "spark.postfc.forecastsPerGroup"
_DEFAULT_GROUP_SIZE = "50000"
_ADAPT_CACHED = "spark.sql.optimizer.canChangeCachedPlanOutputPartitioning"
_OUR_ERROR = re.compile(r"^postfc_sql\._errors\.PostfcError: (.*)", re.MULTILINE)


def frame_of(source: object, *beside: object) -> "SparkFrame":
    """Return a DataFrame, or the Parquet at a path, read by the session of any DataFrame given."""
    if isinstance(source, DataFrame):
        if source.isStreaming:
            raise PostfcError("A stream cannot be used here. Pass each batch, from foreachBatch.")
        return SparkFrame(source)
    if not isinstance(source, str | PathLike):
        kind = f"{type(source).__module__.split('.')[0]} {type(source).__name__}"
        raise PostfcError(
            f"Expected a Spark DataFrame or the path of a Parquet file or folder, got a {kind}. "
            "Convert it with spark.createDataFrame(), or use postfc_sql without Spark."
        )
    sessions = [other.sparkSession for other in beside if isinstance(other, DataFrame)]
    spark = sessions[0] if sessions else SparkSession.getActiveSession()
    if spark is None:
        raise PostfcError(
            f"There is no Spark session to read {fspath(source)}. "
            "Start one with SparkSession.builder.getOrCreate()."
        )
    try:
        return SparkFrame(spark.read.parquet(fspath(source)))
    except Exception as error:
        # What is not Parquet fails in Java, whose exceptions have no class of their own here.
        cause = error.getMessage() if isinstance(error, AnalysisException) else str(error)
        said = re.search(r"\[[A-Z_.]{8,}\].*", cause)
        raise PostfcError(
            f"Cannot read {fspath(source)} as Parquet. Name a Parquet file or folder that every "
            f"node can reach. Spark says: {said[0] if said else cause}"
        ) from error


class SparkFrame:
    """See `frames.Frame`."""

    def __init__(self, df: DataFrame) -> None:
        self.df = df
        self._spark = df.sparkSession

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(field.name, _arrow_type(field.dataType)) for field in self.df.schema])

    def select(self, schema: pa.Schema, defaults: Mapping[str, object]) -> Self:
        def column(field: pa.Field) -> Column:
            if field in self.schema:
                return _column(field.name)
            is_present = field.name in self.schema.names
            value = _column(field.name) if is_present else functions.lit(defaults.get(field.name))
            return value.cast(from_arrow_type(field.type, True)).alias(field.name)

        return type(self)(self.df.select(*map(column, schema)))

    def where(self, column: str, values: Sequence[object]) -> Self:
        return type(self)(self.df.where(_column(column).isin(list(values))))

    def apply(self, job: Job, together: Sequence[str] | None) -> Self:
        df = self.df
        if together is not None:
            # Given no number, Spark sizes the parts by what it shuffled, with no pass to count.
            df = df.repartition(*map(_column, together)) if together else df.repartition(1)
        schema = job.schema(self.schema)
        return type(self)(df.mapInArrow(self._task(job), from_arrow_schema(schema, True)))

    def apply_to_groups(
        self, job: Job, groups: pa.Table, versions: tuple[Self, pa.Table] | None = None
    ) -> Self:
        def dealt(frame: Self, places: pa.Table) -> DataFrame:
            keys = [name for name in places.column_names if name != GROUP]
            return frame.df.join(functions.broadcast(self._spark.createDataFrame(places)), keys)

        df = dealt(self, groups)
        if versions is not None:
            df = df.unionByName(dealt(*versions), allowMissingColumns=True)
        schema = job.schema(SparkFrame(df).schema)
        # Hashing would give some tasks several groups, and others none.
        n_groups = len(groups[GROUP].unique()) or 1
        grouped = df.repartitionById(n_groups, GROUP).groupBy(GROUP)
        return type(self)(grouped.applyInArrow(self._task(job), from_arrow_schema(schema, True)))

    def cache(self) -> Self:
        # Otherwise the cached rows would stay in spark.sql.shuffle.partitions parts, however few.
        before = self._spark.conf.get(_ADAPT_CACHED, None)
        self._spark.conf.set(_ADAPT_CACHED, "true")
        try:
            self.df.persist(StorageLevel.DISK_ONLY)
        finally:
            if before is None:
                self._spark.conf.unset(_ADAPT_CACHED)
            else:
                self._spark.conf.set(_ADAPT_CACHED, before)
        return self

    def uncache(self) -> None:
        self.df.unpersist()

    def counts(self, columns: Sequence[str]) -> pa.Table:
        counted = self.df.groupBy(*map(_column, columns)).agg(functions.count("*").alias(COUNT))
        return SparkFrame(counted).collect()

    def collect(self) -> pa.Table:
        with _task_errors():
            return self.df.toArrow()

    def group_size(self, n_forecasts: int) -> int:
        largest = str(self._spark.conf.get(_GROUP_SIZE, _DEFAULT_GROUP_SIZE))
        if not largest.isdecimal() or int(largest) < 1:
            raise PostfcError(f"{_GROUP_SIZE} must be a whole number above 0, got {largest!r}.")
        per_core = math.ceil(n_forecasts / self._spark.sparkContext.defaultParallelism)
        return max(min(int(largest), per_core), 1)

    def _task(self, job: Job) -> Callable[[_Batches], _Batches]:
        memory_limit = self._spark.conf.get(_MEMORY_LIMIT, None)
        if memory_limit is not None:
            _check_memory_limit(memory_limit)

        # Spark reads these annotations to decide that the function streams.
        def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            context = TaskContext.get()
            use_share(context.cpus() if context else 1, memory_limit)
            yield from job.run(batches)

        return run


@contextmanager
def _task_errors() -> Iterator[None]:
    """Raise a task's PostfcError on the driver as what it is."""
    try:
        yield
    except PythonException as error:
        if found := _OUR_ERROR.search(str(error)):
            raise PostfcError(found[1]) from None
        raise


def _check_memory_limit(limit: str) -> None:
    try:
        with duckdb.connect() as db:
            db.execute(f"set memory_limit = {literal(limit)}")
    except duckdb.Error:
        raise PostfcError(f"Cannot read {_MEMORY_LIMIT}, {limit!r}. Write it like 2GB.") from None


def _column(name: str) -> Column:
    return functions.col("`" + name.replace("`", "``") + "`")


def _arrow_type(kind: DataType) -> pa.DataType:
    try:
        return to_arrow_type(kind, timezone="UTC")
    except PySparkTypeError:
        # A column that Arrow cannot hold does no harm unless it is asked for.
        return pa.binary()
