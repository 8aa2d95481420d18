"""A small hub with a target for each way in which front ends could differ."""

import calendar
import csv
import datetime
import itertools

import numpy as np

LEVELS = {0.05: -1.64, 0.25: -0.67, 0.5: 0, 0.75: 0.67, 0.95: 1.64}
LOCATIONS = ("01", "02", "US")
N_ROUNDS = 10
# Each target has its own baseline: by the hub's word, or else by its name.
BASELINES = {
    "flu hosp": "hub-flat",
    "share": "hub-flat",
    "growth": "hub-baseline_v2",
    "monthly": "hub-baseline_v2",
}
# The companion of flu hosp. It has no forecasts, and comes in a file of its own.
COMPANION = "flu ed visits"
CONFIG = """
baseline = "hub-flat"
cutoff_offset = -3
period.monthly = "month"
floor.share = 0.6
ceiling.share = 1

[evaluations.paper]
scale = "log+0.001"
exclude_locations = ["US"]
truth_as_of = 2024-03-10
min_task_share = 0.6

[evaluations.nowcasts]
targets = ["flu hosp"]
methods = ["cqr"]
horizons = [-1, 1]
from = 2024-01-13
quantile_levels = [0.25, 0.5, 0.75]
count_median_twice = true

[evaluations.misspelt]
exclude_locations = ["USA"]
"""
_FIRST = datetime.date(2024, 1, 6)
_HISTORY = 4
N_COMPANION_VERSIONS = 2 * len(LOCATIONS) * (_HISTORY + N_ROUNDS + 2)
# A target's level in each period, and its noise. growth turns negative in mid-season.
_COURSES = {
    "flu hosp": (lambda t: 200 + 30 * t, 25),
    "share": (lambda t: 0.8, 0.15),
    "growth": (lambda t: 4 - 1.2 * t, 0.6),
    "monthly": (lambda t: 900 - 20 * t, 60),
}


def write_hub(folder):
    """Write the forecasts, two files of versions and the config. First reports are too low."""
    random = np.random.default_rng(1)
    forecasts, versions = [], []
    for (target, (level, noise)), location in itertools.product(_COURSES.items(), LOCATIONS):
        for t in range(-_HISTORY, N_ROUNDS + 2):
            value, day = _kept(target, level(t) + noise * random.normal()), _end(target, t)
            versions.append([location, target, day, _later(day, 2), _kept(target, 0.9 * value)])
            versions.append([location, target, day, _later(day, 16), value])
        # In flu hosp, the period of horizon -1 has been reported when the round closes.
        horizons = (-1, 1, 2) if target == "flu hosp" else (1, 2)
        models = {"team-a": 0.3, "team-b": 0.8, BASELINES[target]: 1.5}
        for model, t, horizon in itertools.product(models, range(N_ROUNDS), horizons):
            if model == "team-b" and (t < 2 or (location == "02" and t < 8)):
                continue
            middle = level(t + horizon) + models[model] * noise * random.normal()
            if (target, location, model, t, horizon) == ("flu hosp", "01", "team-b", 5, 1):
                middle *= 1e9
            keys = [model, location, target, horizon, _end(target, t), _end(target, t + horizon)]
            forecasts += [
                [*keys, p, _kept(target, middle + z * models[model] * noise)]
                for p, z in LEVELS.items()
            ]
    task = "model,location,target,horizon,forecast_date,target_end_date"
    _write(folder / "forecasts.csv", f"{task},quantile_level,predicted", forecasts)
    visits = [
        [location, COMPANION, day, _later(day, delay), share * (1.2**t + random.uniform()) / 1000]
        for location, t in itertools.product(LOCATIONS, range(-_HISTORY, N_ROUNDS + 2))
        for day in [_end(COMPANION, t)]
        # The second version comes after a cut-off, and before that round's forecast date.
        for delay, share in ((4, 0.8), (12, 1))
    ]
    for name, rows in (("versions.csv", versions), ("visits.csv", visits)):
        _write(folder / name, "location,target,target_end_date,as_of,observed", rows)
    (folder / "postfc.toml").write_text(CONFIG)


def _kept(target, value):
    return min(max(value, 0.6), 1) if target == "share" else value


def _end(target, t):
    if target != "monthly":
        return _later(_FIRST, 7 * t)
    year, month = divmod(12 * _FIRST.year + t, 12)
    return datetime.date(year, month + 1, calendar.monthrange(year, month + 1)[1])


def _later(day, n_days):
    return day + datetime.timedelta(n_days)


def _write(file, header, rows):
    with file.open("w", newline="") as stream:
        csv.writer(stream).writerows([header.split(","), *rows])
