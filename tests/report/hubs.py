"""Hubs whose reports can be checked by eye. In most, each target is a case of its own."""

import warnings

import postfc_sql as pf
from tests.builders import forecast
from tests.charts.hubs import HOSTILE, around, load, two_models

FORMULA = '=HYPERLINK("x"),1'
LONG = "University_of_Somewhere-a_very_long_model_name"


def report_of(forecasts, folder, method=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pf.PostfcWarning)
        con = load(pf.connect(), forecasts, **options)
        if method:
            pf.adjust(con, method, cv_init_training=5)
        path = pf.report(con, folder / "report.html")
    con.disconnect()
    return path


def series(model, target, quantiles, observed=100.0, weeks=range(10), **keys):
    """`quantiles` and `observed` may be functions of the week."""

    def in_week(value, week):
        return value(week) if callable(value) else value

    keys |= {"model": model, "target": target}
    return [forecast(in_week(quantiles, w), in_week(observed, w), week=w, **keys) for w in weeks]


def adjusted():
    """Training ends after five weeks, and the target cases is that of `two_models`."""
    weak, point = around(120, 5), {0.5: 110.0}
    return [
        *two_models(HOSTILE),
        forecast(around(7, 2), 7.0, model="good", location="Z"),
        *series("good", "deaths", around(9, 2), 5.0),
        *series("constructor", "deaths", around(5, 2), 5.0),
        *series("a", "two rounds", weak, weeks=range(7)),
        *series("a", "three rounds", weak, weeks=range(8)),
        *series("a", "training only", weak, weeks=range(4)),
        # CQR has no interval to move in a lone median.
        *series("a", "one gains", around(1100, 5)),
        *series("b", "one gains", point),
        *series("c", "one gains", point),
        # It learns to widen, and from then on the model is exact.
        *series("a", "harm", around(100, 1), lambda week: 150.0 if week < 5 else 100.0),
        # Half of the observations lie outside the 50% interval, and one in ten outside the 90%.
        *series(
            "a",
            "calibrated",
            around(100, 20),
            lambda week: [100.0, 115.0][week % 2] + 50 * (week == 1),
        ),
        *series(
            "a", "eighty", {0.1: 90.0, 0.5: 100.0, 0.9: 110.0}, lambda week: 100.0 + 50 * (week < 2)
        ),
        *series("a", "no interval", point),
    ]


def national():
    """Every observation is 100, so a WIS is 2.8 for `around(100, 20)`. The baseline's is 17.7.

    `patchy` is as good as `good`, but in week 6 in Y it is far too low, and it has no horizon 2.
    Horizon -1 is a week already reported, which the baseline does not forecast.
    """
    good, rows = around(100, 20), []
    for location in ("US", "X", "Y"):
        for horizon in (-1, 1, 2):
            keys = {"location": location, "horizon": horizon}
            rows += series("good", "cases", good, **keys)
            if horizon > 0:
                rows += series("baseline", "cases", around(120, 5), **keys)
            if horizon < 2:
                is_off = (location, horizon) == ("Y", 1)
                slip = {6: around(-400, 20)} if is_off else {}
                rows += series("patchy", "cases", lambda w, s=slip: s.get(w, good), **keys)
    return [
        *rows,
        *series("national", "cases", around(100, 40), location="US", weeks=range(8)),
        *series(FORMULA, "cases", around(100, 60), location="X", weeks=range(2)),
        *series(LONG, "cases", around(100, 80), location="X"),
    ]


def ranked():
    """Each forecast is a median, so its WIS is its error. 24 rounds are enough for the test."""
    steady = [1] * 24
    errors = {
        "alone": {"a": [1]},
        "apart": {"a": [1], "b": [None, 1]},
        "two rounds": {"a": [1, 1], "b": [4, 4]},
        "clear": {"a": steady, "b": [1.44] * 24},
        "close": {"a": [1] * 12 + [2] * 12, "b": [2.1] * 12 + [1] * 12},
        "lucky": {"rare": [0.25], "a": steady, "b": [4] * 24},
        "one record": {"rare": [4], "a": steady},
        "decided": {"a": [1, 1, 98], "b": [2, 2, 2]},
        "absurd": {"a": steady, "b": [*[2] * 23, 1e30], "c": [*[4] * 23, None]},
    }
    medians = [
        forecast({0.5: 10.0 + error}, 10.0, target=target, model=model, week=week)
        for target, models in errors.items()
        for model, weeks in models.items()
        for week, error in enumerate(weeks)
        if error is not None
    ]
    # Large enough to flatten a chart, and too small to be absurd.
    wild = [
        *series("a", "wild", around(10, 1), 10.0),
        *series(
            "b", "wild", lambda week: around(10, 1) | {0.95: 5000.0 if week == 9 else 11.0}, 10.0
        ),
    ]
    return [*medians, *wild, *series("a", "share", around(0.03, 0.01), 0.02)]
