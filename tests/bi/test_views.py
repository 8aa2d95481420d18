"""The file as a plain, read-only DuckDB connection finds it."""

import shutil

import duckdb
import pytest

from docs.generate import needs_python, public_macros
from postfc_sql._database.quoting import literal
from tests.bi.catalog import call_of, relations

FLAT_TYPES = {"VARCHAR", "BOOLEAN", "INTEGER", "BIGINT", "DOUBLE", "DATE", "TIMESTAMP"}


@pytest.fixture(scope="module")
def plain(bi_file):
    with duckdb.connect(bi_file, read_only=True) as db:
        yield db


def test_every_view_has_rows(bi_file, plain):
    views = relations(bi_file, ["VIEW"])
    assert {"predictions", "scores", "leaderboard", "method_comparison"} <= set(views)
    assert [view for view in views if not plain.execute(f"from {view} limit 1").fetchall()] == []


def test_the_file_works_renamed_and_attached(bi_file, plain, tmp_path):
    shutil.copy(bi_file, tmp_path / "renamed.duckdb")
    with duckdb.connect() as db:
        db.execute(f"attach {literal(tmp_path / 'renamed.duckdb')} as other (read_only)")
        # The client's own table of this name must not stand in for the file's.
        db.execute("create table observations as from other.observations limit 0")
        for name in relations(bi_file):
            assert db.sql(f"from other.{name}").shape == plain.sql(f"from {name}").shape
        observed = "select count(observed) from {}predictions"
        assert (
            db.sql(observed.format("other.")).fetchall()
            == plain.sql(observed.format("")).fetchall()
        )
        db.execute("use other")
        assert len(db.sql("from score('predictions')")) == len(plain.sql("from scores"))


def test_every_column_is_flat_and_described(plain):
    columns = plain.execute(
        "select table_name, column_name, data_type, comment from duckdb_columns() "
        "where schema_name = 'main' and not internal"
    ).fetchall()
    assert [column for column in columns if column[2] not in FLAT_TYPES or not column[3]] == []


@pytest.mark.rest_slow
@pytest.mark.parametrize("macro", public_macros(), ids=lambda macro: macro.name)
def test_a_macro_needs_python_only_if_the_reference_says_so(plain, macro):
    if needs_python(macro) == "always":
        with pytest.raises(duckdb.CatalogException, match=r"Function with name _\w+ does not"):
            plain.sql(call_of(macro))
    else:
        assert {str(kind) for kind in plain.sql(call_of(macro)).types} <= FLAT_TYPES
