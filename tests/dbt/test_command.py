"""`postfc dbt` on a postfc database."""

import json
import re
import shutil

import pytest

from postfc_sql._demo.hub_folder import write_hub
from postfc_sql._demo.simulate import simulate_hub
from tests.dbt.marts import COUNTERPARTS, assert_mart_equals_view, assert_same_rows, fetch
from tests.processes import ROOT, made_once, needs_extra, python
from tests.types.hubs import write_other_types

pytestmark = [pytest.mark.integration, needs_extra("dbt")]

ENSEMBLES = {
    "ensemble-weighted_mean": (
        {"method": "mean", "weights": {"calibrated": 3, "lagging": 1}},
        ["--weights", "calibrated=3,lagging=1"],
    ),
    "it's {{ 1 }}; --": ({"method": "linear_pool", "name": "it's {{ 1 }}; --"}, []),
    "ensemble-top_skill": ({"method": "top_skill", "n_best": 2}, ["--n-best", "2"]),
    "ensemble-stacking": (
        {"method": "stacking", "final_observations": True},
        ["--final-observations"],
    ),
}
VARS = {
    "postfc_adjust": {
        "methods": ["cqr", "qsa_uniform", "ensemble"],
        "models": ["overconfident", "ensemble-top_skill"],
        "cv_init_training": 0.5,
        "min_history": 2,
    },
    "postfc_ensembles": [settings for settings, _ in ENSEMBLES.values()],
    "postfc_score_ensembles": True,
    "postfc_baseline": "baseline",
}
OWN_CATALOG = """
    select schema_name, table_name, sql, comment from duckdb_tables() where schema_name != 'dbt'
    union all select schema_name, view_name, sql, comment from duckdb_views()
    where not internal and schema_name != 'dbt'
    union all select schema_name, function_name, macro_definition, comment from duckdb_functions()
    where not internal
    order by all
"""


def command(name, file, *arguments, **options):
    return python("-m", "postfc_sql", name, "--db", file, *arguments, **options)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return made_once("dbt-stored", store, tmp_path_factory) / "hub.duckdb"


def store(folder):
    """A hub with versions, an early cut-off and an exclusion, and the commands' results."""
    write_hub(simulate_hub(n_locations=2, n_rounds=14), folder / "hub")
    (folder / "rules.csv").write_text("model,location\nlagging,02\nt-b,06\n")
    file = folder / "hub.duckdb"
    command("load", file, folder / "hub", "--exclusions", folder / "rules.csv")
    command("load", file, write_other_types(folder / "others"))
    for name, (settings, options) in ENSEMBLES.items():
        command("ensemble", file, "--method", settings["method"], "--name", name, *options)
    command(
        *("adjust", file, "--methods", "cqr,qsa_uniform,ensemble", "--min-history", 2),
        *("--models", "overconfident,ensemble-top_skill", "--cv-init-training", 0.5),
    )


@pytest.fixture(scope="module")
def built(stored, tmp_path_factory):
    file = tmp_path_factory.mktemp("built") / "o'brien" / "my hub.v2.duckdb"
    file.parent.mkdir()
    shutil.copy(stored, file)
    output = command("dbt", file, "--vars", json.dumps(VARS)).stdout
    assert "WARN=0 ERROR=0 SKIP=0" in output
    assert "deprecat" not in output.lower()
    return file


@pytest.mark.parametrize("mart", [mart for mart in COUNTERPARTS if mart != "postfc_folds"])
def test_a_mart_equals_the_commands_result(built, mart):
    assert_mart_equals_view(built, mart)


@pytest.mark.parametrize("kind", ["pmf", "cdf", "sample", "trajectory", "point", "peak"])
def test_a_mart_of_another_output_type_equals_its_view(built, kind):
    query = "select columns(lambda name: name != 'is_stale') from {} order by all"
    relations = f"dbt.postfc_{kind}_scores", f"main.{kind}_scores"
    assert_same_rows(*(fetch(built, query.format(name)) for name in relations))


def test_folds_are_those_of_the_models_that_are_adjusted(built):
    assert_same_rows(
        fetch(built, "from dbt.postfc_folds order by all"),
        fetch(
            built,
            "from cv_folds where model in ('overconfident', 'ensemble-top_skill') order by all",
        ),
    )


def test_every_ensemble_is_built_under_its_name(built):
    names = fetch(built, "select distinct model from dbt.postfc_ensemble_forecasts")
    assert {name for (name,) in names} == set(ENSEMBLES)


def test_nothing_outside_the_schema_dbt_changes(stored, built):
    def words(file):
        # DuckDB reorders the names after `exclude` whenever it writes a file.
        return [sorted(re.findall(r"\w+", str(row))) for row in fetch(file, OWN_CATALOG)]

    assert words(built) == words(stored)
    assert fetch(built, "from runs order by all") == fetch(stored, "from runs order by all")


def test_every_column_is_described_and_flat(built):
    columns = fetch(
        built,
        "select table_name, column_name, data_type, comment from duckdb_columns() "
        "where schema_name = 'dbt'",
    )
    assert [column for column in columns if not column[3]] == []
    assert {kind for _, _, kind, _ in columns} <= {
        *("VARCHAR", "INTEGER", "BIGINT", "DOUBLE", "DATE", "BOOLEAN")
    }


def test_the_models_open_in_a_plain_client_after_the_file_is_renamed(built, tmp_path):
    renamed = shutil.copy(built, tmp_path / "renamed.duckdb")
    names = fetch(
        renamed, "select table_name from information_schema.tables where table_schema = 'dbt'"
    )
    assert len(names) == 23
    for (name,) in names:
        assert fetch(renamed, f"from dbt.{name} limit 1"), name


def test_a_dry_run_builds_empty_marts(stored, tmp_path):
    file = shutil.copy(stored, tmp_path)
    command("dbt", file, "run", "--empty", "--vars", json.dumps(VARS))
    marts = fetch(file, "select table_name from duckdb_tables() where schema_name = 'dbt'")
    assert len(marts) == 18
    assert [name for (name,) in marts if fetch(file, f"from dbt.{name}")] == []


def test_docs_are_written_beside_the_file_and_nothing_in_the_project(built):
    project = ROOT / "dbt_project"
    before = sorted(project.rglob("*"))
    command("dbt", built, "docs", "generate", "--static", "--artifacts", built.parent / "out")
    assert "postfc_relative_skill" in (built.parent / "out/target/static_index.html").read_text()
    assert sorted(project.rglob("*")) == before
    assert "Sending event" not in (built.parent / "out/logs/dbt.log").read_text()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"postfc_adjust": {"methods": ["cqrr"]}}, "no method 'cqrr'. Did you mean 'cqr'"),
        ({"postfc_adjust": {"models": ["baseline", "nobody"]}}, "There is no model 'nobody'"),
        ({"postfc_ensembles": [{"exclude_models": ["nobody"]}]}, "There is no model 'nobody'"),
        ({"postfc_ensembles": [{"name": "lagging"}]}, "'lagging' is the name of a loaded model"),
    ],
)
def test_a_mistake_in_the_vars_is_named_and_changes_nothing(stored, tmp_path, settings, message):
    file = shutil.copy(stored, tmp_path)
    selected = "+postfc_adjusted_forecasts +postfc_ensemble_forecasts"
    done = command(
        "dbt", file, "run", "-s", selected, "--vars", json.dumps(settings), succeeds=False
    )
    assert message in " ".join(done.stdout.split())
    assert "Traceback" not in done.stdout + done.stderr
    assert (tmp_path / stored.name).read_bytes() == stored.read_bytes()
