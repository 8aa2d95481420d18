import pytest

import postfc_sql as pf
from tests.adjust import brute_force
from tests.adjust.hubs import by_forecast, key_of, random_hub

CQR = ["cqr", "cqr_asymmetric"]
QSA = ["qsa_uniform", "qsa_flexible_symmetric", "qsa_flexible"]


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        assert found[key] == pytest.approx(values, abs=1e-9), key


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (1, {}),
        (2, {"window": 6}),
        (3, {"pool_locations": True, "fit_scale": "log", "window": 4}),
        (4, {"half_life": 3, "fit_scale": "sqrt"}),
        (5, {"half_life": 1.5, "pool_locations": True}),
    ],
)
def test_realtime(shared_con, seed, options):
    hub = random_hub(seed, n_weeks=16)
    found = by_forecast(
        pf.update_predictions(hub.table(shared_con), CQR + QSA, **options, **hub.known(shared_con))
    )
    for method in CQR + QSA:
        assert found[method] != found["original"]
        assert_same(found[method], brute_force.adjusted(hub, method, **options))


@pytest.mark.rest_slow
@pytest.mark.parametrize("options", [{}, {"pool_locations": True, "fit_scale": "sqrt"}])
def test_paper(shared_con, options):
    hub = random_hub(6).without_versions()
    result = pf.update_predictions(
        hub.table(shared_con), CQR + QSA, protocol="paper", cv_init_training=5, **options
    )
    found = by_forecast(result)
    for method in CQR + QSA:
        assert_same(found[method], brute_force.adjusted(hub, method, n_training=5, **options))


def test_the_textbook_rank(shared_con):
    hub = random_hub(7, n_weeks=25, horizons=[1]).without_versions()
    found = by_forecast(pf.update_predictions(hub.table(shared_con), CQR, margin_rule="rank"))
    for method in CQR:
        assert_same(found[method], brute_force.adjusted(hub, method, margin_rule="rank"))


@pytest.mark.parametrize("options", [{}, {"window": 3, "pool_locations": True}])
def test_folds_count_what_was_known(shared_con, options):
    hub = random_hub(8)
    folds = pf.cv_folds(hub.table(shared_con), **options, **hub.known(shared_con))
    assert {key_of(row): row["n_history"] for row in folds.to_pyarrow().to_pylist()} == {
        key_of(rows[0]): len(brute_force.history(hub, rows[0], **options)) for rows in hub.forecasts
    }
