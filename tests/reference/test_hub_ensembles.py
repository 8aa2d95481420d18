"""Ensembles of one FluSight round, against the R package hubEnsembles."""

import numpy as np
import pytest

import postfc_sql as pf
from postfc_sql._database.quoting import literal
from postfc_sql._ibis.macros import query
from tests.builders import rows

KEYS = ("location", "horizon", "quantile_level")


@pytest.fixture
def read(shared_con, reference_data):
    def csv(name, extra=""):
        path = literal(reference_data / "hubensembles" / name)
        return query(shared_con, f"select *{extra} from read_csv({path})")

    return csv


@pytest.fixture
def forecasts(read):
    return read("input.csv", ", 'original' as method, '' as stratum, null::double as observed")


def paired(result, read, method):
    expected = read("expected_ensembles.csv")
    ours, theirs = rows(result, *KEYS), rows(expected.filter(expected.method == method), *KEYS)
    assert len(theirs) == 368
    assert [[r[key] for key in KEYS] for r in ours] == [[r[key] for key in KEYS] for r in theirs]
    return [row["predicted"] for row in ours], [row["predicted"] for row in theirs]


@pytest.mark.rest_slow
@pytest.mark.parametrize("method", ["mean", "median", "weighted_mean", "weighted_median"])
def test_simple_ensembles(forecasts, read, method):
    weights = read("weights.csv") if "weighted" in method else None
    result = pf.simple_ensemble(forecasts, method.removeprefix("weighted_"), weights=weights)
    ours, theirs = paired(result, read, method)
    assert ours == pytest.approx(theirs, abs=1e-9, rel=0)


@pytest.mark.rest_slow
@pytest.mark.parametrize("method", ["linear_pool", "weighted_linear_pool"])
def test_the_pool_is_within_two_thousandths_of_its_98_percent_interval(forecasts, read, method):
    """hubEnsembles evaluates each member on a grid of step 1e-4, and we solve exactly."""
    weights = read("weights.csv") if "weighted" in method else None
    result = pf.linear_pool(forecasts, weights=weights)
    ours, theirs = np.reshape(paired(result, read, method), (2, -1, 23))
    assert (np.abs(ours - theirs) <= 0.002 * np.ptp(theirs, axis=1, keepdims=True)).all()
