"""Small forecast tables for tests."""

import datetime
from uuid import uuid4

import pyarrow as pa

FIRST_MONDAY = datetime.date(2021, 1, 4)
SCHEMA = pa.schema(
    dict.fromkeys(["model", "method", "location", "target", "stratum"], pa.string())
    | {"horizon": pa.int32(), "forecast_date": pa.date32(), "target_end_date": pa.date32()}
    | dict.fromkeys(["quantile_level", "predicted", "observed"], pa.float64())
)


def forecast(quantiles, observed=None, *, week=0, horizon=1, **keys):
    """Rows of one Monday forecast, from {level: value}. Horizon 1 ends on that week's Saturday."""
    forecast_date = FIRST_MONDAY + datetime.timedelta(weeks=week)
    row = {
        "model": "a",
        "method": "original",
        "location": "X",
        "target": "cases",
        "stratum": "",
        "horizon": horizon,
        "forecast_date": forecast_date,
        "target_end_date": forecast_date + datetime.timedelta(days=7 * horizon - 2),
        "observed": observed,
    } | keys
    return [row | {"quantile_level": t, "predicted": q} for t, q in quantiles.items()]


def table(con, *forecasts, schema=SCHEMA):
    """An Ibis table on `con` that holds the given lists of rows."""
    rows = [row for rows in forecasts for row in rows]
    return arrow_table(con, pa.Table.from_pylist(rows, schema=schema))


def arrow_table(con, data):
    name = f"test_{uuid4().hex}"
    con.con.register("_test_rows", data)
    con.con.execute(f"create temp table {name} as from _test_rows")
    con.con.unregister("_test_rows")
    return con.table(name)


def rows(expression, *order):
    """The table's rows as dictionaries, sorted by the given columns."""
    return (expression.order_by(*order) if order else expression).to_pyarrow().to_pylist()
