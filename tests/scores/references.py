"""Reads R's expected files, and compares results with them."""

from uuid import uuid4

import duckdb
import numpy as np

from tests.builders import rows

_OUR_NAMES = {
    "target_type": "target",
    "wis_relative_skill": "relative_skill",
    "wis_scaled_relative_skill": "scaled_relative_skill",
    "n_forecasts": "n_observed",
    "n": "n_forecasts",
} | {f"mean_{s}": s for s in ("wis", "overprediction", "underprediction", "dispersion", "bias")}


def relation(con, sql, kind="table"):
    """The query as a forecast relation of original forecasts."""
    name = f"reference_{uuid4().hex}"
    con.con.execute(
        f"create temp {kind} {name} as select *, 'original' as method, '' as stratum from ({sql})"
    )
    return con.table(name)


def expected(path):
    found = duckdb.read_csv(str(path), na_values=["NA", ""], sample_size=-1).to_arrow_table()
    return found.rename_columns([_OUR_NAMES.get(n, n) for n in found.column_names]).to_pylist()


def keyed(records, keys):
    found = {tuple(row[key] for key in keys): row for row in records}
    assert len(found) == len(records)
    return found


def assert_matches(table, wanted, keys, columns, rel=1e-9, abs=1e-12):
    found, wanted = keyed(rows(table), keys), keyed(wanted, keys)
    assert found.keys() == wanted.keys()
    for column in columns:
        ours, theirs = (
            np.array([side[key][column] for key in wanted], dtype=float) for side in (found, wanted)
        )
        np.testing.assert_allclose(ours, theirs, rtol=rel, atol=abs, err_msg=column)
