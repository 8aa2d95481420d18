"""Reads sources into temporary tables, whose names all start with `_staged_`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.install import in_some_transaction
from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._hubs.source import Source
from postfc_sql._load.options import Options
from postfc_sql._load.phase2_read.batch import Batch
from postfc_sql._load.phase2_read.binding import Trait, Wanted
from postfc_sql._load.phase2_read.bundles import side_by_side
from postfc_sql._load.phase2_read.source import bound_chunks
from postfc_sql._progress import Progress
from postfc_sql._tables.findings import Finding, Severity, UnreadableError

_KEYS = (
    "source_id integer, first_row integer, model varchar, location varchar, target varchar, "
    "stratum varchar, horizon varchar, forecast_date varchar, target_end_date varchar, "
    "origin_date varchar, as_of varchar, has_own_date boolean, is_configured boolean, "
    "is_submission boolean"
)
_CONTENTS = {
    "pieces": f"{_KEYS}, piece_id bigint, method varchar, protocol varchar, split varchar, "
    'n_rows integer, is_regular boolean, list_id bigint, quantiles double[], "rows" integer[], '
    "output_type varchar, id_values double[], has_repeats boolean default false",
    "oracle": f"{_KEYS}, output_type varchar, id varchar, id_value double",
    "observations": f"{_KEYS}, observed double, delay_days integer, step_days integer",
    "exclusions": f"{_KEYS}, reason varchar",
    "locations": "source_id integer, first_row integer, location varchar, location_name varchar, "
    "population varchar, decimal_mark varchar",
    "findings": "source_id integer, severity varchar, rule varchar, detail varchar, "
    "first_row integer, n_rows bigint",
}
# Neighbouring pieces nearly always have the same levels or ids, and share a row of these.
_ID_LISTS = "list_id bigint, levels double[], ids varchar[]"
_ROWS_HELD = 2**20
_MOST_ERRORS_SHOWN = 10


class Staging:
    """The sources of one load on their way in. `close` drops the tables."""

    def __init__(self, db: DuckDBPyConnection, options: Options, progress: Progress) -> None:
        self.db, self.options, self.progress = db, options, progress
        self.takes_every_type = True
        self.strata: Sequence[str] = ()
        self.chosen_strata: Sequence[str] = ()
        self.sources: dict[int, Source] = {}
        self.n_rows: dict[int, int] = {}
        self.spare: dict[int, Sequence[str]] = {}
        self.traits: dict[int, dict[Trait, str]] = {}
        self.reporting_lags: dict[int, int] = {}
        self.left_out: set[int] = set()
        # Those of them that also have rows without a fault.
        self.partly_sound: set[int] = set()
        # The sources of observations that are shaped like oracle output.
        self.oracles: set[int] = set()
        self.names: set[str] = set()
        self._held: dict[str, list[pa.Table]] = defaultdict(list)
        self._n_rows_held = self._n_pieces = 0
        self._findings: list[tuple[Any, ...]] = []
        for name, columns in {**_CONTENTS, "id_lists": _ID_LISTS}.items():
            db.execute(f"create or replace temp table _staged_{name} ({columns})")

    def close(self) -> None:
        staged = self.rows(
            "select 'table', table_name from duckdb_tables() "
            "where temporary and table_name ^@ '_staged_' union all "
            "select 'view', '_staged_others'"
        )
        self.db.execute(";".join(f"drop {kind} if exists temp.{name}" for kind, name in staged))

    def make(self, name: str, query: str) -> None:
        self.db.execute(f"create or replace temp table _staged_{name} as {query}")

    def drop(self, *names: str) -> None:
        """Give a large table's memory to the next step."""
        self.db.execute(";".join(f"drop table _staged_{name}" for name in names))

    def put(self, name: str, table: pa.Table) -> None:
        self._with_arrow(table, f"create or replace temp table _staged_{name} as")

    def rows(self, query: str) -> list[tuple[Any, ...]]:
        return self.db.execute(query).fetchall()

    def values(self, query: str) -> list[Any]:
        return [value for (value,) in self.rows(query)]

    def report(self, query: str) -> None:
        """Add the findings that a query selects."""
        self.db.execute(f"insert into _staged_findings by name {query}")

    def note(self, source_id: int | None, finding: Finding) -> None:
        self._findings.append((source_id, *finding))

    def read(self, sources: Sequence[Source]) -> None:
        """Read the sources, in place of any earlier reading of them."""
        self.forget([source.source_id for source in sources if source.source_id in self.sources])
        # Each commit would copy its rows once more.
        with in_some_transaction(self.db):
            self._hold_all(sources)
        pa.default_memory_pool().release_unused()
        ids, names = list(self.sources), [source.name for source in self.sources.values()]
        listed = {"source_id": pa.array(ids, pa.int32()), "source": pa.array(names, pa.string())}
        self.put("sources", pa.table(listed))

    @property
    def divisible(self) -> list[int]:
        return [i for i, source in self.sources.items() if source.is_divisible]

    def having(self, trait: Trait) -> dict[int, str]:
        return {i: traits[trait] for i, traits in self.traits.items() if trait in traits}

    def reject(self, source_id: int, error: UnreadableError) -> None:
        self.forget([source_id])
        finding = error.finding._replace(n_rows=self.n_rows[source_id])
        if self.sources[source_id].is_guess and finding.rule == "missing column":
            finding = Finding("passed over", "stray file", "no date or no observed value")
        self.note(source_id, finding)

    def leave_out_faulty(self, *, but: str = "", emptied: Sequence[int] = ()) -> list[int]:
        """Drop each optional source that has an error other than `but`. Return their ids.

        One finding is left of each, which counts all of its rows. A divisible source goes only if
        it is among the `emptied`.
        """
        self.flush()
        spared = self.left_out | (set(self.divisible) - set(emptied))
        optional = (i for i, s in self.sources.items() if s.is_optional and i not in spared)
        faults = self.rows(
            statement("load_sources.first_faults", optional=of_sources(optional), excepted=but)
        )
        self.forget([source_id for source_id, *_ in faults])
        for source_id, rule, detail, row, n_faulty in faults:
            source, n_rows = self.sources[source_id], self.n_rows[source_id]
            if row and n_faulty > 1:
                detail += f" The same holds for {n_faulty:,} of its {n_rows:,} rows."
            if source.is_submission and row and n_faulty < n_rows:
                self.partly_sound.add(source_id)
            severity: Severity = "error" if source.is_submission else "warning"
            self.note(source_id, Finding(severity, rule, detail, row, n_rows))
            self.left_out.add(source_id)
        self.flush()
        return [source_id for source_id, *_ in faults]

    def fatal(self, problems: str) -> str:
        """Return the query without the sources that were left out whole, or that nobody named."""
        unnamed = [i for i, s in self.sources.items() if s.is_unnamed and not self.options.strict]
        return f"from ({problems}) where not {of_sources([*self.left_out, *unnamed])}"

    def forget(self, source_ids: Sequence[int]) -> None:
        self.flush()
        for name in _CONTENTS if source_ids else ():
            self.db.execute(f"delete from _staged_{name} where source_id in {literal(source_ids)}")

    def flush(self) -> None:
        if self._findings:
            columns = [pa.array(column) for column in zip(*self._findings, strict=True)]
            self._held["findings"].append(pa.table(columns, ["source_id", *Finding._fields]))
        for name, tables in self._held.items():
            table = pa.concat_tables(tables)
            if (name := name.removeprefix("other_")) == "pieces":
                table = self._with_ids_apart(table)
            # Thousands of small chunks would each cost DuckDB a call.
            table = table.combine_chunks() if len(table) < 1000 * len(tables) else table
            self._with_arrow(table, f"insert into _staged_{name} by name")
        self._held.clear()
        self._findings, self._n_rows_held = [], 0

    def require_columns_exist(self) -> None:
        """Refuse an option that names a column which none of the sources has."""
        flags = self.options.choices
        named = [*flags.get("columns", {}).values(), *flags.get("stratum", {}).get("", ())]
        if self.names:
            require_known("column", filter(None, named), self.names)

    def _with_ids_apart(self, pieces: pa.Table) -> pa.Table:
        """Number the pieces and stage their levels or ids, each list under its first piece."""
        first, self._n_pieces = self._n_pieces, self._n_pieces + len(pieces)
        numbers, is_new = np.arange(first, self._n_pieces), pieces["has_new_ids"].to_numpy()
        name = "levels" if "levels" in pieces.column_names else "ids"
        lists = {"list_id": numbers[is_new], name: pieces[name].filter(is_new).combine_chunks()}
        self._with_arrow(pa.table(lists), "insert into _staged_id_lists by name")
        return (
            pieces.drop_columns([name, "has_new_ids"])
            .append_column("piece_id", [numbers])
            .append_column("list_id", [np.maximum.accumulate(numbers * is_new)])
        )

    def _hold_all(self, sources: Sequence[Source]) -> None:
        for done, (source, batches) in enumerate(self._reading(sources)):
            self.progress(f"Reading {source.role}", done, len(sources))
            self.traits.pop(source.source_id, None)
            self.sources[source.source_id], self.n_rows[source.source_id] = source, 0
            try:
                for batch in batches:
                    self._hold(batch)
            except UnreadableError as error:
                self.reject(source.source_id, error)
            else:
                if not self.n_rows[source.source_id]:
                    self.note(source.source_id, _no_rows(source))
        self.flush()

    def _hold(self, batch: Batch) -> None:
        source_id = batch.source.source_id
        self.n_rows[source_id] += batch.n_rows
        self.names.update(batch.names)
        if "oracle_value" in batch.names and batch.source.role == "observations":
            self.oracles.add(source_id)
        if (lag := batch.reporting_lag_days) is not None:
            self.reporting_lags[source_id] = min(lag, self.reporting_lags.get(source_id, lag))
        if batch.traits:
            self.traits[source_id] = batch.traits
        if batch.spare:
            self.spare[source_id] = batch.spare
        for finding in batch.findings:
            self.note(source_id, finding)
        for name, table in batch.tables.items():
            self._held[name].append(table)
        self._n_rows_held += batch.n_rows
        if self._n_rows_held > _ROWS_HELD:
            self.flush()

    def _reading(self, sources: Sequence[Source]) -> Iterator[tuple[Source, Iterable[Batch]]]:
        """Read observations last, as their columns may be named after what is forecast."""
        yield from self._side_by_side([s for s in sources if s.role != "observations"], None)
        if observations := [source for source in sources if source.role == "observations"]:
            self.flush()
            replaced = of_sources(self.sources)
            [(targets, locations)] = self.rows(statement("load_sources.wanted", replaced=replaced))
            yield from self._side_by_side(observations, Wanted(targets or (), locations or ()))

    def _side_by_side(
        self, sources: Sequence[Source], wanted: Wanted | None
    ) -> Iterator[tuple[Source, Iterable[Batch]]]:
        [n_threads] = self.values("select current_setting('threads')")
        how = self.strata, self.chosen_strata, self.takes_every_type, wanted
        return side_by_side(sources, lambda source: bound_chunks(source, *how), n_threads)

    def _with_arrow(self, table: pa.Table, statement: str) -> None:
        # Passing the bare stream keeps DuckDB from importing pyarrow.dataset and pandas.
        self.db.register("_arriving", table.__arrow_c_stream__())
        try:
            self.db.execute(f"{statement} from _arriving")
        finally:
            self.db.unregister("_arriving")


