"""Reads `sql/`: each definition, its description, and an order in which they can be created."""

import hashlib
import re
import textwrap
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

# A definition starts in the first column, under the comment that describes it.
_START = re.compile(
    r"(?P<comment>(?:^--.*\n)*)^create (?:or replace )?(?P<kind>macro|view|table|schema|sequence)"
    r" (?:if not exists )?(?P<name>[\w.]+)",
    re.MULTILINE,
)
_CALL = re.compile(r"(\w+)\(")
_READ = re.compile(r"(?:from\s+|join\s+|')(?:main\.)?([\w.]+)")


@dataclass(frozen=True)
class Definition:
    kind: str
    name: str
    description: str
    sql: str

    @property
    def is_table_macro(self) -> bool:
        return self.kind == "macro" and re.search(r"\)\s+as table\b", self.sql) is not None


def shipped_folder(name: str) -> Path:
    """Find a folder that the wheel keeps inside the package and a checkout keeps beside it."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


@cache
def definitions() -> tuple[Definition, ...]:
    """Return every definition, each after those that it uses."""
    found = [
        definition
        for path in _installed_files("*.sql")
        for definition in _parse(path.read_text(encoding="utf-8"))
    ]
    of_kind = {
        kind: [definition for definition in found if definition.kind == kind]
        for kind in ("schema", "sequence", "table", "macro", "view")
    }
    return (
        *of_kind["schema"],
        *of_kind["sequence"],
        *of_kind["table"],
        *_used_first(of_kind["macro"], _CALL),
        *_used_first(of_kind["view"], _READ),
    )


def portable_macros() -> list[Definition]:
    """Return the macros for a database that has none of postfc's tables."""
    stored = re.compile(r":= '(_postfc\.\w+|main\.target_calendar)'")
    return [
        replace(macro, sql=stored.sub(":= null", macro.sql))
        for macro in definitions()
        if macro.kind == "macro"
    ]


@cache
def migrations() -> dict[int, str]:
    """Return the SQL that brings a file to each format from the one before, in order."""
    files = sorted(shipped_folder("sql").glob("migrations/*.sql"))
    return {int(path.name[:3]): path.read_text(encoding="utf-8") for path in files}


@cache
def column_descriptions() -> dict[str, str]:
    """Return what each column means, keyed by `column` or, where it differs, `relation.column`."""
    described: dict[str, str] = {}
    for path in sorted(shipped_folder("sql").glob("columns/*.toml")):
        described |= tomllib.loads(path.read_text(encoding="utf-8"))
    return described


@cache
def fingerprint() -> str:
    """Return a digest that changes whenever a stored definition would."""
    # Every command asks for it, and most need nothing parsed.
    texts = [
        path.read_text(encoding="utf-8")
        for kind in ("*.sql", "*.toml")
        for path in _installed_files(kind)
    ]
    return hashlib.sha256(repr(texts).encode()).hexdigest()


@cache
def auto_edition() -> str:
    """Return a digest of the macros of `auto` and of all that they call, without comments."""
    macros = [definition for definition in definitions() if definition.kind == "macro"]
    used = with_all_called(macros, lambda name: name.startswith(("_auto", "auto_ensemble")))
    texts = sorted("".join(_without_comments(macro.sql).split()) for macro in used)
    return hashlib.sha256(repr(texts).encode()).hexdigest()


def with_all_called(macros: list[Definition], is_wanted: Callable[[str], bool]) -> list[Definition]:
    """Return the macros with wanted names, and what they call."""
    kept, called = [], set()
    # Callers come after what they call, so one pass backwards finds them all.
    for macro in reversed(macros):
        if macro.name in called or is_wanted(macro.name):
            kept.append(macro)
            called.update(_CALL.findall(_without_comments(macro.sql)))
    return kept[::-1]


def _without_comments(sql: str) -> str:
    return re.sub(r"--.*", "", sql)


def _installed_files(pattern: str) -> list[Path]:
    found = sorted(shipped_folder("sql").rglob(pattern))
    return [path for path in found if path.parent.name not in ("migrations", "statements")]


def _parse(text: str) -> list[Definition]:
    starts = list(_START.finditer(text))
    ends = [start.start() for start in starts[1:]] + [len(text)]
    return [
        Definition(
            kind=start["kind"],
            name=start["name"],
            description=textwrap.dedent(re.sub(r"(?m)^--", "", start["comment"])).strip(),
            sql=text[start.end("comment") : end].strip(),
        )
        for start, end in zip(starts, ends, strict=False)
    ]


def _used_first(group: list[Definition], use: re.Pattern[str]) -> list[Definition]:
    by_name = {definition.name: definition for definition in group}
    if len(by_name) < len(group):
        twice = {d.name for d in group if by_name[d.name] is not d}
        raise RuntimeError(f"Defined twice under sql/: {', '.join(sorted(twice))}")
    uses = {
        name: sorted(set(use.findall(_without_comments(d.sql))) & by_name.keys() - {name})
        for name, d in by_name.items()
    }
    return [by_name[name] for name in TopologicalSorter(uses).static_order()]
