"""The project as a package in a user's own, over their own tables."""

import json
import shutil
import sys

import duckdb
import pytest

import postfc_sql as pf
from tests.dbt.marts import fetch
from tests.processes import ROOT, needs_extra, python, run

pytestmark = [pytest.mark.integration, needs_extra("dbt")]

DBT = ("-c", "from dbt.cli.main import cli; cli()")
# Every week the interval is [8, 12] and the outcome 16, so the WIS is (1 + 4 + 3) / 1.5.
WAREHOUSE = """
    create schema raw;
    create table raw.submissions as
    select team, 'NA' as place, week::date as week, level, value + shift as value
    from range(date '2021-01-04', date '2021-02-15', interval 7 days) as weeks (week),
        (values (0.25, 8), (0.5, 10), (0.75, 12)) as quantiles (level, value),
        (values ('o''brien', 0), ('close', 6)) as teams (team, shift);
    create table raw.counts as
    select distinct place as location, 'cases' as target, week + 5 as target_end_date,
        16 as observed
    from raw.submissions;
"""
FILES = {
    "models/sources.yml": "sources: [{name: raw, tables: [{name: submissions}, {name: counts}]}]",
    "models/forecasts.sql": """
        select team as model, place as location, 'cases' as target, 1 as horizon,
            week as forecast_date, week + 5 as target_end_date,
            level as quantile_level, value as predicted
        from {{ source('raw', 'submissions') }}
    """,
    "models/forecasts.yml": """
        models:
          - name: forecasts
            data_tests:
              - postfc_sql.ordered_quantiles
              - postfc_sql.paired_levels
              - postfc_sql.valid_quantiles
              - postfc_sql.unique_key:
                  arguments: {columns: [model, forecast_date, quantile_level]}
    """,
    "models/scores.sql": """
        from score({{ postfc_sql.text(ref('postfc_adjusted_forecasts')) }}, scale := 'log')
    """,
}
VARS = {
    "postfc_inputs": {"forecasts": "forecasts", "observations": ["raw", "counts"]},
    "postfc_adjust": {"methods": ["qsa_uniform"]},
}


def make_project(folder, package, *, variables=VARS, files=FILES, **profile):
    target = {"type": "duckdb", "path": "warehouse.duckdb", "threads": 2}
    target |= {"plugins": [{"module": "postfc_sql.dbt"}]} | profile
    settings = {
        "dbt_project.yml": {
            **{"name": "mine", "profile": "mine", "vars": variables},
            "flags": {"send_anonymous_usage_stats": False},
        },
        "profiles.yml": {"mine": {"target": "dev", "outputs": {"dev": target}}},
        "packages.yml": {"packages": [{"local": str(package)}]},
    }
    (folder / "models").mkdir(parents=True)
    for name, text in (files | {name: json.dumps(s) for name, s in settings.items()}).items():
        (folder / name).write_text(text)
    # What `dbt deps` does with a local package, which the wheel's test runs for real.
    (folder / "dbt_packages").mkdir()
    (folder / "dbt_packages/postfc_sql").symlink_to(package)
    change(folder, WAREHOUSE)
    return folder


def change(project, sql):
    with duckdb.connect(project / "warehouse.duckdb") as db:
        db.execute(sql)


def printed(done):
    return " ".join(done.stdout.split())


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a process that imports postfc_sql from its built wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, ROOT)
    return {"PYTHONPATH": str(folder)}


