"""Reads the statements in `sql/statements/`, which commands run and no database stores."""

import re
from functools import cache
from string import Template

from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.sql_files import shipped_folder

# A statement runs from the line under its name to the semicolon before the next one's comment.
_NAMED = re.compile(r"^-- name: (\w+)\n(.*?);\n(?=\n--|\Z)", re.MULTILINE | re.DOTALL)


def statement(path: str, /, **values: object) -> Sql:
    """Return the statement `file.name`, with each `$value` quoted unless it is `Sql` already."""
    file, name = path.split(".")
    return Sql(_statements_of(file)[name].substitute({k: literal(v) for k, v in values.items()}))


@cache
def _statements_of(file: str) -> dict[str, Template]:
    text = (shipped_folder("sql") / "statements" / f"{file}.sql").read_text(encoding="utf-8")
    return {name: Template(sql) for name, sql in _NAMED.findall(text)}
