"""On the UK challenge, dbt's marts equal what the commands store."""

import json
from functools import partial

import pytest

from tests.dbt.marts import COUNTERPARTS, assert_mart_equals_view, fetch
from tests.processes import made_once, python

pytestmark = pytest.mark.integration
METHODS = {
    "paper": "cqr,cqr_asymmetric,qsa_uniform,qsa_flexible_symmetric,qsa_flexible,ensemble",
    "realtime": "auto,cqr,qsa_uniform,multiqt,ensemble,ensemble_mean",
}
BASELINE = "EuroCOVIDhub-ensemble"


@pytest.fixture(scope="module", params=METHODS)
def built(request, reference_data, tmp_path_factory):
    pytest.importorskip("dbt.adapters.duckdb")
    fill = partial(build, request.param, reference_data)
    return made_once(f"uk-{request.param}", fill, tmp_path_factory) / "uk.duckdb"


def build(protocol, reference_data, folder):
    file = folder / "uk.duckdb"
    adjust = {
        "methods": METHODS[protocol].split(","),
        "protocol": protocol,
        "cv_init_training": 0.5,
    }
    settings = {"postfc_adjust": adjust, "postfc_baseline": BASELINE}
    for command, *arguments in [
        ["load", reference_data / "uk-challenge" / "paper-input.csv"],
        ["dbt", "--vars", json.dumps(settings)],
        [
            "adjust",
            "--methods",
            METHODS[protocol],
            "--protocol",
            protocol,
            "--cv-init-training",
            0.5,
        ],
        ["score", "--baseline", BASELINE, "--save-baseline"],
    ]:
        python("-m", "postfc_sql", command, "--db", file, *arguments)


@pytest.mark.parametrize("mart", COUNTERPARTS)
def test_a_mart_equals_the_commands_result(built, mart):
    assert_mart_equals_view(built, mart)


def test_the_original_forecasts_have_the_published_score(built):
    [(wis,)] = fetch(
        built,
        "select wis from dbt.postfc_method_comparison "
        "where method = 'original' and split = 'validation'",
    )
    assert round(wis, 2) == 65.74
