"""A kept database equals a fresh one after its hub's configs, lists and metadata have changed."""

import contextlib
import shutil
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import postfc_sql as pf
from tests.database.test_refreshing_by_round import MODELS, PLACES, TARGETS, begin, results, week
from tests.hubs.hubs import configure, round_of, task
from tests.load.files import write

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
TOML, RULES, PLACE_LIST = "hub/postfc.toml", "hub/rules.csv", "hub/auxiliary-data/locations.csv"
TASKS = "hub/hub-config/tasks.json"
VIEWS = ("targets", "target_calendar", "exclusions", "locations", "models", "round_cutoffs")
LINES = [
    'exclusions = "rules.csv"',
    "cutoff_offset = 0",
    "ceiling = 120",
    "floor.flu = 60",
    'baseline = "t-c"',
    "unranked_horizons = [0]",
    "reporting_lag = 11",
    f"cutoffs.{week(6)} = {week(6, 3)}",
]


def bound(maximum, due=-3):
    ids = {"origin_date": [week(n) for n in range(8)], "target": list(TARGETS), "horizon": [0, 1]}
    value = {"minimum": 0} | ({"maximum": maximum} if maximum else {})
    own = task(ids | {"location": list(PLACES)}, value=value)
    configure(round_of(own, due={"relative_to": "origin_date", "start": -6, "end": due}))


def remove(name):
    shutil.rmtree(name, ignore_errors=True)
    Path(name).unlink(missing_ok=True)


def describe(model, team, is_designated):
    lines = [f"team_name: {team}", f"designated_model: {str(is_designated).lower()}"]
    write(f"hub/model-metadata/{model}.yml", lines)


def furnish():
    begin()
    bound(130)
    write(TOML, LINES[:3])
    write(RULES, ["model,forecast_date", f"t-a,{week(3)}"])
    write(PLACE_LIST, ["location,location_name,population", "06,California,1000", "US,USA,9000"])
    for model in MODELS:
        describe(model, "T", model != "t-c")


def backtest(con):
    rounds = {"start": week(6), "end": week(7)}
    pf.backtest(con, "auto", name="z-own", target="flu", horizons=7, **rounds)


def ensemble(con):
    pf.ensemble(con, "median", models=MODELS)


def trained(con):
    pf.ensemble(con, "top_skill", min_history=1, models=MODELS)


def designated(con):
    # Once nobody is designated, a fresh build refuses, and the kept ensemble must go.
    with contextlib.suppress(pf.PostfcError):
        pf.ensemble(con, "mean", designated=True)


def adjust(con):
    pf.adjust(con, "cqr", models="t-a")


CHANGES = st.one_of(
    st.tuples(st.just(remove), st.sampled_from([TOML, RULES, PLACE_LIST, "hub/model-metadata"])),
    st.tuples(st.just(remove), st.sampled_from(["hub/model-metadata/t-a.yml", TASKS])),
    st.tuples(st.just(write), st.just(TOML), st.lists(st.sampled_from(LINES), unique=True)),
    st.tuples(
        st.just(write),
        st.just(RULES),
        st.sampled_from([["model"], ["location", "6"], ["model,target", "T-B,rsv"]]),
    ),
    st.tuples(
        st.just(write),
        st.just(PLACE_LIST),
        st.sampled_from([["location"], ["location", "06"], ["location,population", "US,5"]]),
    ),
    st.tuples(st.just(write), st.just("hub/model-metadata/t-b.yml"), st.just("")),
    st.tuples(st.just(describe), st.sampled_from(MODELS), st.just("U"), st.booleans()),
    st.tuples(st.just(bound), st.sampled_from([None, 110, 1000]), st.sampled_from([-3, 4])),
)


def state(loader):
    return {view: loader.rows(f"from {view}") for view in VIEWS}, results(loader)[0]


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.lists(
        st.sampled_from([backtest, ensemble, trained, designated, adjust]), min_size=1, unique=True
    ),
    st.lists(CHANGES, min_size=1, max_size=4),
)
@example([backtest, trained], [(remove, TOML), (remove, TASKS)])
@example([backtest], [(write, TOML, ""), (bound, 1000)])
@example(
    [backtest, trained, designated],
    [(remove, name) for name in (TOML, PLACE_LIST, "hub/model-metadata")],
)
def test_any_change_of_configs_lists_and_metadata_ends_as_a_fresh_build(loader, commands, changes):
    def build():
        loader.empty()
        loader("hub")
        for command in commands:
            command(loader.con)

    furnish()
    build()
    for change, *arguments in changes:
        change(*arguments)
        loader("hub")
    before, shown_fresh = results(loader)
    pf.refresh(loader.con)
    described, numbers = state(loader)
    build()
    assert (described, pytest.approx(numbers, rel=1e-9)) == state(loader)
    kept = {key: before[key] for key in shown_fresh}
    assert kept == pytest.approx({key: numbers.get(key) for key in kept}, rel=1e-9)


def test_what_is_deleted_no_longer_holds(loader):
    furnish()
    loader("hub")
    facts = (
        "select cutoff_offset_days, ceiling, (select count(*) from exclusions), "
        "(select max(population) from locations), (select max(team_name) from models) "
        "from target_calendar where target = 'flu'"
    )
    assert loader.rows(facts) == [(0, 120, 1, 9000, "T")]
    for name in (TOML, RULES, "hub/model-metadata"):
        remove(name)
    write(PLACE_LIST, ["location", "06", "US"])
    loader("hub")
    assert loader.rows(facts) == [(-3, 130, 0, None, None)]


def test_a_flag_outlasts_the_config_that_it_overrode(loader):
    furnish()
    loader("hub", cutoff_offset=-1)
    remove(TOML)
    loader("hub")
    assert loader.column("select distinct cutoff_offset_days from targets") == [-1]


@pytest.mark.slow
@pytest.mark.parametrize(("chosen", "is_stale"), [({}, True), ({"ceiling": 130}, False)])
def test_a_backtest_follows_the_hubs_ceiling_unless_one_was_chosen(loader, chosen, is_stale):
    furnish()
    remove(TOML)
    loader("hub")
    pf.backtest(loader.con, "auto", target="flu", horizons=7, start=week(7), end=week(7), **chosen)
    bound(1000)
    assert bool(loader("hub").stale) == is_stale
