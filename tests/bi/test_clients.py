"""Other clients, in processes that cannot import postfc_sql, read what postfc itself reads."""

import json
import shutil
import sys
from importlib.util import find_spec

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from postfc_sql._database.quoting import literal
from postfc_sql._database.session import Session
from tests.bi.catalog import queries, relations
from tests.docs.pages import examples
from tests.processes import ROOT, python, run

pytestmark = pytest.mark.integration

WITHOUT_POSTFC = "import sys; sys.modules['postfc_sql'] = None\n"
RUN_SCRIPT = """
import duckdb
print(duckdb.__version__)
duckdb.connect(sys.argv[1], read_only=True).execute(sys.stdin.read())
"""
REFLECT = """
import json
import sqlalchemy as sa

engine = sa.create_engine(f"duckdb:///{sys.argv[1]}", connect_args={"read_only": True})
catalog = sa.MetaData()
catalog.reflect(engine, schema="main", views=True)
with engine.connect() as connection:
    print(json.dumps({
        table.name: {
            "columns": [[c.name, c.type.python_type.__name__, c.comment] for c in table.columns],
            "n_rows": len(connection.execute(sa.select(table)).all()),
        }
        for table in catalog.tables.values()
    }))
"""
PYTHON_TYPES = {
    **{"VARCHAR": "str", "BOOLEAN": "bool", "INTEGER": "int", "BIGINT": "int"},
    **{"DOUBLE": "float", "DATE": "date", "TIMESTAMP": "datetime"},
}


@pytest.fixture(scope="module")
def asked(bi_file):
    worked = [e for e in examples((ROOT / "docs/bi.md").read_text()) if e.language == "sql"]
    return queries(bi_file) | {f"bi.md {e.line}": e.code.strip().rstrip(";") for e in worked}


@pytest.fixture(scope="module")
def expected(bi_file, asked, tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    # On a copy, because connections to one file in this process would share the UDFs.
    with Session(shutil.copy(bi_file, folder), read_only=True) as session:
        session.db.execute(script(asked, folder))
    return folder


def script(asked, folder):
    return "".join(
        f"copy ({sql}) to {literal(folder / f'{name}.parquet')};\n" for name, sql in asked.items()
    )


def in_order(file):
    table = pq.read_table(file)
    keys_first = sorted(table.schema, key=lambda field: pa.types.is_floating(field.type))
    return table.sort_by([(field.name, "ascending") for field in keys_first])


def differing(asked, folder, expected):
    """Name the columns, or whole results, that the client got wrong."""
    found = []
    for name in asked:
        theirs, ours = in_order(folder / f"{name}.parquet"), in_order(expected / f"{name}.parquet")
        shapes = [(t.column_names, t.schema.types, len(t)) for t in (theirs, ours)]
        if shapes[0] != shapes[1]:
            found.append(name)
            continue
        for column, a, b in zip(ours.column_names, theirs.columns, ours.columns, strict=True):
            is_float = pa.types.is_floating(a.type)
            if not (np.allclose(a, b, 1e-9, 1e-9, equal_nan=True) if is_float else a.equals(b)):
                found.append(f"{name}: {column}")
    return found


def test_the_duckdb_command_line(bi_file, asked, expected, tmp_path):
    if not find_spec("duckdb_cli"):
        pytest.skip("duckdb-cli is not installed.")
    command = [sys.executable, "-m", "duckdb_cli", "-readonly", "-bail", bi_file]
    run(*command, stdin=script(asked, tmp_path))
    assert differing(asked, tmp_path, expected) == []


@pytest.mark.parametrize("release", ["1.4", "2.0"])
def test_another_release_of_duckdb(bi_file, asked, expected, tmp_path, release):
    packages = tmp_path / "packages"
    python("-m", "pip", "install", "-q", "--no-deps", "--target", packages, f"duckdb=={release}.*")
    done = python(
        *("-c", WITHOUT_POSTFC + RUN_SCRIPT, bi_file),
        env={"PYTHONPATH": str(packages)},
        stdin=script(asked, tmp_path),
    )
    assert done.stdout.startswith(f"{release}.")
    assert differing(asked, tmp_path, expected) == []


def test_sqlalchemy_reflects_every_relation(bi_file):
    if not find_spec("duckdb_sqlalchemy"):
        pytest.skip("duckdb-sqlalchemy is not installed.")
    reflected = json.loads(python("-c", WITHOUT_POSTFC + REFLECT, bi_file).stdout)
    assert sorted(reflected) == relations(bi_file)
    with duckdb.connect(bi_file, read_only=True) as db:
        for name, found in reflected.items():
            columns = db.execute(
                "select column_name, data_type, comment from duckdb_columns() "
                "where schema_name = 'main' and table_name = ? order by column_index",
                [name],
            ).fetchall()
            assert found["columns"] == [
                [c, PYTHON_TYPES[kind], about] for c, kind, about in columns
            ]
            assert [(found["n_rows"],)] == db.execute(f"select count(*) from {name}").fetchall()
