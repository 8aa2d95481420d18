"""Score tables written down directly."""

import numpy as np
import pyarrow as pa

from tests.builders import FIRST_MONDAY, arrow_table


def score_table(con, wis, **constants):
    """Scores from {name: array}, by [round], [round, location] or [stratum, round, location].

    NaN means no forecast. A name is a model, or (model, method).
    """
    parts = []
    for name, values in wis.items():
        values = np.asarray(values, dtype=float)
        cube = values[:, None] if values.ndim == 1 else values
        cube = cube.reshape(-1, *cube.shape[-2:])
        stratum, week, location = np.nonzero(~np.isnan(cube))
        dates = np.datetime64(FIRST_MONDAY) + 7 * week
        model, method = (name, "original") if isinstance(name, str) else name
        fixed = {"model": model, "method": method, "target": "cases", "horizon": 1} | constants
        columns = {key: [value] * len(week) for key, value in fixed.items()} | {
            "location": location.astype(str),
            "stratum": stratum.astype(str),
            "forecast_date": dates,
            "target_end_date": dates + 5,
            "wis": cube[stratum, week, location],
        }
        parts.append(pa.table(columns))
    return arrow_table(con, pa.concat_tables(parts))


def by_pair(records, column):
    return {(row["model"], row["compare_against"]): row[column] for row in records}
