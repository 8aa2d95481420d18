import gc

import duckdb
import ibis
import pytest

import postfc_sql as pf
from postfc_sql._database.quoting import literal
from postfc_sql._ibis.macros import call_macro
from tests.builders import forecast, rows, table
from tests.processes import python


def test_every_relation_column_and_macro_has_a_comment(con):
    uncommented = con.con.sql("""
        select table_name from duckdb_tables() where coalesce(comment, '') = ''
        union all
        select view_name from duckdb_views() where not internal and coalesce(comment, '') = ''
        union all
        select table_name || '.' || column_name from duckdb_columns()
        where not internal and coalesce(comment, '') = ''
        union all
        select function_name from duckdb_functions()
        where not internal and function_type like '%macro' and coalesce(comment, '') = ''
    """).fetchall()
    assert uncommented == []


def test_a_newer_format_is_refused_by_name(tmp_path):
    con = pf.connect(tmp_path / "hub.duckdb")
    con.raw_sql("update postfc_metadata set value = '99' where key = 'format_version'")
    con.disconnect()
    with pytest.raises(pf.PostfcError, match=r"hub\.duckdb has format version 99"):
        pf.connect(tmp_path / "hub.duckdb")


def test_someone_elses_database_is_left_alone(tmp_path):
    with duckdb.connect(tmp_path / "theirs.duckdb") as theirs:
        theirs.execute("create table scores as select 1 as goals")
    before = (tmp_path / "theirs.duckdb").read_bytes()
    with pytest.raises(pf.PostfcError, match="not one made by postfc"):
        pf.connect(tmp_path / "theirs.duckdb")
    assert (tmp_path / "theirs.duckdb").read_bytes() == before


@pytest.mark.rest_slow
@pytest.mark.parametrize("read_only", [True, False])
def test_a_file_with_other_macros_gets_this_release_s(tmp_path, read_only):
    con = pf.connect(tmp_path / "hub.duckdb")
    con.raw_sql("drop macro to_scale; update postfc_metadata set value = '' where key like 'sql%'")
    con.disconnect()
    con = pf.connect(tmp_path / "hub.duckdb", read_only=read_only)
    assert con.raw_sql("select to_scale(9, 'sqrt')").fetchall() == [(3,)]
    con.disconnect()


@pytest.mark.slow
def test_a_new_file_survives_its_creator_being_killed(tmp_path):
    script = f"""
import os, postfc_sql
con = postfc_sql.connect({str(tmp_path / "hub.duckdb")!r})
con.raw_sql("insert into locations values ('06', 'California', 1)")
os._exit(0)
"""
    python("-c", script)
    con = pf.connect(tmp_path / "hub.duckdb")
    assert con.table("locations").count().execute() == 1
    con.disconnect()


def test_the_file_is_free_once_its_last_connection_is_gone(tmp_path):
    first, second = pf.connect(tmp_path / "hub.duckdb"), pf.connect(tmp_path / "hub.duckdb")
    first.disconnect()
    assert second.table("forecasts").count().execute() == 0
    del second
    gc.collect()
    with duckdb.connect(tmp_path / "hub.duckdb", read_only=True) as reader:
        assert reader.sql("select count(*) from predictions").fetchall() == [(0,)]


@pytest.mark.parametrize("value", ["it's", 'a";--', "\\'", 0.1, -3, [1.5, None], None, True])
def test_literals_survive_sql(value):
    assert duckdb.sql(f"select {literal(value)}").fetchall() == [(value,)]


def test_packing_sorts_and_rounds_levels(shared_con):
    forecasts = table(shared_con, forecast({0.9: 3, 0.35000000000000003: 1, 0.5: 2}, 7))
    [packed] = rows(call_macro("_pack", forecasts))
    assert (packed["levels"], packed["quantiles"]) == ([0.35, 0.5, 0.9], [1, 2, 3])


def test_packing_refuses_a_repeated_level(shared_con):
    forecasts = table(shared_con, forecast({0.5: 1}), forecast({0.5: 2}))
    with pytest.raises(duckdb.Error, match="repeated in the forecast by a"):
        rows(call_macro("_pack", forecasts))


def test_a_memtable_outlives_its_expression():
    packed = call_macro("_pack", ibis.memtable(forecast({0.5: 1.0}, 2.0)))
    gc.collect()
    assert rows(packed)[0]["quantiles"] == [1]


def test_the_duckdb_connection_outlives_its_backend():
    db = pf.connect().con
    gc.collect()
    assert db.sql("select count(*) from forecasts").fetchall() == [(0,)]
