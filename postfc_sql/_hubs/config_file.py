"""postfc.toml, in which a user overrides or completes a hub's description."""

import json
import math
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from postfc_sql._errors import PostfcError
from postfc_sql._hubs.choices import SETTINGS, checked_choices
from postfc_sql._hubs.description import Choices, Fact

NAME = "postfc.toml"


def read_config_file(path: Path) -> Choices:
    if not path.is_file():
        raise PostfcError(f"{path} is not a file. Write one with `postfc check --write-config`.")
    content = path.read_bytes()
    try:
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        given = tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeError as error:
        raise PostfcError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise PostfcError(f"{path} is not valid TOML: {error}. Mend it there.") from error
    choices: Choices = {}
    for name, value in given.items():
        try:
            choices |= checked_choices({name: value})
        except PostfcError as error:
            raise PostfcError(f"{path}, under {name}: {error}") from error
    return choices


def write_config_file(path: Path, facts: Iterable[tuple[str, str, Fact]]) -> None:
    if path.exists():
        raise PostfcError(f"{path} exists, and was left as it is. Name another file.")
    path.write_text(as_config_file(facts), encoding="utf-8")


def as_config_file(facts: Iterable[tuple[str, str, Fact]]) -> str:
    """Return the text of a file that says what the user chose, with the rest as comments."""
    lines = {
        (name, key): f"{'# ' * (not fact.is_chosen)}{name}{f'.{_key(key)}' * bool(key)} = "
        f"{_value(fact.value)}  # from {fact.origin}"
        for name, key, fact in facts
        if name in SETTINGS
    }
    head = "# Lines behind a # show what postfc found by itself. To override one, remove the #."
    return "\n".join([head, *lines.values(), ""])


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else _value(text)


def _value(value: Any) -> str:
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
