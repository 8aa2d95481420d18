"""Writes the SQL, Python and command line references. Run it after changing what they describe:

    python docs/generate.py

The Python reference imports every public submodule, so it needs the extras dbt and spark.
"""

import inspect
import pkgutil
import re
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Any, get_args

import typer

import postfc_sql
from postfc_sql._cli.app import application
from postfc_sql._database.session import Session
from postfc_sql._database.sql_files import Definition, definitions, shipped_folder
from postfc_sql._udfs import _all_udfs

WIDTH = 100
SUBJECTS = {
    "ibis": "Connections",
    "load": "Loading and exporting",
    "export": "Loading and exporting",
    "relations": "Forecast relations",
    "scores": "Scores",
    "types": "Other output types",
    "compare": "Comparisons",
    "adjust": "Post-processing",
    "public": "Post-processing",
    "ensemble": "Ensembles of models",
    "forecast": "Forecasters",
    "outlook": "Outlooks",
    "refresh": "Stored results",
    "store": "Stored results",
    "charts": "Charts and the report",
    "report": "Charts and the report",
    "errors": "Errors",
}
# Commands that take many options of others, and refer to those instead of repeating them.
BORROWS = {
    "run": ["load", "adjust"],
    "weekly": ["load", "adjust"],
    "report": ["score"],
    "check": ["load"],
    "outlook": ["load"],
    "forecast": ["backtest"],
}


def sql_reference() -> Iterator[str]:
    yield "# SQL reference"
    yield _wrapped(
        "The public relations and macros of a postfc database. The file holds the same text as "
        "comments. Names that start with `_` are private. [BI tools](bi.md) has worked queries."
    )
    yield from _relations()
    yield "## Macros"
    yield _wrapped(
        "A macro takes a relation by name, as text: `from score('predictions')`. Options are "
        "passed as `name := value`. Those marked *needs Python* call a UDF, and run in "
        "`postfc query`, on `postfc_sql.connect()` and in dbt. The others run in any client."
    )
    for title, macros in _by_subject(public_macros(), _folder_of):
        yield f"### {title}"
        for macro in macros:
            mark = {"never": "", "always": " (*needs Python*)"}.get(
                needs_python(macro), " (*needs Python for some methods*)"
            )
            description = re.sub(r"\s+Needs\s+the\s+(Python\s+)?UDF[^.]*\.", "", macro.description)
            yield _wrapped(f"**`{macro.name}`**`({', '.join(parameters(macro))})`{mark}<br>")
            yield _wrapped(description)


def public_macros() -> list[Definition]:
    macros = [d for d in definitions() if d.kind == "macro" and not d.name.startswith("_")]
    return sorted(macros, key=lambda macro: macro.name)


def parameters(macro: Definition) -> list[str]:
    header = re.search(r"\((.*?)\)\s+as\b", _code(macro), re.DOTALL)
    assert header, macro.name
    parts = re.findall(r"(?:\[.*?\]|'.*?'|[^,])+", " ".join(header[1].split()))
    return [part.strip().replace('"', "") for part in parts]


def needs_python(macro: Definition) -> str:
    """Return never, always, or sometimes where the macro builds the call from its options."""
    macros = {d.name: d for d in definitions() if d.kind == "macro"}
    udfs = {udf.name for udf in _all_udfs()}

    def reaches_udf(code: str, seen: set[str]) -> bool:
        called = set(re.findall(r"(\w+)\(", code))
        further = (called & macros.keys()) - seen
        seen |= further
        return bool(called & udfs) or any(reaches_udf(_code(macros[n]), seen) for n in further)

    if reaches_udf(re.sub(r"'[^']*'", "''", _code(macro)), {macro.name}):
        return "always"
    return "sometimes" if reaches_udf(_code(macro), {macro.name}) else "never"


def _code(macro: Definition) -> str:
    return re.sub(r"(?m)^\s*--.*", "", macro.sql)


def _folder_of(macro: Definition) -> str:
    files = shipped_folder("sql").rglob("*.sql")
    return next(path.parent.name for path in files if macro.sql in path.read_text("utf-8"))


