"""A load makes stale only what it can affect, and refreshing gives what a fresh build would."""

import contextlib
import datetime
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import postfc_sql as pf
from tests.hubs.hubs import IDS, quantiles, submit
from tests.load.files import write

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
MODELS, PLACES, TARGETS = ("t-a", "t-b", "t-c"), ("06", "US"), ("flu", "rsv")
N_ROUNDS = 8


def week(n, days=0):
    return str(datetime.date(2030, 1, 5) + datetime.timedelta(7 * n + days))


def send(model, n, seed=0):
    draw = random.Random(f"{model}{n}{seed}").uniform
    tasks = [f"{week(n)},{t},{h},{place}" for t in TARGETS for h in (0, 1) for place in PLACES]
    submit(
        *(quantiles(cells, draw(50, 150)) for cells in tasks), ids=IDS, model=model, name=week(n)
    )


def report(n, known_in, seed=0, targets=TARGETS):
    """Publish week n, four days after the round `known_in`."""
    draw = random.Random(f"{n}{known_in}{seed}").uniform
    for target in targets:
        rows = [
            f"{week(n)},{place},{target},{draw(50, 150):.2f},{week(known_in, 4)}"
            for place in PLACES
        ]
        header = "date,location,target,observation,as_of"
        write(f"hub/target-data/time-series/{target}-{n}-{known_in}.csv", [header, *rows])


def withdraw(model, n):
    Path(f"hub/model-output/{model}/{week(n)}-{model}.csv").unlink(missing_ok=True)


def next_week(n):
    report(n - 1, n - 1)
    report(n - 2, n - 1)
    for model in MODELS:
        send(model, n)


def begin():
    shutil.rmtree("hub", ignore_errors=True)
    for n in range(N_ROUNDS):
        next_week(n)


def stale(loader):
    return loader.rows(
        "select distinct model, method, target, forecast_date from predictions where is_stale"
    )


def results(loader):
    """Each stored number by its keys, and the keys of those that are shown as fresh."""
    found, fresh = {}, set()
    relations = {
        "predictions": "predicted",
        "model_weights": "weight",
        "scores": "wis",
    }
    keys = "model|method|ensemble|location|target|horizon|forecast_date|quantile_level"
    for relation, value in relations.items():
        query = f"select columns('^({keys})$'), {value}, is_stale from {relation}"
        for *key, number, is_stale in loader.rows(query):
            found[relation, *key] = number
            fresh |= set() if is_stale else {(relation, *key)}
    return found, fresh


@pytest.fixture
def hub(loader):
    begin()
    loader("hub")
    return loader


def test_a_new_round_leaves_the_earlier_ones_fresh(hub):
    pf.adjust(hub.con, "auto")
    pf.ensemble(hub.con, "median", member_method="auto")
    ids = hub.column("select run_id from runs")
    next_week(N_ROUNDS)
    assert hub("hub").stale == ["auto", "ensemble-median"]
    assert stale(hub) == []
    rows = hub.rows("select rowid from _postfc.adjusted")
    assert pf.refresh(hub.con) == ["auto", "ensemble-median"]
    assert hub.rows("select run_id, is_stale from runs") == [(run_id, False) for run_id in ids]
    assert set(rows) < set(hub.rows("select rowid from _postfc.adjusted"))
    assert hub.column("select count(distinct forecast_date) from model_weights") == [N_ROUNDS + 1]


def test_a_changed_forecast_outdates_its_models_later_rounds_and_its_rounds_ensemble(hub):
    pf.adjust(hub.con, "cqr", targets="flu")
    pf.ensemble(hub.con, "mean")
    send("t-b", 6, seed=1)
    hub("hub")
    assert stale(hub) == [
        ("ensemble-mean", "original", "flu", week(6)),
        ("ensemble-mean", "original", "rsv", week(6)),
        ("t-b", "cqr", "flu", week(6)),
        ("t-b", "cqr", "flu", week(7)),
    ]


