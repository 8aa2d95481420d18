"""Reads YAML as R's package does, and the simplest R expressions in it, without running any."""

import ast
import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.limits import LINE_BYTES

# What keeps a call in R from being one in Python: a quoted name, `package::`, and the L of 2L.
_R_SYNTAX = re.compile(r"""(["'`])(\w+)\1(?=\s*=)|("[^"]*"|'[^']*')|\w+::|(?<=\d)L\b""")
_PERIODS = {"days": (0, 1), "weeks": (0, 7), "months": (1, 0), "years": (12, 0)}


class Period(NamedTuple):
    months: int
    days: int


class Expression(NamedTuple):
    text: str

    def value(self) -> Any:
        """Return what list(), c() or a period such as weeks(2) stands for, or raise ValueError."""
        python = _R_SYNTAX.sub(lambda found: found[2] or found[3] or "", self.text.strip())
        try:
            return _value(ast.parse(python, mode="eval").body)
        except (SyntaxError, ValueError, TypeError, RecursionError):
            raise ValueError(f"it takes R to work out `{self.text.strip()}`") from None


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Name) and node.id == "NULL":
        return None
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        return ast.literal_eval(node)
    unnamed = [_value(argument) for argument in node.args]
    named = {keyword.arg: _value(keyword.value) for keyword in node.keywords}
    if node.func.id in ("list", "c") and not (named and unnamed):
        return named or unnamed
    [count] = [*unnamed, *named.values()] or [1]
    if node.func.id not in _PERIODS or count % 1:
        raise ValueError(node.func.id)
    return Period(*(int(count) * length for length in _PERIODS[node.func.id]))


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                problem = f"{key.value} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


_Loader.add_constructor("!expr", lambda _, node: Expression(str(node.value)))
# R leaves a date as text.
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def read_yaml(file: Path) -> dict[str, Any]:
    """Return the file's mapping, which is empty if the file is."""
    try:
        if file.stat().st_size > LINE_BYTES:
            raise UnreadableError("too large", f"is larger than {LINE_BYTES:,} bytes")
        content = yaml.load(file.read_bytes().decode("utf-8-sig"), _Loader)
    except UnicodeError as error:
        raise UnreadableError("encoding", "is not UTF-8 text") from error
    except yaml.MarkedYAMLError as error:
        row = error.problem_mark.line + 1 if error.problem_mark else None
        detail = f"is not valid YAML at line {row} ({error.problem})"
        raise UnreadableError("not YAML", detail, row) from error
    except (yaml.YAMLError, OSError, RecursionError, ValueError) as error:
        raise UnreadableError("not YAML", f"cannot be read ({error})") from error
    if not isinstance(content, dict | None):
        raise UnreadableError("not YAML", "does not consist of lines like `key: value`")
    return content or {}
