"""Arrow UDFs: each row is one group, which is unpacked into arrays and handed to a solver.

Every module here that has a `UDFS` list is registered on every connection, so it must import
scipy and other slow libraries inside its functions.
"""

import pkgutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import duckdb


@dataclass(frozen=True)
class Udf:
    name: str
    function: Callable[..., Any]
    parameters: Sequence[str]
    returns: str


@cache
def _all_udfs() -> list[Udf]:
    modules = [import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
    return [udf for module in modules for udf in getattr(module, "UDFS", [])]


def register_udfs(db: duckdb.DuckDBPyConnection) -> None:
    """Register every UDF, unless another connection to the same database has.

    DuckDB crashes on a UDF whose function has been freed, which these never are.
    """
    try:
        db.execute(f"describe select {_all_udfs()[0].name}()")
    except duckdb.BinderException:
        # It exists, and wants arguments.
        return
    except duckdb.CatalogException:
        create: Any = db.create_function
    for udf in _all_udfs():
        create(
            udf.name,
            udf.function,
            [db.sqltype(name) for name in udf.parameters],
            db.sqltype(udf.returns),
            type="arrow",
            null_handling="special",
            # Stops the optimiser from calling it again for each use of its result.
            side_effects=True,
        )


def remove_udfs(db: duckdb.DuckDBPyConnection) -> None:
    # After a fatal error, such as a full disk, the database refuses even this.
    with suppress(duckdb.Error):
        for udf in _all_udfs():
            db.remove_function(udf.name)