def test_a_revision_outdates_only_the_rounds_that_knew_it(hub):
    pf.adjust(hub.con, "auto", models="t-a")
    pf.ensemble(hub.con, "median")
    report(1, 6, targets=["rsv"])
    assert hub("hub").stale == ["auto"]
    assert stale(hub) == [("t-a", "auto", "rsv", week(7))]


@pytest.mark.slow
def test_weekly_jobs_leave_nothing_to_refresh(hub):
    pf.adjust(hub.con, "auto")
    for n in range(N_ROUNDS, N_ROUNDS + 2):
        next_week(n)
        hub("hub")
        pf.adjust(hub.con, "auto", round="latest")
    assert hub.column("select is_stale from runs") == [False] * 3
    assert pf.refresh(hub.con) == []


def test_a_numpy_setting_can_be_repeated(hub):
    pf.adjust(hub.con, "cqr", window=np.int64(8), horizons=np.arange(2))
    next_week(N_ROUNDS)
    hub("hub")
    assert pf.refresh(hub.con) == ["cqr"]


def test_a_result_whose_model_has_gone_is_dropped(hub):
    pf.adjust(hub.con, "cqr", models="t-a")
    shutil.rmtree("hub/model-output/t-a")
    hub("hub")
    with pytest.warns(pf.PostfcWarning, match="Dropped cqr"):
        pf.refresh(hub.con)
    assert hub.column("select model from leaderboard where target = 'flu'") == ["t-b", "t-c"]
    assert hub.rows("from runs") == []


def test_a_combination_follows_a_member_that_was_replaced(hub):
    pf.adjust(hub.con, ["cqr", "qsa_uniform", "ensemble_mean"])
    pf.adjust(hub.con, "cqr")
    assert stale(hub) == []
    pf.adjust(hub.con, "cqr", window=4, min_history=1)
    assert hub.column("select name from runs where is_stale") == ["ensemble_mean"]
    assert pf.refresh(hub.con) == ["ensemble_mean"]
    gaps = hub.column("""
        select avg(predicted) filter (method in ('cqr', 'qsa_uniform'))
            - avg(predicted) filter (method = 'ensemble_mean')
        from predictions group by model, location, target, horizon, forecast_date, quantile_level
    """)
    assert gaps == pytest.approx([0] * len(gaps), abs=1e-9)


@pytest.mark.slow
def test_a_combination_works_out_a_member_whose_run_was_replaced(hub):
    methods = ["cqr", "auto", "ensemble_mean"]
    pf.adjust(hub.con, methods)
    pf.adjust(hub.con, "cqr", models=MODELS)
    send("t-new", 7)
    hub("hub")
    pf.refresh(hub.con)
    means = "select predicted from predictions where (model, method) = ('t-new', 'ensemble_mean')"
    refreshed = hub.column(means)
    pf.adjust(hub.con, methods)
    assert refreshed == pytest.approx(hub.column(means))


@pytest.mark.slow
def test_under_the_protocol_paper_a_new_date_outdates_every_round(hub):
    pf.adjust(hub.con, "cqr", protocol="paper", cv_init_training=0.5)
    send("t-a", N_ROUNDS)
    hub("hub")
    assert hub.column("select distinct is_stale from predictions where method = 'cqr'") == [True]
    pf.refresh(hub.con)
    refreshed, fresh = results(hub)
    pf.adjust(hub.con, "cqr", protocol="paper", cv_init_training=0.5)
    assert fresh == refreshed.keys()
    assert refreshed == pytest.approx(results(hub)[0])


def test_an_export_of_last_weeks_round_is_warned_of(hub):
    pf.adjust(hub.con, "auto", round="latest")
    next_week(N_ROUNDS)
    hub("hub")
    with pytest.warns(pf.PostfcWarning, match=f"{week(N_ROUNDS)} of t-a has no auto forecasts"):
        pf.export(hub.con, "out", models="t-a", method="auto", round="latest")


