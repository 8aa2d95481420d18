"""The marts that are incremental by round, over a user's own tables."""

import shutil

import pytest

from tests.dbt.marts import assert_same_rows, fetch
from tests.dbt.test_package import DBT, FILES, change, make_project
from tests.processes import ROOT, needs_extra, python

pytestmark = [pytest.mark.integration, needs_extra("dbt")]

MARTS = ("postfc_adjusted_forecasts", "postfc_ensemble_forecasts", "postfc_scores")
VARS = {
    "postfc_inputs": {
        "forecasts": "forecasts",
        "observations": ["raw", "counts"],
        "observation_versions": ["raw", "versions"],
    },
    "postfc_adjust": {
        "methods": ["cqr", "ensemble_mean"],
        "min_history": 1,
        "cv_init_training": 0.5,
        "models": ["o'brien"],
    },
    "postfc_ensembles": ["mean", {"method": "top_skill", "min_history": 1}],
}
MODELS = {
    "models/forecasts.sql": FILES["models/forecasts.sql"],
    "models/sources.yml": FILES["models/sources.yml"].replace("]}]", ", {name: versions}]}]"),
    "models/mine.sql": "from postfc.score('{{ ref('postfc_adjusted_forecasts').identifier }}')",
}
A_WEEK_LATER = """
    insert into raw.submissions select * replace (week + 7 as week, value + 1 as value)
    from raw.submissions where week = '2021-02-08';
    update raw.counts set observed = 30 where target_end_date = '2021-01-16';
    insert into raw.versions
    select *, date '2021-02-14' from raw.counts where target_end_date = '2021-01-16';
"""
CORRECTIONS = """
    delete from raw.submissions
    where week = '2021-02-01' or (week > '2021-02-08' and team = 'close');
    update raw.versions set observed = 11 where target_end_date = '2021-01-23';
    delete from raw.counts where target_end_date = '2021-01-09';
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    plugins = [{"module": "postfc_sql.dbt", "config": {"schema": "postfc"}}]
    folder = make_project(
        tmp_path_factory.mktemp("rounds") / "project",
        ROOT / "dbt_project",
        variables=VARS,
        files=MODELS,
        plugins=plugins,
    )
    change(
        folder,
        "create table raw.versions as select *, target_end_date + 1 as as_of from raw.counts",
    )
    python(*DBT, "run", cwd=folder)
    return folder


@pytest.fixture
def project(built, tmp_path):
    return shutil.copytree(built, tmp_path / "project", symlinks=True)


def run(folder, *arguments):
    python(
        *DBT, "run", "--select", "+postfc_scores +postfc_ensemble_forecasts", *arguments, cwd=folder
    )
    return {mart: fetch(folder / "warehouse.duckdb", f"from {mart} order by all") for mart in MARTS}


def test_the_users_schema_has_no_macros_and_their_view_opens_without_python(built):
    file = built / "warehouse.duckdb"
    places = fetch(file, "select distinct schema_name from duckdb_functions() where not internal")
    assert places == [("postfc",)]
    assert fetch(file, "select count(*) from mine") == [(6 * 4,)]


@pytest.mark.parametrize(
    ("changes", "arguments"),
    [
        (A_WEEK_LATER, []),
        (CORRECTIONS, []),
        ("select 1", ["--vars", "{postfc_scale: log, postfc_adjust: {methods: [cqr]}}"]),
        # As a release without digests left them.
        (";".join([*(f"alter table {m} drop round_digest" for m in MARTS), CORRECTIONS]), []),
    ],
    ids=["a week later", "corrections", "other vars", "older marts"],
)
def test_a_run_equals_a_full_refresh(project, changes, arguments):
    change(project, changes)
    updated, fresh = run(project, *arguments), run(project, *arguments, "--full-refresh")
    for mart in MARTS:
        assert_same_rows(updated[mart], fresh[mart])


def test_a_new_round_and_its_revisions_leave_earlier_quantiles_alone(project):
    change(project, "update postfc_adjusted_forecasts set predicted = -1 where method = 'cqr'")
    change(project, A_WEEK_LATER)
    run(project)
    assert fetch(
        project / "warehouse.duckdb",
        "select distinct forecast_date::varchar from postfc_adjusted_forecasts "
        "where method = 'cqr' and predicted != -1",
    ) == [("2021-02-15",)]