def _relations() -> Iterator[str]:
    with Session() as session:
        rows = session.db.execute("""
            select table_name, relation.comment, column_name, lower(data_type), col.comment
            from (
                select table_oid, comment from duckdb_tables()
                union all select view_oid, comment from duckdb_views()
            ) as relation
            join duckdb_columns() as col using (table_oid)
            where not internal and schema_name = 'main' and not starts_with(table_name, '_')
            order by table_name, column_index
        """).fetchall()
    relations = defaultdict(list)
    meanings: dict[str, dict[tuple[str, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    for relation, about, column, kind, meaning in rows:
        relations[relation, about].append(f"`{column}`")
        meanings[column][kind, meaning].append(relation)

    yield "## Relations"
    for (relation, about), columns in relations.items():
        yield _wrapped(f"**`{relation}`**: {about}<br>")
        yield _wrapped(", ".join(columns))
    yield "## Columns"
    lines = []
    for column, variants in sorted(meanings.items()):
        commonest_first = sorted(variants.items(), key=lambda variant: -len(variant[1]))
        for i, ((kind, meaning), homes) in enumerate(commonest_first):
            is_general = i == 0 and (len(variants) == 1 or len(homes) > 1)
            place = "" if is_general else f" in {', '.join(f'`{home}`' for home in homes)}"
            lines.append([f"`{column}`{place}", kind, meaning or ""])
    yield _table(["Column", "Type", "Meaning"], lines)


def python_reference() -> Iterator[str]:
    yield "# Python reference"
    yield _wrapped(
        "The public names of `postfc_sql` and its submodules. Anything else is private. Unless "
        "stated, tables go in and come out as lazy Ibis tables."
    )
    public = [(name, getattr(postfc_sql, name)) for name in postfc_sql.__all__]
    public = [(name, member) for name, member in public if not inspect.ismodule(member)]
    for title, members in _by_subject(public, lambda member: _subject_of(member[1])):
        yield f"## {title}"
        for name, member in members:
            yield from _documented(name, member)
    for found in pkgutil.iter_modules(postfc_sql.__path__):
        if not found.name.startswith("_"):
            module = import_module(f"postfc_sql.{found.name}")
            yield f"## `{module.__name__}`"
            yield from _paragraphs(inspect.getdoc(module) or "")
            for name in module.__all__:
                yield from _documented(name, getattr(module, name))


def _subject_of(member: Any) -> str:
    return member.__module__.split(".")[1].lstrip("_")


def _documented(name: str, member: Any) -> Iterator[str]:
    yield _wrapped(f"**`{name}`**{_signature(member)}<br>")
    yield from _paragraphs(inspect.getdoc(member) or "")
    for attribute, value in vars(member).items() if inspect.isclass(member) else ():
        if not attribute.startswith("_") and inspect.isfunction(value) and value.__doc__:
            yield from _documented(f"{name}.{attribute}", value)


def _signature(member: Any) -> str:
    # A class that lists its attributes is a result, which users read and never make.
    is_made_here = not inspect.isclass(member) or (
        "__init__" in vars(member) and "Attributes:" not in member.__doc__
    )
    if not callable(member) or not is_made_here:
        return ""
    given = inspect.signature(member).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    text = re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(bare)))
    # The hubs' 23 levels would bury the other arguments.
    text = re.sub(r"\(0\.01, 0\.025, [\d., ]+, 0\.99\)", "(0.01, 0.025, ..., 0.99)", text)
    return f"`{text}`"


def _paragraphs(docstring: str) -> list[str]:
    """Turn a docstring into Markdown. The entries under a heading like `Args:` become a list."""
    paragraphs = []
    for paragraph in filter(None, docstring.split("\n\n")):
        heading, _, body = paragraph.partition("\n")
        if paragraph.startswith(("    ", ">>>")):
            paragraphs.append(textwrap.indent(textwrap.dedent(paragraph), "    "))
        elif re.fullmatch(r"\w+:", heading):
            entries = re.split(r"\n(?=\S)", textwrap.dedent(body))
            paragraphs += [] if heading == "Args:" else [heading]
            items = [re.sub(r"^([\w*, ]+):", r"`\1`:", entry) for entry in entries]
            paragraphs.append("\n".join(_wrapped(f"- {item}", "  ") for item in items))
        else:
            items = re.split(r"\n(?=- )", paragraph)
            paragraphs.append("\n".join(_wrapped(i, "  " * i.startswith("- ")) for i in items))
    return paragraphs


def cli_reference() -> Iterator[str]:
    app = application()
    assert app.registered_callback
    root = app.registered_callback.callback
    commands = {command.name: command.callback for command in app.registered_commands}
    options = {name: _options(command) for name, command in commands.items()}
    common = [item for item in _options(root) if all(item in own for own in options.values())]
    yield "# Command line reference"
    yield _wrapped(f"{root.__doc__} Results go to standard output, and messages to standard error.")
    yield "`postfc --version` shows the version. Every command takes `--help`, and:"
    yield "\n".join(common)
    for name, command in commands.items():
        yield f"## postfc {name}"
        yield from _paragraphs(inspect.getdoc(command) or "")
        items, borrowed = [], defaultdict(list)
        for item in options[name]:
            homes = [home for home in BORROWS.get(name, []) if item in options[home]]
            if item in common:
                continue
            if homes and item.startswith("- `--") and not item.endswith("Required."):
                borrowed[homes[0]].append(re.split(r"[ `]", item)[2])
            else:
                items.append(item)
        for home, flags in borrowed.items():
            items.append(_wrapped(f"- As in `postfc {home}`: `{'`, `'.join(flags)}`.", "  "))
        yield "\n".join(items)


def _options(command: Any) -> list[str]:
    given = inspect.signature(command, eval_str=True).parameters.values()
    return [_option(p) for p in given if not get_args(p.annotation)[1].hidden]


def _option(parameter: inspect.Parameter) -> str:
    kind, info = get_args(parameter.annotation)
    kinds = [kind, *get_args(kind)]
    choices = [c.value for k in kinds if isinstance(k, type) and issubclass(k, Enum) for c in k]
    value = info.metavar or "|".join(choices)
    if isinstance(info, typer.models.ArgumentInfo):
        usage = value or parameter.name.upper()
    else:
        # Inside Annotated, Typer keeps an option's first name in the place of its default.
        named = [n for n in (info.default, *(info.param_decls or ())) if isinstance(n, str)]
        usage = ", ".join(named) or f"--{parameter.name.replace('_', '-')}"
        usage += "" if bool in kinds else f" {value or ('N' if int in kinds else 'VALUE')}"
    default = parameter.default
    if default is parameter.empty:
        note = " Required."
    else:
        note = "" if default is None or default is False else f" Default: `{default}`."
    return _wrapped(f"- `{usage}`: {info.help or ''}{note}", "  ")


def _by_subject(items: Iterable[Any], subject_of: Callable[[Any], str]) -> list[tuple[str, list]]:
    groups: dict[str, list] = {title: [] for title in SUBJECTS.values()}
    for item in items:
        subject = subject_of(item)
        groups.setdefault(SUBJECTS.get(subject, subject.capitalize()), []).append(item)
    return [(title, members) for title, members in groups.items() if members]


def _wrapped(text: str, indent: str = "") -> str:
    # A line that began with one of these signs would be read as a list, a quotation or a heading.
    joined = re.sub(r" (?=([-+*>#]|\d+\.) )", "\0", " ".join(text.split()))
    lines = textwrap.fill(
        joined, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return lines.replace("\0", " ")


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


PAGES = {
    "sql-reference.md": sql_reference,
    "python-reference.md": python_reference,
    "cli-reference.md": cli_reference,
}


def text_of(page: str) -> str:
    blocks = ["<!-- Written by docs/generate.py from the source. Edit that. -->", *PAGES[page]()]
    return "\n\n".join(filter(None, blocks)).replace("<br>\n\n", "<br>\n") + "\n"


if __name__ == "__main__":
    for page in PAGES:
        Path(__file__).with_name(page).write_text(text_of(page), encoding="utf-8")
