"""A small hub that collects every output type, and small tables of them."""

import contextlib
import datetime

import pyarrow as pa

from tests.builders import FIRST_MONDAY, arrow_table
from tests.hubs.hubs import LEVELS, configure, round_of, submit
from tests.load.files import write

ROUNDS = ["2030-01-05", "2030-01-12"]
WEEKS = ["2030-01-05", "2030-01-12", "2030-01-19", "2030-01-26"]
TREND = ["down", "flat", "up"]
QUANTILES = {0.25: 4, 0.5: 6, 0.75: 8}
PEAK_WEEK = dict(zip(WEEKS, (0.1, 0.2, 0.5, 0.2), strict=True))
IDS = ["origin_date", "target", "horizon", "target_end_date", "location"]
ORACLE = "location,target,horizon,target_end_date,output_type,output_type_id,oracle_value"


def _listed(ids):
    return {"output_type_id": {"required": ids, "optional": None}, "value": {"type": "double"}}


def _task(target, target_type, outputs, *, is_dated=True):
    values = [
        ROUNDS,
        [target],
        [1, 2] if is_dated else None,
        WEEKS if is_dated else None,
        ["06", "25"],
    ]
    about = {"target_id": target, "target_keys": {"target": target}, "target_type": target_type}
    return {
        "task_ids": {
            n: {"required": None, "optional": v} for n, v in zip(IDS, values, strict=True)
        },
        "output_type": {kind: rules | {"is_required": False} for kind, rules in outputs.items()},
        "target_metadata": [about | {"is_step_ahead": is_dated, "time_unit": "week"}],
    }


def configure_types(*, trend="ordinal", has_quantiles=True, weeks=WEEKS, most_samples=100):
    samples = {
        "output_type_id_params": {
            "type": "character",
            "min_samples_per_task": 1,
            "max_samples_per_task": most_samples,
            "compound_taskid_set": ["origin_date", "target", "location"],
        },
        "value": {"type": "integer", "minimum": 0},
    }
    numeric = {"sample": samples, "mean": _listed(None), "median": _listed(None)}
    numeric |= {"cdf": _listed([1, 2, 3])}
    numeric |= {"quantile": _listed(list(LEVELS))} if has_quantiles else {}
    tasks = [
        _task("wk flu", "continuous", numeric),
        _task("flu trend", trend, {"pmf": _listed(TREND)}),
        _task("peak week flu", "date", {"pmf": _listed(weeks)}, is_dated=False),
        *[_task("peak flu", "continuous", {"quantile": _listed(list(LEVELS))}, is_dated=False)]
        * has_quantiles,
    ]
    configure(round_of(*tasks))


def rows(kind, values, *, target="wk flu", horizon=1, location="06", day=ROUNDS[0]):
    """One forecast's rows, from {id: value}, pairs, or a list of draws."""
    pairs = values.items() if isinstance(values, dict) else values
    pairs = [pair if isinstance(pair, tuple) else (f"s{i}", pair) for i, pair in enumerate(pairs)]
    when = "NA,NA"
    if not target.startswith("peak"):
        when = f"{horizon},{datetime.date.fromisoformat(day) + datetime.timedelta(7 * horizon)}"
    return [f"{day},{target},{when},{location},{kind},{name},{value}" for name, value in pairs]


def trend(*probabilities, **keys):
    return rows("pmf", dict(zip(TREND, probabilities, strict=True)), target="flu trend", **keys)


def everything(day=ROUNDS[0], shift=0):
    return [
        rows("quantile", QUANTILES, day=day),
        rows("sample", [1, 2, 4, 9 + shift], day=day),
        rows("mean", {"NA": 8 + shift}, day=day),
        rows("median", {"": 5}, day=day),
        rows("cdf", {1: 0.1, 2: 0.6, "3.0": 0.9}, day=day),
        trend(0.2, 0.5, 0.3, day=day),
        rows("pmf", PEAK_WEEK, target="peak week flu", day=day),
        rows("quantile", {0.75: 12, 0.25: 6, 0.5: 9}, target="peak flu", day=day),
    ]


def send(*forecasts, model="t-a", day=ROUNDS[0]):
    return submit(*forecasts, ids=IDS, model=model, name=day)


def oracle(*lines, counts=(5, 6, 9, 2), trends=("flat", "up")):
    """Location 06 has these counts by week, and these trends in the second week by horizon."""
    listed = [
        f"06,wk flu,NA,{week},quantile,NA,{n}" for week, n in zip(WEEKS, counts, strict=False)
    ]
    for horizon, outcome in enumerate(trends, 1):
        listed += [
            f"06,flu trend,{horizon},{WEEKS[horizon]},pmf,{name},{int(name == outcome)}"
            for name in TREND
        ]
    return write("hub/target-data/oracle-output.csv", [ORACLE, *listed, *lines])


def long_table(con, id_column, *forecasts):
    """Each forecast is ({id: value} or pairs, its outcome, and any keys that differ)."""
    found = []
    for values, observed, *more in forecasts:
        keys = {
            "model": "a",
            "method": "original",
            "location": "X",
            "target": "cases",
            "stratum": "",
        }
        keys |= {"horizon": 1, "forecast_date": FIRST_MONDAY} | (more[0] if more else {})
        keys["target_end_date"] = keys["forecast_date"] + datetime.timedelta(7 * keys["horizon"])
        pairs = values.items() if isinstance(values, dict) else values
        found += [
            keys | {id_column: name, "predicted": float(value), "observed": observed}
            for name, value in pairs
        ]
    return arrow_table(con, pa.Table.from_pylist(found))


def samples(con, *forecasts):
    """As `long_table`, where a forecast's values may be a list of draws."""
    numbered = [
        (values if isinstance(values, dict) else list(enumerate(values)), *rest)
        for values, *rest in forecasts
    ]
    return long_table(con, "sample_id", *numbered)


def write_other_types(folder):
    """Write a hub with every type but dated quantiles into the folder, and return it."""
    folder.mkdir()
    with contextlib.chdir(folder):
        configure_types()
        oracle()
        for shift, model in enumerate(["t-a", "t-b"]):
            send(*everything(shift=shift)[1:], rows("sample", [3, 3, 8, 7], horizon=2), model=model)
    return folder / "hub"
