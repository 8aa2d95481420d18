"""Fills in a page's template, and puts the file in place all at once."""

from os import PathLike
from pathlib import Path
from uuid import uuid4

import jinja2

from postfc_sql._errors import PostfcError


def rendered(template: str, **values: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("assets")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(**values)


def checked_path(path: str | PathLike[str]) -> Path:
    """Refuse a path that is not an HTML file's, so that no slip overwrites data."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise PostfcError(f"{path} is a folder. Name a file, such as {file / 'report.html'}.")
    if file.suffix.lower() not in (".html", ".htm"):
        raise PostfcError(f"The report is an HTML page, so its name must end in .html: got {path}.")
    return file


def replace_file(file: Path, text: str) -> None:
    final = file.resolve()
    draft = final.with_name(f".{uuid4().hex}.tmp")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise PostfcError(
            f"Cannot write {file}: {error.strerror}. Choose another place."
        ) from error
