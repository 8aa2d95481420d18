"""Spares a process that runs one command the work that only a long session needs."""

import atexit
import gc
import sys
from importlib.abc import MetaPathFinder


class _WithoutPandas(MetaPathFinder):
    def find_spec(self, name: str, *where: object, **more: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("postfc's commands do without pandas.", name=name)


def trim_process(arguments: list[str]) -> None:
    # Arrow and DuckDB import pandas wherever they find it, and only dbt's models may need it.
    if "dbt" not in arguments:
        sys.meta_path.insert(0, _WithoutPandas())
    # Imports make objects by the hundred thousand, which the collector would go over and over.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large, it keeps smaller ones and does not map each anew.
    bytes(30 * 2**20)
