"""What one load leaves for the next, and for the other commands."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal

# The convention that holds the targets for which each model is designated.
DESIGNATED = "designated targets"


@dataclass
class Settings:
    # The hub's description, and by folder or file the part of it that says how to read that one.
    facts: dict[str, Any] = field(default_factory=dict)
    places: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By place, the postfc.toml that it was read with, and what that said.
    configs: dict[str, dict[str, str]] = field(default_factory=dict)
    # By hub, the models that it has metadata of.
    described_models: dict[str, list[str]] = field(default_factory=dict)
    # By the id of a list or table, the locations that it described.
    described_places: dict[str, list[str]] = field(default_factory=dict)
    strata: list[str] = field(default_factory=list)
    per_100k: bool = False
    # What most of the sources agree on, by which each is read and judged.
    conventions: dict[str, Any] = field(default_factory=dict)
    # By hub, the form of its submissions. By target, that hub and the origin of each column.
    forms: dict[str, dict[str, Any]] = field(default_factory=dict)
    layouts: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By target, what its hub's config declares of each output type.
    outputs: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    # The code of each location that some source spells another way.
    spellings: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, db: DuckDBPyConnection) -> Self:
        rows = db.execute("select setting, content from _postfc.load_settings").fetchall()
        return cls(**{setting: json.loads(content) for setting, content in rows})

    def write(self, db: DuckDBPyConnection) -> None:
        rows = [f"({literal(k)}, {literal(json.dumps(v))})" for k, v in vars(self).items()]
        db.execute("delete from _postfc.load_settings")
        db.execute(f"insert into _postfc.load_settings values {', '.join(rows)}")
