"""What one load leaves for the next, and for `export`."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal


@dataclass
class Settings:
    # The user's own choices, by target. They outrank a hub's config.
    periods: dict[str, int] = field(default_factory=dict)
    cutoff_offsets: dict[str, int] = field(default_factory=dict)
    strata: list[str] = field(default_factory=list)
    per_100k: bool = False
    layouts: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, db: DuckDBPyConnection) -> Self:
        rows = db.execute("select setting, content from _postfc.load_settings").fetchall()
        return cls(**{setting: json.loads(content) for setting, content in rows})

    def write(self, db: DuckDBPyConnection) -> None:
        rows = [f"({literal(k)}, {literal(json.dumps(v))})" for k, v in asdict(self).items()]
        db.execute("delete from _postfc.load_settings")
        db.execute(f"insert into _postfc.load_settings values {', '.join(rows)}")
