"""Assembles the commands, and turns errors and warnings into plain messages."""

import io
import os
import shlex
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from postfc_sql import __version__
from postfc_sql._cli.resources import MemoryLimit, Threads, set_limits, with_limits
from postfc_sql._errors import TRY_FLAGS, PostfcError, PostfcWarning
from postfc_sql._wording import printable

# Each names a module here and the function in it.
_COMMANDS = (
    "demo outlook weekly run load check adjust ensemble score compare backtest forecast refresh "
    "report export query dbt"
)
_LOADING = {"load", "check", "run", "weekly", "outlook"}
_READING_FLAGS = ("--column", "--constant", "--week", "--stratum")

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS.split():
    _module = import_module(f"postfc_sql._cli.{_name}")
    _add = app.command(_name, context_settings=getattr(_module, "CONTEXT_SETTINGS", None))
    _add(with_limits(getattr(_module, _name)))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"postfc {__version__}")
        raise typer.Exit


@app.callback()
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
    # The solvers are parallel across groups; threads inside BLAS would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A name that the terminal's encoding lacks is shown escaped.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", PostfcWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="postfc")
        except (PostfcError, OSError) as error:
            _fail(_with_command(str(error), sys.argv[1:] if arguments is None else arguments))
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
