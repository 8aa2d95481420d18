"""The manual's worked examples give the numbers that it prints."""

import datetime

import pyarrow as pa
import pytest
from ibis import _

import postfc_sql as pf
from tests.builders import arrow_table, rows
from tests.processes import ROOT

FIRST = datetime.date(2030, 1, 7)


def series(con, quantiles, outcomes):
    keys = {"model": "m", "method": "original", "location": "X", "target": "y", "stratum": ""}
    forecasts = [
        keys
        | {"horizon": 1, "forecast_date": FIRST + datetime.timedelta(7 * week)}
        | {"target_end_date": FIRST + datetime.timedelta(7 * week + 5)}
        | {"quantile_level": level, "predicted": float(value), "observed": float(outcome)}
        for week, outcome in enumerate(outcomes)
        for level, value in zip((0.25, 0.5, 0.75), quantiles, strict=True)
    ]
    return arrow_table(con, pa.Table.from_pylist(forecasts))


def page(name):
    return " ".join((ROOT / "docs" / name).read_text(encoding="utf-8").split())


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("cqr", {}, "So `cqr` gives {} to {}."),
        ("qsa_uniform", {}, "and gives {} to {}."),
        ("quantile_tracking", {"step": 4}, "leave it at {} to {}."),
    ],
)
def test_the_methods(shared_con, method, options, words):
    given = series(shared_con, [90, 100, 110], [100, 115, 80, 140, 0])
    adjusted = pf.update_predictions(given, method, **options).filter(_.method == method)
    *_earlier, lower, _median, upper = rows(adjusted, "forecast_date", "quantile_level")
    bounds = (f"{round(row['predicted'], 1):g}" for row in (lower, upper))
    assert words.format(*bounds) in page("methods.md")


def test_the_score(shared_con):
    [score] = rows(pf.score(series(shared_con, [80, 100, 130], [140])))
    assert f"twice their mean: {score['wis']:.1f}." in page("scoring.md")
    for name in ("dispersion", "underprediction", "overprediction", "ae_median"):
        assert f"| `{name}` | {round(score[name], 1):g} |" in page("scoring.md")
