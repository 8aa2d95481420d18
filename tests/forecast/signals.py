"""Small tables of observations for the forecasters' tests."""

import datetime

import numpy as np
import pyarrow as pa

from tests.builders import arrow_table, rows

SATURDAY = datetime.date(2021, 1, 2)
SCHEMA = pa.schema(
    dict.fromkeys(["location", "target", "stratum"], pa.string())
    | {"target_end_date": pa.date32(), "observed": pa.float64(), "as_of": pa.date32()}
)
ABSENT = object()


def day(n):
    return SATURDAY + datetime.timedelta(int(n))


def series(values, *, every=1, first=0, delay=None, **keys):
    """Rows from day `first`, undated or published `delay` days later. ABSENT leaves a date out."""
    return [
        {
            "location": "X",
            "target": "y",
            "stratum": "",
            "target_end_date": day(n),
            "observed": value,
        }
        | {"as_of": None if delay is None else day(n + delay)}
        | keys
        for n, value in zip(range(first, 10**6, every), values, strict=False)
        if value is not ABSENT
    ]


def observations(con, *parts):
    return arrow_table(con, pa.Table.from_pylist([r for part in parts for r in part], SCHEMA))


def walk(n, seed=0):
    return 50 + np.random.default_rng(seed).normal(size=n).cumsum()


def values(table, column="observed"):
    return [row[column] for row in rows(table, "location", "target", "target_end_date")]


def quantiles(forecasts):
    order = "forecast_date", "location", "stratum", "horizon", "quantile_level"
    return [row["predicted"] for row in rows(forecasts, *order)]