A_MODEL, A_ROUND = st.sampled_from(MODELS), st.integers(2, N_ROUNDS + 1)
ONE_ROUND = {"round": st.integers(4, N_ROUNDS - 1).map(week)}
CHANGES = st.one_of(
    st.tuples(st.just(next_week), st.integers(N_ROUNDS, N_ROUNDS + 1)),
    st.tuples(st.just(send), st.sampled_from([*MODELS, "t-new"]), A_ROUND, st.integers(1, 9)),
    st.tuples(st.just(withdraw), A_MODEL, A_ROUND),
    st.tuples(st.just(report), st.integers(0, 4), st.integers(4, N_ROUNDS), st.integers(1, 9)),
    st.tuples(
        st.just(write),
        st.just("hub/postfc.toml"),
        st.sampled_from(
            ["cutoff_offset = -4", f"cutoffs.{week(6)} = {week(6, 5)}", "ceiling.flu = 120", ""]
        ),
    ),
)
ADJUSTMENTS = st.fixed_dictionaries(
    {
        "methods": st.sampled_from(
            [
                "auto",
                "cqr",
                "multiqt",
                ("cqr", "auto", "ensemble_mean"),
                ("ensemble", "auto", "cqr"),
            ]
        )
    },
    optional={
        **ONE_ROUND,
        "models": A_MODEL,
        "locations": st.sampled_from(PLACES),
        "targets": st.sampled_from(TARGETS),
        "floor": st.just(70),
        "final_observations": st.just(True),
    },
)
ENSEMBLES = st.fixed_dictionaries(
    {"method": st.sampled_from(["median", "top_skill"]), "name": st.sampled_from(["e", "f"])},
    optional={**ONE_ROUND, "member_method": st.just("auto"), "min_members": st.just(3)},
)
BACKTESTS = st.fixed_dictionaries(
    {
        "forecaster": st.just("flatline"),
        "target": st.sampled_from(TARGETS),
        "horizons": st.just(7),
        "start": st.integers(4, 6).map(week),
        "quantile_levels": st.just((0.25, 0.5, 0.75)),
    }
)
COMMANDS = st.one_of(
    st.tuples(st.just(pf.adjust), ADJUSTMENTS),
    st.tuples(st.just(pf.adjust), st.just({})),
    st.tuples(st.just(pf.ensemble), ENSEMBLES),
    st.tuples(st.just(pf.backtest), BACKTESTS.map(lambda own: own | {"end": week(7)})),
)


@pytest.mark.slow
@settings(max_examples=10)
@given(
    st.lists(COMMANDS, min_size=1, max_size=3),
    st.lists(st.one_of(CHANGES, COMMANDS, st.just((pf.refresh,))), min_size=1, max_size=5),
    CHANGES,
)
def test_any_history_ends_as_a_fresh_build_and_never_shows_an_old_result_as_fresh(
    loader, first, then, last
):
    loader.empty()
    begin()
    loader("hub")
    commands = []
    for action, *arguments in [*first, *then, last]:
        if action is pf.refresh:
            pf.refresh(loader.con)
        elif action in (pf.adjust, pf.ensemble, pf.backtest):
            with contextlib.suppress(pf.PostfcError):
                action(loader.con, **arguments[0])
                commands.append((action, arguments[0]))
        else:
            action(*arguments)
            loader("hub")
    before, shown_fresh = results(loader)
    is_any_stale = any(loader.column("select is_stale from runs"))
    pf.refresh(loader.con)
    after, now_fresh = results(loader)
    assert now_fresh == after.keys()

    loader.empty()
    loader("hub")
    for action, options in commands:
        with contextlib.suppress(pf.PostfcError):
            action(loader.con, **options)
    pf.refresh(loader.con)
    built, _ = results(loader)
    assert after == pytest.approx(built, rel=1e-9)
    kept = {key: before[key] for key in shown_fresh}
    assert kept == pytest.approx({key: built.get(key) for key in shown_fresh}, rel=1e-9)
    assert is_any_stale or before.keys() == built.keys()
