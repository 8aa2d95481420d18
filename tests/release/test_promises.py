"""What was released keeps working: its names, and the files that it wrote."""

import csv
import json
import lzma
from pathlib import Path

import duckdb
import pytest

import postfc_sql as pf
from postfc_sql._database import install
from tests.release.printed import printed
from tests.release.sample_file import SATURDAYS, write_hub
from tests.release.surface import lost, surface

HERE = Path(__file__).parent
# A migration adds a column last. Only in private tables, which are read by name, may that show.
SCHEMA = """
    select schema_name, table_name, column_name, if(schema_name = 'main', column_index, 0),
        data_type, is_nullable, comment
    from duckdb_columns() where not internal order by all
"""
pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")


@pytest.mark.parametrize("record", sorted(HERE.glob("*.txt")), ids=lambda path: path.stem)
def test_nothing_public_has_gone(record):
    assert lost(record.read_text().splitlines(), surface()) == []


def test_a_loss_is_noticed():
    recorded = ["f: !0=x 1=y", "g:", "h: !a"]
    assert lost(recorded, ["f: !0=x 1=z 2=y !w", "h: a b"]) == [
        "f lost 1=y",
        "f now requires !w",
        "g is gone",
    ]


def cells(lines, width):
    def rounded(text):
        try:
            return f"{float(text):.10g}"
        except ValueError:
            return text

    # Equal skills may swap places in their last digit.
    return sorted([rounded(text) for text in row[:width]] for row in csv.reader(lines))


@pytest.mark.slow
def test_rankings_print_the_released_columns_first(tmp_path):
    today = printed(tmp_path)
    for command, lines in json.loads((HERE / "884f513.json").read_text()).items():
        width = lines[0].count(",") + 1
        assert cells(today[command], width) == cells(lines, width), command


format_1_only = pytest.mark.parametrize("old_file", [HERE / "format-1.duckdb.xz"], indirect=True)


@pytest.fixture(params=sorted(HERE.glob("format-*.xz")), ids=lambda path: path.name[:8])
def old_file(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hub.duckdb").write_bytes(lzma.decompress(request.param.read_bytes()))
    return tmp_path / "hub.duckdb"


def public_queries(file):
    with duckdb.connect(file, read_only=True) as db:
        columns = db.execute("""
            select table_name, string_agg('"' || column_name || '"') from duckdb_columns()
            where not internal and schema_name = 'main' and table_name != 'postfc_metadata'
                and column_name != 'is_stale'
            group by all
        """).fetchall()
        queries = [f"select {names} from {relation}" for relation, names in columns]
        return {query: contents(db, query) for query in queries}


def contents(db, query):
    rows = db.execute(query).fetchall()
    # A view may add its doubles in another order.
    return sorted(str([round(v, 9) if isinstance(v, float) else v for v in row]) for row in rows)


@pytest.mark.parametrize("read_only", [True, False])
def test_an_old_file_opens_whole(old_file, read_only):
    expected, before = public_queries(old_file), old_file.read_bytes()
    con = pf.connect(old_file, read_only=read_only)
    assert {query: contents(con.con, query) for query in expected} == expected
    assert con.con.execute(SCHEMA).fetchall() == fresh_schema()
    con.disconnect()
    assert (old_file.read_bytes() == before) == read_only


def fresh_schema():
    con = pf.connect()
    schema = con.con.execute(SCHEMA).fetchall()
    con.disconnect()
    return schema


@pytest.mark.slow
def test_commands_that_read_leave_an_old_file_as_it_is(old_file, postfc):
    before = old_file.read_bytes()
    for command in (
        ["score"],
        ["compare"],
        ["query", "from round_cutoffs"],
        ["report", "--out", "report.html"],
        ["export", "--out", "out", "--model", "t-a", "--method", "auto", "--round", "latest"],
    ):
        outcome = postfc(*command, "--db", old_file)
        assert outcome.code == 0, outcome.err
    assert old_file.read_bytes() == before
    assert Path(f"out/model-output/t-a/{SATURDAYS[-2]}-t-a.csv").is_file()


@pytest.mark.slow
def test_the_weekly_job_goes_on_in_an_old_file(old_file, postfc):
    write_hub(SATURDAYS)
    for command in (["load", "hub"], ["refresh"]):
        assert postfc(*command, "--db", old_file).code == 0
    with duckdb.connect(old_file, read_only=True) as db:
        # The flag of the first load still outranks the config's -3.
        assert db.sql("from targets").fetchall() == [("flu", 7, -2)]
        assert db.sql("select count(*), bool_or(is_stale) from runs").fetchall() == [(5, False)]
        adjusted = "select max(forecast_date) from predictions where method = 'auto'"
        assert db.sql(adjusted).fetchall() == [(SATURDAYS[-1],)]


def stale_names(con):
    return {name for (name,) in con.con.sql("select name from runs where is_stale").fetchall()}


def test_an_old_files_auto_is_stale_once_it_is_opened_for_writing(old_file):
    for read_only, names in ((True, []), (False, ["auto", "ensemble"])):
        con = pf.connect(old_file, read_only=read_only)
        # The median was stale when it was released.
        assert stale_names(con) == {"ensemble-median", *names}
        of_teams = "select distinct method, is_stale from predictions where model like 't-%'"
        shown = con.con.sql(of_teams).fetchall()
        assert sorted(shown) == [(m, m in names) for m in ("auto", "cqr", "ensemble", "original")]
        con.disconnect()


@pytest.mark.slow
@pytest.mark.parametrize("old_file", [HERE / "format-2.duckdb.xz"], indirect=True)
def test_refreshing_an_old_file_remakes_auto_and_nothing_else(old_file):
    con = pf.connect(old_file)
    assert pf.refresh(con) == ["auto", "ensemble"]
    assert not stale_names(con)
    con.disconnect()


@pytest.mark.slow
@format_1_only
def test_an_old_files_auto_is_blend_and_is_marked_beside_todays(old_file, postfc):
    def values(method):
        query = (
            "select predicted from predictions where method = ? "
            "order by model, location, forecast_date, horizon, quantile_level"
        )
        with duckdb.connect(old_file, read_only=True) as db:
            return [value for (value,) in db.execute(query, [method]).fetchall()]

    released = values("auto")
    outcome = postfc("adjust", "--round", "latest", "--models", "t-a", "--db", old_file)
    assert "stored results of auto" in " ".join(outcome.err.split())
    with duckdb.connect(old_file, read_only=True) as db:
        fresh = "select distinct model, forecast_date from predictions where not is_stale"
        assert db.sql(f"{fresh} and method = 'auto'").fetchall() == [("t-a", SATURDAYS[-2])]
    assert postfc("refresh", "--db", old_file).code == 0
    remade = values("auto")
    teams = ["--models", "t-a,t-b,hub-baseline", "--db", old_file]
    assert postfc("adjust", "--methods", "auto,blend", *teams).code == 0
    assert remade == pytest.approx(values("auto"))
    assert released == pytest.approx(values("blend"))
    assert released != pytest.approx(remade)


@format_1_only
def test_a_migration_that_fails_changes_nothing(old_file, monkeypatch):
    before = old_file.read_bytes()
    broken = {n: f"{sql}; select error('no')" for n, sql in install.migrations().items()}
    monkeypatch.setattr(install, "migrations", lambda: broken)
    with pytest.raises(duckdb.InvalidInputException):
        pf.connect(old_file)
    assert old_file.read_bytes() == before
