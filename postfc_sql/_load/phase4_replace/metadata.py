"""Stores what the hubs' metadata files say of their models."""

from urllib.parse import unquote

import pyarrow as pa

from postfc_sql._database.quoting import among
from postfc_sql._database.statements import statement
from postfc_sql._hubs.metadata import model_metadata
from postfc_sql._hubs.settings import DESIGNATED
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._tables.keys import matched


def store_metadata(load: Prepared) -> None:
    """Replace what is known of the models of each hub that is loaded whole."""
    staging, settings = load.staging, load.settings
    for hub in (hub for hub, is_whole in load.found.hubs if is_whole):
        root, rows = str(hub.root.resolve()), list(model_metadata(hub))
        folders = {unquote(folder.name) for folder in (hub.root / hub.folder).glob("*")}
        # A model whose file is gone, or can no longer be read, loses what it said. But a team's
        # own folder of submissions has no metadata, and must not displace the hub's.
        models = {*settings.described_models.pop(root, ())}
        models |= folders if rows or root in settings.forms else set()
        models -= set() if rows else {m for own in settings.described_models.values() for m in own}
        held = staging.values("select distinct model from _postfc.every_forecast")
        listed = matched((row["model"] for row in rows), held)
        rows = [row | {"model": listed.get(row["model"], row["model"])} for row in rows]
        models |= {row["model"] for row in rows}
        designated = settings.conventions.setdefault(DESIGNATED, {})
        for model in models:
            designated.pop(model, None)
        staging.db.execute(
            f"delete from _postfc.model_metadata where {among('model', sorted(models))}"
        )
        for row in rows:
            if targets := row.pop("designated_targets"):
                designated[row["model"]] = targets
        if rows:
            settings.described_models[root] = sorted({row["model"] for row in rows})
            staging.put("metadata", pa.Table.from_pylist(rows))
            staging.db.execute(statement("load_lists.store_metadata"))
