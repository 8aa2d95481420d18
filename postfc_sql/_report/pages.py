"""Fills in a page's template, and puts the file in place all at once."""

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
