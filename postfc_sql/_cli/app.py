"""Assembles the commands, and turns errors and warnings into plain messages."""

import io
import os
import shlex
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from postfc_sql import __version__
from postfc_sql._cli.help import GroupedCommand
from postfc_sql._cli.process import trim_process
from postfc_sql._cli.resources import MemoryLimit, Threads, set_limits, with_limits
from postfc_sql._errors import TRY_FLAGS, PostfcError, PostfcWarning
from postfc_sql._wording import printable

# Each names a module here and the function in it.
COMMANDS = {
    "demo": "Try it all on a simulated hub.",
    "outlook": "Say whether your counts are rising, and what comes next.",
    "weekly": "Make, check and review this week's submission.",
    "run": "Load, adjust, score and write a report, in one go.",
    "load": "Check, store and score forecasts and observations.",
    "check": "Check a hub or a submission, and store nothing.",
    "adjust": "Post-process the loaded forecasts.",
    "ensemble": "Combine the loaded models into a new one.",
    "score": "Print mean scores and ranks, or a diagnostic.",
    "compare": "Compare models or methods, with tests and intervals.",
    "backtest": "Replay a forecaster over past rounds.",
    "forecast": "Forecast one round from the newest data.",
    "refresh": "Make stale results again.",
    "report": "Write one HTML page that explores the hub.",
    "export": "Write forecasts as submissions that the hub accepts.",
    "query": "Run SQL on the database, read-only.",
    "dbt": "Build and test the dbt marts.",
}
_LOADING = {"load", "check", "run", "weekly", "outlook"}
_READING_FLAGS = ("--column", "--constant", "--week", "--stratum")


def application(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_postfc)
    for name in names:
        module = import_module(f"postfc_sql._cli.{name}")
        add = app.command(
            name,
            cls=GroupedCommand,
            short_help=COMMANDS[name],
            context_settings=getattr(module, "CONTEXT_SETTINGS", None),
        )
        add(with_limits(getattr(module, name)))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"postfc {__version__}")
        raise typer.Exit


def _postfc(
    threads: Threads = None,
    memory_limit: MemoryLimit = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Load, score, repair and backtest epidemic quantile forecasts. Start with `postfc demo`."""
    set_limits(threads, memory_limit, reset=True)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        trim_process(arguments)
    # The solvers are parallel across groups; threads inside BLAS would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A name that the terminal's encoding lacks is shown escaped.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", PostfcWarning)
        warnings.showwarning = _show_warning
        try:
            # Building the other commands would outlast a small job.
            named = [word for word in arguments[:1] if word in COMMANDS]
            application(named or COMMANDS)(arguments, prog_name="postfc")
        except (PostfcError, OSError) as error:
            _fail(_with_command(str(error), arguments))
        except Exception as error:
            _fail(_explained(error))


def _with_command(message: str, arguments: list[str]) -> str:
    """Follow a message that suggests flags with the whole command, ready to paste."""
    flags: list[str] = []
    for line in message.splitlines():
        with suppress(ValueError):
            words = shlex.split(line.rpartition(TRY_FLAGS)[2]) if TRY_FLAGS in line else []
            for pair in zip(words[::2], words[1::2], strict=False):
                flags += pair if pair[0] in _READING_FLAGS and pair[1] not in flags else ()
    if not flags or not _LOADING.intersection(arguments):
        return message
    return f"{message}\n\n  {printable(shlex.join(['postfc', *map(str, arguments), *flags]))}"


def _explained(error: Exception) -> str:
    """Word an error that DuckDB raised. Any other is a fault of ours, and keeps its traceback."""
    import duckdb

    if isinstance(error, RuntimeError) and "interrupted" in str(error).lower():
        return "Interrupted. The database is as it was."
    if isinstance(error, duckdb.OutOfMemoryException):
        return f"Out of memory. Raise --memory-limit or lower --threads. DuckDB says: {error}"
    if isinstance(error, duckdb.Error):
        return str(error).removeprefix("Invalid Input Error: ")
    raise error


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(1)
