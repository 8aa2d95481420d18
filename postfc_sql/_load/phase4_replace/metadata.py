"""Stores what the hubs' metadata files say of their models."""

from urllib.parse import unquote

import pyarrow as pa

from postfc_sql._database.statements import statement
from postfc_sql._hubs.metadata import model_metadata
from postfc_sql._load.read_and_check import Prepared


def store_metadata(load: Prepared) -> None:
    """Replace what is known of the models of each hub that is loaded whole."""
    for hub, is_whole in load.found.hubs:
        if not (is_whole and (rows := list(model_metadata(hub)))):
            continue
        # A model whose file is gone, or can no longer be read, loses what it said.
        folders = {unquote(folder.name) for folder in (hub.root / hub.folder).glob("*")}
        models = sorted(folders | {row["model"] for row in rows})
        listed = load.settings.conventions.setdefault("designated targets", {})
        for model in models:
            listed.pop(model, None)
        for row in rows:
            if targets := row.pop("designated_targets"):
                listed[row["model"]] = targets
        load.staging.put("metadata", pa.Table.from_pylist(rows))
        load.staging.db.execute(statement("load_lists.store_metadata", models=models))
