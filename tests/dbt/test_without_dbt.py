"""The parts of the plugin that need no dbt."""

import json
import re

import duckdb
import pytest

from docs.generate import parameters, public_macros
from postfc_sql import PostfcError
from postfc_sql._catalogue.ensembles import ENSEMBLES, MEMBER_OPTIONS
from postfc_sql._catalogue.methods import Options
from postfc_sql._dbt.macros import install_macros
from postfc_sql._dbt.project import project_dir
from postfc_sql._dbt.settings import checked_var


def checked(name, value):
    return json.loads(checked_var(name, json.dumps(value)))


def test_only_the_options_that_were_changed_are_passed_on():
    sql = checked("postfc_adjust", {"methods": "cqr", "floor": None, "models": "o'brien"})["sql"]
    assert sql["options"] == {"methods": "['cqr']", "floor": "null"}
    assert sql["models"] == "['o''brien']"


def test_an_ensemble_may_be_just_its_method():
    ensembles = checked("postfc_ensembles", ["mean", "stacking"])["sql"]
    assert [(ensemble["macro"], ensemble["options"]) for ensemble in ensembles] == [
        ("simple_ensemble", {"method": "'mean'", "name": "'ensemble-mean'"}),
        ("stacking_ensemble", {"name": "'ensemble-stacking'"}),
    ]


def test_the_macros_take_every_option_that_a_var_may_hold():
    taken = {macro.name: {p.split()[0] for p in parameters(macro)} for macro in public_macros()}
    assert set(Options()) <= taken["update_predictions"]
    for method, declared in ENSEMBLES.items():
        [ensemble] = checked("postfc_ensembles", method)["sql"]
        assert {o.name for o in (*MEMBER_OPTIONS, *declared.options)} <= taken[ensemble["macro"]]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("postfc_adjust", ["cqr"], "Expected a mapping"),
        ("postfc_adjust", {"method": "cqr"}, "Did you mean 'methods'"),
        ("postfc_adjust", {"window": 8}, "window has no effect on auto"),
        ("postfc_adjust", {"protocol": "paper"}, "auto runs only under the protocol realtime"),
        ("postfc_adjust", {"models": [8]}, "Put quotes around"),
        ("postfc_adjust", {"final_observations": "no"}, "must be true or false"),
        ("postfc_scale", "log+0", "offset is a number above 0"),
        ("postfc_ensembles", ["mean", {"method": "mean"}], "Two ensembles are named"),
        ("postfc_ensembles", [{"weights": {"a": -1}}], "numbers of 0 or more"),
        ("postfc_ensembles", [{"n_best": 3}], "n_best has no effect on median"),
        ("postfc_ensembles", [{"member_method": "auto"}], "combine original forecasts"),
    ],
)
def test_a_bad_var_is_named(name, value, message):
    error = checked(name, value)["error"]
    assert error.startswith(f"In the var {name}: ")
    assert message in error


def evaluation(name, scale=None, /, **choices):
    facts = json.dumps({"evaluations": {"paper": [choices, "postfc.toml"]}})
    return checked("postfc_evaluation", {"name": name, "facts": facts, "scale": scale})


def test_an_evaluation_gives_its_choices_as_sql_and_the_scale_var_outranks_it():
    choices = {"scale": "log+0.001", "exclude_locations": ["o'x"], "methods": ["cqr"]}
    sql = evaluation("paper", **choices)["sql"]
    assert sql["scoring"]["scale"] == "'log+0.001'"
    assert "method in ('cqr', 'original') and not location in ('o''x')" in sql["filters"]
    assert evaluation("paper", "sqrt", **choices)["sql"]["scoring"]["scale"] == "'sqrt'"
    assert evaluation(None, **choices)["sql"]["filters"] == "true"


def test_an_evaluation_that_the_marts_cannot_follow_is_refused():
    assert "Did you mean 'paper'" in evaluation("papr")["error"]
    assert "Expected a name" in evaluation({"scale": "log"})["error"]
    assert "not of quantiles" in evaluation("paper", output_type="pmf")["error"]


def test_a_users_macro_is_never_replaced():
    with duckdb.connect() as db:
        db.execute("create macro Score(x) as x + 1")
        with pytest.raises(PostfcError, match="macros of its own named score,"):
            install_macros(db)
        assert db.execute("select score(1)").fetchall() == [(2,)]


def test_the_macros_of_another_release_are_replaced():
    with duckdb.connect() as db:
        db.execute("create macro to_scale(x, scale) as 0")
        db.execute("create macro _postfc_installed() as table select 'older', ['to_scale']")
        install_macros(db)
        assert db.execute("select to_scale(9, 'sqrt')").fetchall() == [(3,)]


def test_the_project_calls_no_private_macro():
    models = "".join(path.read_text() for path in project_dir().rglob("*.sql"))
    assert set(re.findall(r"\b(_\w+)\(", models)) == {"_postfc_checked_var"}


def test_macros_move_to_a_schema_of_their_own_and_work_there():
    listing = "select schema_name, function_name from duckdb_functions() where not internal"
    with duckdb.connect() as db:
        install_macros(db)
        install_macros(db, "postfc")
        db.execute("create macro score(x) as x + 1")
        install_macros(db, "postfc")
        assert [name for place, name in db.sql(listing).fetchall() if place == "main"] == ["score"]
        db.execute("""
            create table mine as select
                'a' as model, 'original' as method, 'X' as location, 'cases' as target,
                '' as stratum, 1 as horizon, date '2021-01-04' as forecast_date,
                date '2021-01-09' as target_end_date, 0.5 as quantile_level, 9 as predicted,
                16 as observed;
            create table adjusted as
            from postfc.update_predictions('mine', ['cqr', 'ensemble_mean'], calendar := null)
        """)
        assert db.sql("select wis from postfc.score('adjusted')").fetchall() == [(7,)] * 3


def test_macros_in_a_schema_of_a_postfc_database_read_its_calendar(con):
    install_macros(con.con, "postfc", is_ours=True)
    con.con.execute("""
        insert into targets values ('share', 7, 0);
        insert into _postfc.target_facts values ('share', 1, null, 0, 0, 1, false);
        create table mine as select
            'a' as model, 'original' as method, 'X' as location, 'share' as target,
            '' as stratum, 1 as horizon, date '2021-01-04' as forecast_date,
            date '2021-01-09' as target_end_date, 0.5 as quantile_level, 9 as predicted,
            1 as observed
    """)
    assert con.con.sql("select predicted from postfc.cqr('mine')").fetchall() == [(1,)]


@pytest.mark.parametrize("schema", ["My macros", "memory", 8])
def test_a_schema_that_would_be_misread_is_refused(schema):
    with duckdb.connect() as db, pytest.raises(PostfcError, match="plugin's schema"):
        install_macros(db, schema)


def test_the_command_says_how_to_get_dbt(postfc, monkeypatch, tmp_path):
    monkeypatch.setattr("postfc_sql._dbt.project.find_spec", lambda name: None)
    outcome = postfc("dbt", "--db", tmp_path / "hub.duckdb")
    assert outcome.code == 1
    assert "postfc_sql[dbt]" in outcome.err


@pytest.mark.parametrize("name", ["o'brien.duckdb", "week #3/hub.duckdb"])
def test_a_path_that_dbt_would_misread_is_refused(postfc, tmp_path, name):
    outcome = postfc("dbt", "--db", tmp_path / name)
    assert outcome.code == 1
    assert "Rename the file" in outcome.err