@pytest.fixture(scope="module")
def built(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mine")
    shown = python("-m", "postfc_sql", "dbt", "--show-project", cwd=folder, env=installed)
    package = shown.stdout.strip()
    assert package.startswith(installed["PYTHONPATH"])
    make_project(folder, package)
    shutil.rmtree(folder / "dbt_packages")
    python(*DBT, "deps", cwd=folder, env=installed)
    output = printed(python(*DBT, "build", cwd=folder, env=installed))
    assert "WARN=0 ERROR=0 SKIP=0" in output
    assert "WARNING" not in output
    return folder / "warehouse.duckdb"


def test_the_marts_score_the_users_tables(built):
    sql = "select model, n_forecasts, wis from postfc_mean_scores where method = 'original'"
    assert sorted(fetch(built, sql)) == [
        ("close", 6, pytest.approx(1 / 1.5)),
        ("o'brien", 6, pytest.approx(8 / 1.5)),
    ]


def test_a_udf_adjusts_once_there_is_history(built):
    upper_bounds = fetch(
        built,
        "select predicted from postfc_adjusted_forecasts where model = 'o''brien' "
        "and method = 'qsa_uniform' and quantile_level = 0.75 order by forecast_date",
    )
    assert [bound for (bound,) in upper_bounds] == [12, 12, 12, 12, 16, 16]


def test_the_users_own_view_of_a_macro_opens_without_python(built):
    assert fetch(built, "select scale, count(*) from scores group by all") == [("log", 24)]


@pytest.fixture
def project(tmp_path):
    return lambda **options: make_project(tmp_path, ROOT / "dbt_project", **options)


def test_each_generic_test_finds_its_fault(project):
    folder = project()
    change(
        folder,
        """
        update raw.submissions set value = 99
        where team = 'close' and level = 0.25 and week = '2021-01-04';
        delete from raw.submissions
        where team = 'close' and level = 0.75 and week between '2021-01-11' and '2021-01-18';
        update raw.submissions set value = null
        where team = 'close' and level = 0.5 and week > '2021-01-18';
        insert into raw.submissions select * replace (null as team) from raw.submissions
        where team = 'o''brien' and week = '2021-01-04' and level = 0.5;
        """,
    )
    python(*DBT, "build", "--select", "forecasts", cwd=folder, succeeds=False)
    results = json.loads((folder / "target/run_results.json").read_text())["results"]
    failures = {
        result["unique_id"].split("postfc_sql_")[1].split("_forecasts")[0]: result["failures"]
        for result in results[1:]
    }
    assert failures == {
        "ordered_quantiles": 1,
        "paired_levels": 2,
        "valid_quantiles": 3,
        "unique_key": 1,
    }


def test_versions_alone_give_the_final_observation(project):
    inputs = {"forecasts": "forecasts", "observation_versions": "versions"}
    versions = """
        select * replace (observed + delay as observed), target_end_date + delay as as_of
        from {{ source('raw', 'counts') }}, (values (9), (2)) as delays (delay)
    """
    folder = project(
        variables={"postfc_inputs": inputs, "postfc_ensembles": []},
        files=FILES | {"models/versions.sql": versions},
    )
    python(*DBT, "run", cwd=folder)
    file = folder / "warehouse.duckdb"
    assert fetch(file, "select distinct observed from postfc_adjusted_forecasts") == [(25,)]
    assert fetch(file, "from postfc_ensemble_forecasts") == []


def test_a_postfc_file_can_stay_read_only(project, tmp_path):
    hub = tmp_path / "hub.duckdb"
    (tmp_path / "rows.csv").write_text(
        "model,location,target,horizon,forecast_date,target_end_date,quantile_level,predicted,observed\n"
        "a,X,cases,1,2021-01-04,2021-01-09,0.5,9,25\n"
    )
    python("-m", "postfc_sql", "load", tmp_path / "rows.csv", "--db", hub)
    before = hub.read_bytes()
    folder = project(
        variables={"postfc_database": "hub", "postfc_scale": "sqrt"},
        files={},
        attach=[{"path": str(hub), "alias": "hub", "read_only": True}],
    )
    python(*DBT, "run", cwd=folder)
    sql = "select wis from postfc_scores where method = 'original'"
    assert fetch(folder / "warehouse.duckdb", sql) == [(5 - 3,)]
    assert hub.read_bytes() == before


def test_the_plugins_schema_holds_in_a_postfc_file_too(project, tmp_path):
    hub = tmp_path / "hub.duckdb"
    pf.connect(hub).disconnect()
    folder = project(
        variables={},
        files={"models/mine.sql": "from postfc.score('main.predictions', scale := 'log')"},
        path=str(hub),
        plugins=[{"module": "postfc_sql.dbt", "config": {"schema": "postfc"}}],
    )
    python(*DBT, "run", "--select", "mine.mine", cwd=folder)
    assert fetch(hub, "select count(*) from mine") == [(0,)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": VARS | {"postfc_evaluation": "paper"}}, "it needs a postfc database"),
        ({"plugins": []}, "plugins: [{module: postfc_sql.dbt}]"),
        (
            {"variables": {"postfc_inputs": {"forecasts": "forecasts", "truth": "x"}}},
            "postfc_inputs must name forecasts, and may name observations",
        ),
    ],
)
def test_a_mistake_in_the_setup_is_named(project, options, message):
    done = python(*DBT, "run", cwd=project(**options), succeeds=False)
    assert message in printed(done)


@pytest.mark.parametrize("profile", [{"keep_open": False}, {"config_options": {"threads": 1}}])
def test_udfs_never_outlive_their_connection(project, profile):
    script = f"""
import duckdb
from dbt.adapters.duckdb.connections import DuckDBConnectionManager
from dbt.cli.main import dbtRunner

other = duckdb.connect("warehouse.duckdb", config={profile.get("config_options", {})})
for _ in range(2):
    assert dbtRunner().invoke(["run", "--select", "+postfc_adjusted_forecasts"]).success
    DuckDBConnectionManager.close_all_connections()
    try:
        other.execute("from qsa_uniform('postfc_adjusted_forecasts')").fetchall()
    except duckdb.CatalogException:
        print("The UDFs have gone.")
"""
    assert python("-c", script, cwd=project(**profile)).stdout.count("The UDFs have gone.") == 2
