"""A small hub that a wrong partition would trip on, and how to compare results."""

import datetime
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from postfc_sql._demo.simulate import CUTOFF_OFFSET_DAYS, simulate_hub
from postfc_sql._spark.jobs import local_database

QUOTED = 'O\'Neil "best"; --`x`'
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_LATE_START = datetime.date(2024, 10, 12)


@dataclass(frozen=True)
class Hub:
    forecasts: pa.Table
    observations: pa.Table
    versions: pa.Table
    calendar: pa.Table


def small_hub():
    """One model starts late, one skips rounds and locations, and location 03 has no versions."""
    hub = simulate_hub(n_locations=3, n_rounds=14)
    tables = {"_f": hub.forecasts, "_o": hub.observations, "_v": hub.observation_versions}
    with local_database(**tables) as db:
        forecasts = db.execute(
            """
            select if(model = 'overconfident', $quoted, model) as model, 'original' as method,
                location, target, '' as stratum, horizon, forecast_date, target_end_date,
                quantile_level, predicted, observed
            from _f left join _o using (location, target, target_end_date)
            where model in ('baseline', 'overconfident', 'part-time') and horizon <= 2
                and list_contains($levels, quantile_level)
                and (model != 'overconfident' or forecast_date >= $late)
            order by hash(_f)
            """,
            {"quoted": QUOTED, "levels": LEVELS, "late": _LATE_START},
        ).to_arrow_table()
        versions = db.execute("select *, '' as stratum from _v where location != '03'")
        calendar = {
            "target": ["inc case", "inc death"],
            "period_days": [7, 7],
            "cutoff_offset_days": [CUTOFF_OFFSET_DAYS, -6],
        }
        return Hub(forecasts, hub.observations, versions.to_arrow_table(), pa.table(calendar))


def assert_same(found, expected):
    """The same columns, types and rows, in any order of rows, to the rounding of a sum."""
    assert found.schema.names == expected.schema.names
    assert found.schema.types == expected.schema.types
    assert len(found) == len(expected) > 0
    numbers = [field.name for field in found.schema if pa.types.is_floating(field.type)]
    keys = [name for name in found.column_names if name not in numbers or name == "quantile_level"]
    order = [(name, "ascending") for name in keys]
    found, expected = found.sort_by(order), expected.sort_by(order)
    for name in found.column_names:
        if name in numbers:
            assert found[name].is_null().equals(expected[name].is_null()), name
            np.testing.assert_allclose(found[name], expected[name], 1e-10, 1e-10, err_msg=name)
        else:
            assert found[name].to_pylist() == expected[name].to_pylist(), name
