"""Holds a model's metadata to the hub's `model-metadata-schema.json`, and drafts a blank one."""

import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator, FormatChecker, SchemaError, ValidationError
from jsonschema.validators import validator_for
from referencing import Registry
from referencing.exceptions import Unresolvable

from postfc_sql._errors import PostfcError
from postfc_sql._hubs.hub import read_json
from postfc_sql._hubs.r_yaml import read_yaml
from postfc_sql._tables.findings import UnreadableError, quoted

FOLDER, SUFFIXES = "model-metadata", (".yml", ".yaml")
_SCHEMA = "model-metadata-schema.json"
_PATTERNS = {
    "email": r"[^@\s,;]+@[\w-]+(\.[\w-]+)+",
    "uri": r"[A-Za-z][A-Za-z0-9+.-]*:\S+",
    "date": r"\d{4}-\d\d-\d\d",
}
Schema = dict[str, Any]


def schema_file(root: Path) -> Path:
    return root / "hub-config" / _SCHEMA


def metadata_files(root: Path) -> list[Path]:
    return sorted(file for suffix in SUFFIXES for file in (root / FOLDER).glob(f"*{suffix}"))


def metadata_faults(file: Path, root: Path) -> tuple[list[str], list[str]]:
    """Return a sentence for each fault of the file, and for each thing that was not checked."""
    try:
        given = read_yaml(file)
    except UnreadableError as error:
        return [f"{file} {error}. Mend it there."], []
    faults: list[str] = []
    unchecked = []
    try:
        faults += _against_schema(given, _schema(root))
    except ValueError as error:
        unchecked.append(f"The metadata's contents were not checked, as {error}.")
    if file.with_suffix(".yml").is_file() and file.with_suffix(".yaml").is_file():
        faults.append("the model has both a .yml and a .yaml file")
    faults += [] if faults else _against_name(given, file.stem)
    return [f"In {file}, {fault}." for fault in dict.fromkeys(faults)], unchecked


def blank_metadata(model: str, root: Path) -> str:
    """Return a file with the schema's keys, which is not valid until it is filled in."""
    try:
        schema = _schema(root)
    except ValueError:
        schema = {}
    team, _, name = model.partition("-")
    known = {"team_abbr": team, "model_abbr": name, "model_id": model}
    described = schema.get("properties", {})
    naming = [key for key in known if key in described] or list(known)[:2]
    required = list(dict.fromkeys([*schema.get("required", ()), *naming]))
    is_more_wanted = bool(set(required) - set(known))
    lines = [f"# The metadata of {model}. Fill in each empty value, and submit it to the hub."]
    for key in [*required, *(key for key in described if key not in required)]:
        entry = _blank_entry(key, described.get(key))
        if key in known:
            entry[-1] += f"{'' if is_more_wanted else '  #'} {json.dumps(known[key])}"
        lines += ["", *(e if key in required or e[0] == "#" else f"# {e}" for e in entry)]
    return "\n".join(lines) + "\n"


def _blank_entry(key: str, about: Any) -> list[str]:
    about = about if isinstance(about, dict) else {}
    hints = [about.get("description", "")]
    hints += [f"One of: {', '.join(map(str, about.get('enum', ())))}."] * ("enum" in about)
    hints += ["true or false."] * (about.get("type") == "boolean")
    lines = [f"# {line}" for hint in hints for line in textwrap.wrap(hint, 90)]
    items = about.get("items") if isinstance(about.get("items"), dict) else {}
    inner = (items or {}).get("required") or (items or {}).get("properties") or ()
    fields = [f"  {' ' if i else '-'} {name}:" for i, name in enumerate(inner)]
    return [*lines, f"{key}:", *fields]


def _schema(root: Path) -> Schema:
    if not schema_file(root).is_file():
        raise ValueError(f"the hub has no {_SCHEMA}")
    try:
        schema = read_json(schema_file(root))
        validator_for(schema, Draft202012Validator).check_schema(schema)
    except (PostfcError, SchemaError, TypeError, AttributeError) as error:
        raise ValueError(f"the hub's {_SCHEMA} is no valid JSON schema") from error
    return schema


def _against_schema(given: dict[str, Any], schema: Schema) -> Iterator[str]:
    formats = FormatChecker(())
    for name, pattern in _PATTERNS.items():
        formats.checks(name)(lambda v, p=pattern: not isinstance(v, str) or re.fullmatch(p, v))
    # An empty registry cannot fetch what a $ref names.
    validator = validator_for(schema, Draft202012Validator)(
        schema, registry=Registry(), format_checker=formats
    )
    empty = [key for key in schema.get("required", ()) if given.get(key, "") is None]
    if empty:
        yield f"there is no value yet for {', '.join(empty)}"
    try:
        for error in validator.iter_errors(given):
            if not (set(list(error.path)[:1]) & set(empty) or _passes_unboxed(error, validator)):
                yield _in_words(error)
    except Unresolvable as error:
        raise ValueError(f"{_SCHEMA} refers to {error.ref}, which postfc does not fetch") from error
    except RecursionError as error:
        raise ValueError(f"it or {_SCHEMA} refers to itself") from error


def _passes_unboxed(error: ValidationError, validator: Any) -> bool:
    """R does not tell a list of one text from that text."""
    value = error.instance
    is_boxed = isinstance(value, list) and len(value) == 1 and isinstance(value[0], str)
    return is_boxed and validator.evolve(schema=error.schema).is_valid(value[0])


def _in_words(error: ValidationError) -> str:
    where = " ".join(str(part + 1) if isinstance(part, int) else part for part in error.path)
    if error.instance is None:
        return f"there is no value yet for {where}"
    if error.validator == "maxLength":
        return f"{where} is longer than {error.validator_value} characters"
    shown = repr(error.instance)
    message = error.message.replace(shown, quoted(error.instance)) if shown[60:] else error.message
    return f"{where}: {message}" if where else message


def _against_name(given: dict[str, Any], model: str) -> list[str]:
    parts = [given["model_id"]] if "model_id" in given else []
    parts = parts or [given.get("team_abbr"), given.get("model_abbr")]
    if None in parts:
        return ["team_abbr and model_abbr, or else model_id, must name the model"]
    named = "-".join(map(str, parts))
    return [f"the model is called {named}, and the file {model}"] * (named != model)
