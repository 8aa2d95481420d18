"""The record of loaded files, which says what has to be read again."""

import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql import __version__
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError
from postfc_sql._hubs.source import RANK_NAMED, Source
from postfc_sql._load.options import Options
from postfc_sql._load.phase1_find.sources import Found
from postfc_sql._load.phase2_read.source import LIST_KEYS
from postfc_sql._load.phase2_read.staging import Staging, of_sources

_TABLES_BY_SOURCE = (
    "sources",
    "source_rounds",
    "source_calendars",
    "source_observations",
    "source_outcomes",
    "findings",
)
_NOT_OF_READING = {"name", "path", "table", "found_in", "identity", "source_id", "n_bytes"}
_SOURCE_FIELDS = [f.name for f in fields(Source) if f.name not in _NOT_OF_READING]


class Ledger:
    """Gives each source its id, and compares the files with those of earlier loads."""

    def __init__(self, db: DuckDBPyConnection, found: Found, options: Options) -> None:
        self.db, self.sources = db, found.sources
        stored = db.execute(
            statement("load_sources.stored", skip_invalid=options.skip_invalid)
        ).fetchall()
        ids = {(role, path): source_id for source_id, role, path, *_ in stored if path}
        self._stored = {row[0]: row[-1] for row in stored}
        self._tables = {row[0] for row in stored if row[1] not in LIST_KEYS}
        self._stamps: dict[int, str] = {}
        self._signatures: dict[int, str] = {}
        # The versions in a reporting triangle are dated by the lag.
        self._lags = sorted(set(found.description.chosen("reporting_lag").values()))
        for new_id, source in enumerate(self.sources, max(self._stored, default=0) + 1):
            source.source_id = ids.get((source.role, source.identity), new_id)
            # Taken before reading, so that a file which changes meanwhile is read next time.
            with suppress(OSError):
                if source.blob:
                    self._stamps[source.source_id] = source.blob
                elif status := source.path and source.path.stat():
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
                or (f"{role}:{path}".startswith(folders) and not _is_there(path))
            )
        ]
        gone = set(self.gone)
        _refuse_lost_folder(found, [row[2] for row in stored if row[0] in gone and row[2]])

    @cached_property
    def _described(self) -> dict[int, str]:
        """Each source as it was found, which is how the next load will see it."""
        return {
            source.source_id: repr([getattr(source, name) for name in _SOURCE_FIELDS])
            for source in self.sources
        }

    def changed(self, strata: Sequence[str], *context: object) -> list[Source]:
        """Return the sources that are new, or that would now be read differently."""
        shared = repr([__version__, *context])
        for source in self.sources:
            if stamp := self._stamps.get(source.source_id):
                own = self._described[source.source_id]
                how = f"{shared}[{own}, {source.task_ids is None and sorted(strata)}]"
                how += repr(self._lags) * (source.role == "observations")
                digest = hashlib.sha256(how.encode()).hexdigest()[:16]
                self._signatures[source.source_id] = f"{stamp}:{digest}"
        return [
            source
            for source in self.sources
            if self._signatures.get(source.source_id, "") != self._stored.get(source.source_id)
        ]

    def replaces_all(self, read: Sequence[Source]) -> bool:
        """Return whether no stored forecast or observation stays once these are read."""
        return self._tables <= {*self.gone, *(source.source_id for source in read)}

    def peers(self, staging: Staging) -> list[Source]:
        """Return the unchanged sources that share a model's round with one that changed."""
        if not self._stored:
            return []
        sharing = set(
            staging.values(
                statement("load_sources.peers", changed=of_sources([*staging.sources, *self.gone]))
            )
        )
        return [s for s in self.sources if s.source_id in sharing - staging.sources.keys()]

    def record(self, staging: Staging) -> int:
        """Replace all that is kept about the staged and vanished sources. Return the load's id."""
        replaced = of_sources([*staging.sources, *self.gone])
        for table in _TABLES_BY_SOURCE:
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
                "kind": source.kind,
                "place_in_hub": source.place_in_hub,
                "reporting_lag_days": staging.reporting_lags.get(source_id),
                "is_left_out": source_id in staging.left_out,
            }
            for source_id, source in staging.sources.items()
        ]
        if rows:
            staging.put("ledger", pa.Table.from_pylist(rows))
            self.db.execute(statement("load_sources.record_sources"))
        self.db.execute(statement("load_sources.record_contents"))
        # Naming an unchanged table again must not undo observations that were loaded over it.
        names_observations = any(
            s.rank == RANK_NAMED and s.role in ("observations", "daily truth") for s in self.sources
        )
        has_outcomes = "select 1 from _staged_outcomes union all select 1 from _staged_oracle_lists"
        if names_observations or staging.rows(f"{has_outcomes} limit 1"):
            named = of_sources(source.source_id for source in self.sources)
            self.db.execute(f"update _postfc.sources set load_id = {load_id} where {named}")
        return load_id


def _refuse_lost_folder(found: Found, gone: Sequence[str]) -> None:
    """An incomplete clone must not pass for a new hub, and empty the database."""
    for hub, _ in found.hubs:
        folder = (hub.root / hub.folder).resolve()
        if not folder.is_dir() and any(Path(path).is_relative_to(folder) for path in gone):
            raise PostfcError(
                f"{hub.root} has no {hub.folder} folder, from which this database holds forecasts. "
                "Check that the clone is complete."
            )


def _is_there(identity: str) -> bool:
    """An identity may go on after the path, with a column or the day of a commit."""
    return any(Path(path).exists() for path in (identity, re.sub(r"[#@][^#@/]*$", "", identity)))
