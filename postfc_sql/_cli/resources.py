"""`--threads` and `--memory-limit`, which every command takes, and the connections they limit."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Threads = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Threads to use. Default: all cores.")
]
MemoryLimit = Annotated[
    str | None, typer.Option(metavar="SIZE", help="Spill to disk past this memory, like 4GB.")
]

_limits: dict[str, Any] = {}


def set_limits(threads: int | None, memory_limit: str | None, *, reset: bool = False) -> None:
    if reset:
        _limits.clear()
    given = {"threads": threads, "memory_limit": memory_limit}
    _limits.update({name: value for name, value in given.items() if value is not None})


def with_limits(command: Callable[..., None]) -> Callable[..., None]:
    """Add the two options to a command."""

    def limited(*, threads: Threads = None, memory_limit: MemoryLimit = None, **rest: Any) -> None:
        set_limits(threads, memory_limit)
        command(**rest)

    added = list(inspect.signature(limited).parameters.values())[:-1]
    return with_parameters(limited, command, [*parameters_of(command), *added])


def parameters_of(command: Callable[..., object]) -> list[inspect.Parameter]:
    parameters = inspect.signature(command, eval_str=True).parameters.values()
    return [p.replace(kind=p.KEYWORD_ONLY) for p in parameters if p.kind != p.VAR_KEYWORD]


def with_parameters(
    function: Any, like: Callable[..., None], parameters: list[inspect.Parameter]
) -> Callable[..., None]:
    """Make Typer see `function` with the name and help of `like`, and these parameters."""
    functools.update_wrapper(function, like)
    del function.__wrapped__
    function.__signature__ = inspect.Signature(parameters)
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function


@contextmanager
def reading(path: Path, *, with_udfs: bool = True) -> Iterator["DuckDBPyConnection"]:
    from postfc_sql._database.session import Resources, Session

    limits = Resources(**_limits)
    with Session(path, read_only=True, resources=limits, with_udfs=with_udfs) as session:
        yield session.db


@contextmanager
def scratch() -> Iterator["DuckDBPyConnection"]:
    """Open an empty database that is thrown away afterwards."""
    from postfc_sql._database.session import Resources
    from postfc_sql._database.template import scratch_database

    with scratch_database(Resources(**_limits)) as db:
        yield db


@contextmanager
def writing(path: Path, *, create: bool = False) -> Iterator["DuckDBPyConnection"]:
    """Open the file so that it changes only if the block finishes."""
    from postfc_sql._database.session import Resources
    from postfc_sql._database.updating import updating

    with updating(path, create=create, resources=Resources(**_limits)) as db:
        yield db