def _no_rows(source: Source) -> Finding:
    if source.kind in ("snapshot", "commit", "uncommitted"):
        return Finding("passed over", "stray file", "no rows")
    severity: Severity = "error" if source.is_submission and source.is_optional else "warning"
    return Finding(severity, "no rows", "It has a header and nothing else.")


def of_sources(source_ids: Iterable[int]) -> Sql:
    """Return the condition that picks these sources' rows."""
    listed = ",".join(map(str, [0, *source_ids]))
    return Sql(f"source_id in (select unnest('[{listed}]'::integer[]))")


def replace_rows(db: DuckDBPyConnection, table: str, query: str) -> bool:
    """Make the table hold the query's rows, and return whether that changed it."""
    db.execute(f"create or replace temp table _staged_rows as from {table} limit 0")
    db.execute(f"insert into _staged_rows by name {query}")
    digest = "select count(*), sum(hash(t)) from {} as t"
    if (
        db.execute(digest.format(table)).fetchall()
        == db.execute(digest.format("_staged_rows")).fetchall()
    ):
        return False
    db.execute(f"delete from {table}; insert into {table} from _staged_rows order by all")
    return True


def raise_errors(db: DuckDBPyConnection, problems: str, advice: str) -> None:
    """Refuse the load if the query, which has the columns of `load_problems`, holds an error."""
    errors = db.execute(
        f"with problems as ({problems}) from _load_error_lines('problems') "
        f"limit {_MOST_ERRORS_SHOWN}"
    ).fetchall()
    if not errors:
        return
    lines = [line for line, _ in errors]
    if n_more := errors[0][-1] - len(errors):
        lines.append(f"... and {n_more:,} more, which `postfc check` lists.")
    raise PostfcError("\n".join([*lines, advice]).strip())
