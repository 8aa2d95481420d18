"""The checks in SQL, and the Python signatures, follow from the declared options."""

import inspect

import duckdb
import pytest

import postfc_sql as pf
from postfc_sql._catalogue import ensembles, methods, public_macros
from postfc_sql._database.quoting import macro_call
from tests.builders import forecast, table


def test_the_generated_sql_is_up_to_date():
    files = public_macros.generated_files()
    outdated = [file.name for file, text in files.items() if file.read_text() != text]
    assert not outdated, f"Run `python -m {public_macros.__name__}`."


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (pf.update_predictions, methods.SETTINGS.values()),
        (pf.simple_ensemble, ensembles.MEMBER_OPTIONS),
        (pf.top_skill_weights, ensembles.ENSEMBLES["top_skill"].options),
        (pf.stacking_weights, ensembles.ENSEMBLES["stacking"].options),
    ],
)
def test_a_function_has_the_declared_defaults(function, options):
    parameters = inspect.signature(function).parameters
    assert [parameters[o.name].default for o in options] == [o.default for o in options]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("cqr", {"half_life": -4}, "half_life must be a finite number above 0, got -4"),
        ("cqr", {"window": -3}, "window must be a whole number from 1 to 100000, got -3"),
        ("cqr", {"min_history": 1.5}, "min_history must be a whole number"),
        ("qsa_uniform", {"lower_bound": 3, "upper_bound": 2}, "lower_bound.* is above upper_bound"),
        ("qsa_flexible", {"penalty": -1}, "penalty must be a finite number of 0 or more"),
    ],
)
def test_sql_refuses_what_python_does(con, method, options, message):
    forecasts = con.create_table("mine", table(con, forecast({0.25: 1, 0.5: 2, 0.75: 3})))
    with pytest.raises(pf.PostfcError, match=message):
        pf.update_predictions(forecasts, method, **options)
    calls = (
        macro_call(method, "mine", **options),
        macro_call("update_predictions", "mine", methods=[method], **options),
    )
    for call in calls:
        with pytest.raises(duckdb.InvalidInputException, match=message):
            con.con.execute(f"from {call}").fetchall()


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("simple_ensemble", {"min_members": 0}, "min_members must be a whole number of 1 or more"),
        ("top_skill_ensemble", {"n_best": 0}, "n_best must be a whole number"),
        ("top_skill_weights", {"max_weight": 2}, "max_weight must be a finite number above 0"),
        ("stacking_ensemble", {"window_weeks": -1}, "window_weeks must be a whole number"),
        ("stacking_weights", {"min_coverage": 50}, "min_coverage must be a finite number from 0"),
        ("stacking_weights", {"min_history": 0}, "min_history must be a whole number"),
    ],
)
def test_sql_refuses_the_ensemble_options_that_python_does(con, name, options, message):
    forecasts = con.create_table("mine", table(con, forecast({0.25: 1, 0.5: 2, 0.75: 3})))
    with pytest.raises(pf.PostfcError, match=message):
        getattr(pf, name)(forecasts, **options)
    with pytest.raises(duckdb.InvalidInputException, match=message):
        con.con.execute(f"from {macro_call(name, 'mine', **options)}").fetchall()
