"""Reads sources on several threads, and a team's small files as if they were one.

Each call into Arrow has a fixed cost and wants Python's lock, which outweighs the work on a small
file. So files that are bound alike are packed together. If that turns up anything to report, they
are packed one by one instead, so that a finding never depends on another file.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from postfc_sql._database.batching import in_batches
from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read.batch import Batch
from postfc_sql._load.phase2_read.forecasts import add_forecasts
from postfc_sql._load.phase2_read.source import Bound, filled
from postfc_sql._tables.cells import NumberReader
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.findings import UnreadableError

T = TypeVar("T")
Binder = Callable[[Source], Iterator[Bound]]
Read = tuple[Source, Iterable[Batch]]

_BUNDLE_BYTES = 2**23
_FILES_PER_BUNDLE = 64
_BUNDLES_AHEAD_PER_THREAD = 3
_SOURCE = "#source"


def side_by_side(sources: Sequence[Source], bind: Binder, n_threads: int) -> Iterator[Read]:
    """Yield each source, in order, with its batches. Large files are streamed."""
    pool = ThreadPoolExecutor(n_threads)
    begun: deque[Future[list[Read]]] = deque()

    def finished(n_left: int) -> Iterator[Read]:
        while len(begun) > n_left:
            yield from begun.popleft().result()

    try:
        for bundle in _bundles(sources):
            if _is_small(source := bundle[0]):
                begun.append(pool.submit(_read_bundle, bundle, bind))
                yield from finished(_BUNDLES_AHEAD_PER_THREAD * n_threads)
            else:
                yield from finished(0)
                chunks = _one_ahead(bind(source), pool) if n_threads > 1 else bind(source)
                yield source, _one_ahead(filled(source, chunks), pool)
        yield from finished(0)
    finally:
        pool.shutdown(cancel_futures=True)


def _bundles(sources: Sequence[Source]) -> Iterator[list[Source]]:
    least = _BUNDLE_BYTES // _FILES_PER_BUNDLE
    sizes = ((s, max(s.n_bytes, least) if _is_small(s) else _BUNDLE_BYTES) for s in sources)
    return in_batches(sizes, _BUNDLE_BYTES)


def _is_small(source: Source) -> bool:
    return source.path is not None and 0 < source.n_bytes < _BUNDLE_BYTES


def _read_bundle(sources: Sequence[Source], bind: Binder) -> list[Read]:
    read: list[Read] = []
    alike: list[Bound] = []
    for source in sources:
        chunks = bind(source)
        try:
            # A small file may unpack to many chunks, which must not all be held.
            first = list(islice(chunks, 2))
        except UnreadableError as error:
            first, chunks = [], _raising(error)
        can_join = len(first) == 1 and _is_plain(first[0])
        if alike and not (can_join and _likeness(first[0]) == _likeness(alike[0])):
            read += _together(alike)
            alike = []
        if can_join:
            alike += first
        else:
            read.append(_alone(source, chain(first, chunks)))
    return read + _together(alike)


def _is_plain(bound: Bound) -> bool:
    batch, chunk, binding = bound
    has_more = any(map(binding.has, ("observed", "population", "location_name")))
    is_odd = has_more or binding.wide or chunk.may_have_decimal_commas or not len(chunk.rows)
    return batch.source.is_submission and not is_odd


def _likeness(bound: Bound) -> object:
    source = bound.batch.source
    return bound.chunk.table.schema, bound.binding, source.is_configured, source.reading.decimal


def _together(files: Sequence[Bound]) -> list[Read]:
    if len(files) > 1 and (tables := _packed(files)) is not None:
        files[0].batch.tables = tables
        return [(batch.source, [batch]) for batch, _, _ in files]
    return [_alone(bound.batch.source, [bound]) for bound in files]


def _packed(files: Sequence[Bound]) -> dict[str, pa.Table] | None:
    """Return the pieces of all the files, or None if one of them needs a closer look."""
    first, _, binding = files[0]
    batch, decimal = Batch(first.source, first.takes_every_type), first.source.reading.decimal
    rows = [bound.chunk.rows for bound in files]
    ids = np.array([bound.batch.source.source_id for bound in files], np.int32)
    numbers = NumberReader(decimal)
    try:
        table = pa.concat_tables([bound.chunk.table for bound in files]).combine_chunks()
        table = table.append_column(_SOURCE, [ids.repeat(list(map(len, rows)))])
        chunk = Chunk(table, np.concatenate(rows))
        add_forecasts(batch, chunk, replace(binding, source_column=_SOURCE), numbers)
    except (UnreadableError, pa.ArrowException):
        return None
    return None if batch.findings or numbers.decimal != decimal else batch.tables


def _alone(source: Source, chunks: Iterable[Bound]) -> Read:
    try:
        return source, list(filled(source, chunks))
    except UnreadableError as error:
        return source, _raising(error)


def _raising(error: UnreadableError) -> Iterator[Any]:
    """Put off the error until the source's turn comes."""
    yield from ()
    raise error


def _one_ahead(stream: Iterator[T], pool: ThreadPoolExecutor) -> Iterator[T]:
    coming = pool.submit(next, stream, None)
    while item := coming.result():
        coming = pool.submit(next, stream, None)
        yield item
