"""A forecast is scored against its own outcome, or not at all."""

import pytest

import postfc_sql as pf
from tests.hubs.hubs import (
    IDS,
    ROUND,
    configure,
    observe,
    quantiles,
    round_of,
    scored,
    submit,
    task,
)
from tests.load.files import CLEAN, write

ORACLE = "date,location,output_type,output_type_id,oracle_value"


def by(name, *values):
    ids = IDS | {name: list(values)}
    configure(round_of(task(ids)))
    submit(*(f"{ROUND},flu,1,06,{value}" for value in values), ids=ids)


def categories(ids, *cells):
    own = task(ids)
    own["output_type"] = {"pmf": {"output_type_id": {"required": ["low", "high"]}}}
    configure(round_of(own))
    submit(*([f"{c},pmf,low,0.2", f"{c},pmf,high,0.8"] for c in cells), ids=ids)


def shares(*outcomes, value=None, **about):
    own = task(IDS | {"horizon": [1, 2, 3]}, value=value)
    own["target_metadata"][0] |= about
    configure(round_of(own))
    submit(quantiles(f"{ROUND},flu,1,06", 0.5, 0.1))
    observe(*(f"2030-01-{12 + 7 * i},06,{outcome}" for i, outcome in enumerate(outcomes)))


@pytest.mark.rest_slow
@pytest.mark.parametrize("name", ["time-series.csv", "oracle-output.csv", "latest.csv"])
def test_an_age_group_is_not_scored_against_the_total(loader, name):
    by("age_group", "young", "old")
    observe(name=name)
    loader("hub")
    assert scored(loader, "observed") == [(None,), (None,)]
    assert any('same_outcome_across = ["age_group"]' in text for text in loader.warnings)


@pytest.mark.rest_slow
@pytest.mark.parametrize("name", ["scenario_id", "vaccine_scenario"])
def test_scenarios_share_their_outcome(loader, name):
    by(name, "a", "b")
    observe()
    assert "share its observations" in str(loader("hub"))
    assert (scored(loader, "observed"), loader.warnings) == ([(105,), (105,)], [])


def test_the_user_says_what_is_shared_and_can_take_it_back(loader):
    by("age_group", "all", "old")
    observe()
    for line, expected in {
        'same_outcome_across = ["age_group"]': [105, 105],
        'same_outcome_across = ["age_group=all"]': [105, None],
        "": [None, None],
    }.items():
        write("hub/postfc.toml", line)
        loader("hub")
        assert [row[1] for row in scored(loader, "stratum, observed")] == expected
        assert bool(loader.warnings) == (None in expected)


def test_a_table_shares_as_its_config_says(loader):
    write("f.csv", [f"{CLEAN[0]},dose", *(f"{row},low" for row in CLEAN[1:])])
    write("o.csv", ["date,observed", "2021-05-29,7"])
    write("postfc.toml", 'same_outcome_across = ["dose"]')
    with pytest.warns(pf.PostfcWarning, match="Assumed"):
        table = pf.as_forecasts("f.csv", observations="o.csv", stratum="dose")
    assert set(table.observed.to_pyarrow().to_pylist()) == {7}


def test_categories_of_an_age_group_do_not_take_the_outcome_of_the_total(loader):
    categories(IDS | {"age_group": ["old"]}, f"{ROUND},flu,1,06,old")
    observe(
        "2030-01-12,06,pmf,low,0",
        "2030-01-12,06,pmf,high,1",
        header=ORACLE,
        name="oracle-output.csv",
    )
    loader("hub")
    assert loader.column("select distinct observed from pmf_forecasts") == [None]
    assert any("same_outcome_across" in text for text in loader.warnings)
    write("hub/postfc.toml", 'same_outcome_across = ["age_group"]')
    loader("hub")
    assert loader.column("select distinct observed from pmf_forecasts") == ["high"]


@pytest.mark.rest_slow
@pytest.mark.parametrize(("places", "outcome"), [(["06"], "high"), (["06", "US"], None)])
def test_an_oracle_without_locations_serves_only_a_single_one(loader, places, outcome):
    categories(IDS | {"location": places}, *(f"{ROUND},flu,1,{place}" for place in places))
    observe(
        "2030-01-12,pmf,high,1", header=ORACLE.replace("location,", ""), name="oracle-output.csv"
    )
    loader("hub")
    assert loader.column("select distinct observed from pmf_forecasts") == [outcome]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("outcomes", "config"),
    [
        ((30, 10), {"value": {"maximum": 1}}),
        ((1, 1, 4), {"value": {"maximum": 1}}),
        ((0.5, 12.5, 40.1), {"value": {"maximum": 1}}),
        ((90, 400, 700), {"value": {"maximum": 100}, "target_units": "%"}),
        ((30, 10), {"target_type": "compositional"}),
        ((30, 10), {"target_units": "proportion"}),
    ],
)
def test_shares_are_not_scored_against_counts(loader, outcomes, config):
    shares(*outcomes, **config)
    loader("hub")
    assert scored(loader, "observed") == [(None,)]
    [warning] = loader.warnings
    assert f"go up to {max(outcomes)}, so nothing is scored" in warning
    loader("hub", observations=write("o.csv", ["date,observed", "2030-01-12,0.75"]))
    assert loader.column("select observed from observations") == [0.75]


def test_units_alone_do_not_make_a_share_of_forecasts_above_1(loader):
    shares(105, target_units="proportion")
    submit()
    loader("hub")
    assert (scored(loader, "observed"), loader.warnings) == ([(105,)], [])


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("outcomes", "value", "words"),
    [
        (
            (1.02, 0.9, 0.8),
            {"maximum": 1},
            "an outcome above its ceiling of 1, such as 1.02 for 06",
        ),
        ((600, 700), {"maximum": 500}, "2 outcomes above its ceiling of 500, such as 700"),
        (
            (-3, 5),
            {"minimum": 0},
            "an outcome below its floor of 0, such as -3 for 06 on 2030-01-12",
        ),
        ((1, 0), {"minimum": 0, "maximum": 1}, None),
    ],
)
def test_an_outcome_out_of_bounds_is_scored_with_a_warning(loader, outcomes, value, words):
    shares(*outcomes, value=value)
    loader("hub")
    assert scored(loader, "observed") == [outcomes[:1]]
    assert [words in text for text in loader.warnings] == [True] * bool(words)
