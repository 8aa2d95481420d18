"""Puts the page together, and writes it all at once."""

import base64
import datetime
import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql import __version__
from postfc_sql._charts.theme import THEME
from postfc_sql._errors import PostfcError
from postfc_sql._report.answers import answers
from postfc_sql._report.pages import rendered, replace_file
from postfc_sql._report.specs import UNIT, chart_specs, vega_script
from postfc_sql._report.tables import Contents, gather


def report(con: object, path: str | PathLike[str] = "report.html") -> Path:
    """Write one HTML page about the database behind `con`, and return its path.

    The page says what was loaded, which models are best, whether they are calibrated, and whether
    post-processing helped. It has selectors for target, location and model, and needs no network.
    It shows stored results: store methods with `adjust` first. `con` may be read-only.
    """
    from postfc_sql._ibis.backend import require_connection

    return write_report(require_connection(con).con, path)


def write_report(db: DuckDBPyConnection, path: str | PathLike[str]) -> Path:
    file = checked_path(path)
    with ThreadPoolExecutor(1) as pool:
        # Bundling takes about a second, in which DuckDB can work.
        vega = pool.submit(vega_script)
        contents = gather(db)
        if not contents.targets:
            raise PostfcError("There are no forecasts to report on. Add some with `postfc load`.")
        data = _packed(contents)
    replace_file(file, _page(contents, data, vega.result()))
    return file


def checked_path(path: str | PathLike[str]) -> Path:
    """Refuse a path that is not an HTML file's, so that no slip overwrites data."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise PostfcError(f"{path} is a folder. Name a file, such as {file / 'report.html'}.")
    if file.suffix.lower() not in (".html", ".htm"):
        raise PostfcError(f"The report is an HTML page, so its name must end in .html: got {path}.")
    return file


def _packed(contents: Contents) -> str:
    """Compressed, and in base 64, in which no name can be taken for markup."""
    about = {
        "targets": contents.targets,
        "locations": contents.locations,
        "models": contents.facts["models"],
        "methods": contents.methods,
        "trainingEnd": contents.facts["last_training_date"],
        "isPer100k": contents.facts["is_per_100k"],
        "specs": chart_specs(tuple(contents.methods)),
        "theme": THEME,
        "unit": UNIT,
    }
    text = f'{{"about":{json.dumps(about, default=str)},"tables":{contents.tables}}}'
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def _page(contents: Contents, data: str, vega: str) -> str:
    return rendered(
        "page.html",
        facts=contents.facts,
        targets=contents.targets,
        omissions=contents.omissions,
        answers=[answers(contents, target) for target in contents.targets],
        written=datetime.date.today(),
        version=__version__,
        data=data,
        vega=vega,
    )
