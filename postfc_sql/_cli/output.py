"""Results go to standard output; progress and notes go to standard error."""

import decimal
import json
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import TYPE_CHECKING

from postfc_sql._cli.options import Format
from postfc_sql._progress import Progress
from postfc_sql._wording import printable, write_csv

if TYPE_CHECKING:
    import pyarrow as pa
    from duckdb import DuckDBPyConnection

# An underscore inside a word starts no emphasis, and model names are full of them.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")
_FORCING_A_TERMINAL = {"FORCE_COLOR", "TTY_COMPATIBLE"}
_ROWS_FETCHED = 10_000
Rows = Iterable[Sequence[object]]


def note(message: str) -> None:
    print(message, file=sys.stderr)


def show(result: "pa.Table | pa.RecordBatchReader", output_format: Format = Format.table) -> None:
    """Print a result. Tables and Markdown round for the eye; CSV and JSON keep every digit."""
    batches = result.to_batches() if hasattr(result, "to_batches") else result
    rows = (
        row
        for batch in batches
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )
    _print(result.schema.names, rows, output_format)


def show_fetched(result: "DuckDBPyConnection", output_format: Format) -> None:
    """Print a result of plain types, without the wait for importing Arrow."""
    batches = iter(lambda: result.fetchmany(_ROWS_FETCHED), [])
    _print(
        [column[0] for column in result.description], chain.from_iterable(batches), output_format
    )


def _print(names: Sequence[str], rows: Rows, output_format: Format) -> None:
    printers = {
        Format.table: _print_table,
        Format.csv: _print_csv,
        Format.json: _print_json,
        Format.markdown: _print_markdown,
    }
    printers[output_format](names, rows)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a listener that draws a bar in a terminal, and elsewhere prints each task once."""
    seen: set[str] = set()

    def mention(task: str, done: int, total: int) -> None:
        if task not in seen:
            seen.add(task)
            note(f"{task} ...")

    if not (sys.stderr.isatty() or _FORCING_A_TERMINAL & os.environ.keys()):
        yield mention
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import BarColumn, SpinnerColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    if not console.is_terminal:
        yield mention
        return
    columns = SpinnerColumn(), "{task.description}", BarColumn(), TimeElapsedColumn()
    with Bar(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("Working", total=None)

        def report(task: str, done: int, total: int) -> None:
            # A task of one step has no share to show, so its bar pulses.
            bar.tasks[line].total = total if total > 1 else None
            bar.tasks[line].finished_time = None
            bar.update(line, description=escape(task), completed=done)

        yield report


def _print_table(names: Sequence[str], rows: Rows) -> None:
    values = list(rows)
    lines = [list(names), *([_rounded(value) for value in row] for row in values)]
    widths = [max(len(line[i]) for line in lines) for i in range(len(names))]
    is_number = _number_columns(len(names), values)
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, is_number, strict=True)
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())


def _print_markdown(names: Sequence[str], rows: Rows) -> None:
    values = list(rows)
    lines = [
        [_MARKUP.sub(r"\\\g<0>", _rounded(value)) for value in row] for row in (names, *values)
    ]
    lines.insert(1, ["--:" if right else "---" for right in _number_columns(len(names), values)])
    for line in lines:
        print(f"| {' | '.join(line)} |")


def _number_columns(n_columns: int, rows: Sequence[Sequence[object]]) -> list[bool]:
    return [
        any(isinstance(row[i], int | float | decimal.Decimal) for row in rows)
        for i in range(n_columns)
    ]


def _rounded(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3g}" if 0 < abs(value) < 0.01 or abs(value) >= 1e12 else f"{value:.3f}"
    return printable("" if value is None else str(value))


def _print_csv(names: Sequence[str], rows: Rows) -> None:
    write_csv(sys.stdout, names, rows)


def _print_json(names: Sequence[str], rows: Rows) -> None:
    if len(set(names)) < len(names):
        names = [f"{name}_{i}" if name in names[:i] else name for i, name in enumerate(names)]
    print("[", end="")
    for i, row in enumerate(rows):
        record = json.dumps(_json_ready(dict(zip(names, row, strict=True))), default=str)
        print(",\n" if i else "\n", record, sep="", end="")
    print("\n]")


def _json_ready(value: object) -> object:
    if isinstance(value, dict):
        return {key: _json_ready(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_json_ready(item) for item in value]
    if isinstance(value, decimal.Decimal):
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    # JSON has no infinity or NaN, and null would pass them off as missing.
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
