"""The record of loaded files, which says what has to be read again."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql import __version__
from postfc_sql._load.options import Options
from postfc_sql._load.source import RANK_NAMED, Found, Source
from postfc_sql._load.staging import Staging

_OPTIONS_OF_READING = ("columns", "constants", "period", "date_order", "decimal", "encoding")
_NOT_OF_READING = {"name", "path", "table", "found_in", "identity", "source_id", "n_bytes"}
_SOURCE_FIELDS = [f.name for f in fields(Source) if f.name not in _NOT_OF_READING]


class Ledger:
    """Gives each source its id, and compares the files with those of earlier loads."""

    def __init__(self, db: DuckDBPyConnection, found: Found, options: Options) -> None:
        self.db, self.sources = db, found.sources
        # Rows that were skipped as invalid must stop a load that does not skip them.
        stored = db.execute(f"""
            select source_id, role, path, found_in, if(
                {options.skip_invalid} or source_id not in (
                    select source_id from _postfc.findings
                    where severity = 'error' and source_id is not null
                ), signature, null
            ) from _postfc.sources
        """).fetchall()
        ids = {(role, path): source_id for source_id, role, path, *_ in stored if path}
        self._stored = {row[0]: row[-1] for row in stored}
        self._stamps: dict[int, str] = {}
        self._signatures: dict[int, str] = {}
        self._how = repr([__version__, *(getattr(options, name) for name in _OPTIONS_OF_READING)])
        for new_id, source in enumerate(self.sources, max(self._stored, default=0) + 1):
            source.source_id = ids.get((source.role, source.identity), new_id)
            # Taken before reading, so that a file which changes meanwhile is read next time.
            with suppress(OSError):
                if status := source.path and source.path.stat():
                    source.n_bytes = status.st_size
                    self._stamps[source.source_id] = (
                        f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
                    )
        present = {source.source_id for source in self.sources}
        folders = tuple(place + os.sep for place in found.searched)
        self.gone = [
            source_id
            for source_id, role, path, found_in, _ in stored
            if source_id not in present
            # A file that was once named on its own leaves with its folder's next load too.
            and (
                found_in in found.searched
                or (f"{role}:{path}".startswith(folders) and not Path(path).exists())
            )
        ]

    def changed(self, strata: Sequence[str], *context: object) -> list[Source]:
        """Return the sources that are new, or that would now be read differently."""
        shared = self._how + repr(context)
        for source in self.sources:
            if stamp := self._stamps.get(source.source_id):
                own = [getattr(source, name) for name in _SOURCE_FIELDS]
                how = shared + repr([own, source.task_ids is None and sorted(strata)])
                digest = hashlib.sha256(how.encode()).hexdigest()[:16]
                self._signatures[source.source_id] = f"{stamp}:{digest}"
        return [
            source
            for source in self.sources
            if self._signatures.get(source.source_id, "") != self._stored.get(source.source_id)
        ]

    def peers(self, staging: Staging) -> list[Source]:
        """Return the unchanged sources that share a model's round with one that changed."""
        if not self._stored:
            return []
        sharing = set(
            staging.values(f"""
                select source_id from _postfc.source_rounds semi join (
                    select model, forecast_date
                    from _load_timing('_staged_keys', '_staged_calendar')
                    union
                    select model, forecast_date from _postfc.source_rounds
                    where {among([*staging.sources, *self.gone])}
                ) using (model, forecast_date)
            """)
        )
        return [s for s in self.sources if s.source_id in sharing - staging.sources.keys()]

    def record(self, staging: Staging) -> int:
        """Replace all that is kept about the staged and vanished sources. Return the load's id."""
        replaced = among([*staging.sources, *self.gone])
        for table in ("sources", "source_rounds", "source_observations", "findings"):
            self.db.execute(f"delete from _postfc.{table} where {replaced}")
        [load_id] = staging.values("select coalesce(max(load_id), 0) + 1 from _postfc.sources")
        rows = [
            {
                "source_id": source_id,
                "source": source.name,
                "path": source.identity,
                "role": source.role,
                "found_in": source.found_in,
                "signature": self._signatures.get(source_id),
                "n_rows": staging.n_rows[source_id],
                "load_id": load_id,
                "precedence": source.rank,
            }
            for source_id, source in staging.sources.items()
        ]
        if rows:
            staging.put("ledger", pa.Table.from_pylist(rows))
            self.db.execute("insert into _postfc.sources by name from _staged_ledger")
        self.db.execute("""
            insert into _postfc.source_rounds
            select distinct source_id, model, forecast_date from _staged_judged
            where forecast_date is not null;
            insert into _postfc.source_observations by name from _staged_outcomes;
            insert into _postfc.findings by name
            select * replace (sum(n_rows) as n_rows) from _staged_findings group by all
        """)
        # Naming an unchanged table again must not undo observations that were loaded over it.
        names_observations = any(
            s.rank == RANK_NAMED and s.role in ("observations", "daily truth") for s in self.sources
        )
        if names_observations or staging.rows("from _staged_outcomes limit 1"):
            named = among(source.source_id for source in self.sources)
            self.db.execute(f"update _postfc.sources set load_id = {load_id} where {named}")
        return load_id


def among(source_ids: Iterable[int]) -> str:
    listed = ",".join(map(str, [0, *source_ids]))
    return f"source_id in (select unnest('[{listed}]'::integer[]))"
