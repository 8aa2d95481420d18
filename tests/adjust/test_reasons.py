"""The view adjustment_reasons, against the forecasts and versions that it is made from."""

import numpy as np
import pyarrow as pa
import pytest

import postfc_sql as pf
from postfc_sql._load.store import store_sources
from tests.auto import oracles
from tests.auto.hubs import KEYS, VERSIONS, long_table, revisions, simulate


def loss(forecast, quantiles, y):
    errors, levels = y - np.array(quantiles), np.array(forecast.levels)
    return np.maximum(levels * errors, (levels - 1) * errors).mean()


@pytest.mark.rest_slow
@pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
@pytest.mark.parametrize("method", ["auto", "blend", "cqr"])
def test_says_how_and_why_each_forecast_moved(con, method):
    forecasts = simulate()
    versions = revisions(forecasts)
    reports = [
        dict(zip(VERSIONS.names, (*key, *version), strict=True))
        for key, history in versions.items()
        for version in history
    ]
    given = con.table(long_table(con, forecasts)).drop("observed", "method").to_pyarrow()
    store_sources(con.con, [given], observations=[pa.Table.from_pylist(reports, VERSIONS)])
    pf.adjust(con, method)
    stored = con.con.sql(
        f"select {', '.join(KEYS)}, list(predicted order by quantile_level) "
        f"from predictions where method = '{method}' group by all"
    )
    adjusted = {row[:-1]: np.array(row[-1]) for row in stored.fetchall()}
    rows = con.table("adjustment_reasons").to_pyarrow().to_pylist()
    reasons = {tuple(row[name] for name in KEYS): row for row in rows}

    assert reasons.keys() == adjusted.keys()
    for f in forecasts:
        row, new, old = reasons[f.key], adjusted[f.key], np.array(f.quantiles)
        assert row["shift"] == pytest.approx(new[2] - old[2])
        assert row["width_ratio"] == pytest.approx(
            abs(new - new[2]).sum() / abs(old - old[2]).sum()
        )
        outcomes = [(past, oracles.known(past, f.forecast_date, versions, 0)) for past in forecasts]
        losses = [
            (loss(past, adjusted[past.key], y), loss(past, past.quantiles, y))
            for past, y in outcomes
            if y is not None
        ]
        after, before = np.reshape(losses, (-1, 2)).sum(axis=0)
        assert row["n_record"] == len(losses)
        assert row["record"] == (pytest.approx(after / before) if losses else None)
        assert (row["original_weight"] is None) == (method == "cqr")
        if row["reference_median"] is not None:
            weight = row["original_weight"]
            ends = np.array([old[2], row["reference_median"]])
            # The mix is of lifted roots, so it lies between that of plain roots and of values.
            plain, linear = (np.average(ends**p, weights=[weight, 1 - weight]) for p in (0.25, 1))
            assert plain**4 - 1e-9 <= new[2] <= (plain**4 + linear) / 2 + 1e-9
    assert any(row["reference_median"] for row in rows) == (method == "auto")
