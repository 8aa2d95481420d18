from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import postfc_sql as pf
from postfc_sql._load.store import store_sources
from tests.auto import oracles
from tests.auto.hubs import (
    KEYS,
    adjust,
    assert_same,
    coverage,
    long_table,
    mapped,
    simulate,
    wis_ratio,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*equal weights throughout")
TRUTH = simulate(model="ensemble-auto", n_locations=4, rounds=range(20))


def member(name, error=0.15, seed=0, keeps=lambda f: True, truth=TRUTH):
    """A model whose median misses by this much on the log scale, with narrow intervals."""
    rng = np.random.default_rng([seed, *name.encode()])
    shape = 0.05 * np.array([-1.6, -0.7, 0, 0.7, 1.6])
    return [
        replace(f, model=name, quantiles=tuple(f.observed * np.exp(rng.normal(0, error) + shape)))
        for f in truth
        if keeps(f)
    ]


def members(n, **how):
    return [f for i in range(n) for f in member(f"team{i}-model", **how)]


def by_key(con, table):
    found = con.con.sql(
        f"select {', '.join(KEYS)}, list(predicted order by quantile_level) "
        f"from {con.create_table('result', table, temp=True, overwrite=True).get_name()} "
        "where model = 'ensemble-auto' group by all"
    )
    return {row[:-1]: row[-1] for row in found.fetchall()}


def combined(con, forecasts, **options):
    return by_key(con, pf.auto_ensemble(con.table(long_table(con, forecasts)), **options))


def store(con, forecasts, **options):
    given = con.table(long_table(con, forecasts)).drop("method").to_pyarrow()
    store_sources(con.con, [given])
    return pf.ensemble(con, "auto", **options).to_pandas()


def by_loops(con, forecasts):
    """The weighted mean that docs/ensembles.md describes, before it is adjusted."""
    reach, power = con.con.sql("select _auto_member_reach(), _auto_member_power()").fetchone()
    tasks = {}
    for task in TRUTH:
        given = {f.model: f.quantiles for f in forecasts if f.key[1:] == task.key[1:]}
        roots = np.array(list(given.values())) ** 0.25
        middle = np.median(roots, axis=0)
        margin = reach * np.median(abs(roots - middle), axis=0)
        low, high = np.maximum(middle - margin, 0) ** 4, (middle + margin) ** 4
        clipped = {model: np.clip(quantiles, low, high) for model, quantiles in given.items()}
        tasks[task] = clipped, middle**4, np.clip(task.observed, low[0], high[-1])

    def loss(task, quantiles):
        errors, levels = np.sqrt(tasks[task][2]) - np.sqrt(quantiles), np.array(task.levels)
        return np.maximum(levels * errors, (levels - 1) * errors).mean()

    def weight(model, day):
        own = [task for task in tasks if model in tasks[task][0]]
        rows = [
            (0.5 ** ((day - t.target_end_date).days // 7 / 13), t)
            for t in own
            if oracles.known(t, day, None, 0) is not None
        ]
        n_rounds = sum(w for w, _ in rows) / sum(t.forecast_date == day for t in own)
        mine = sum(w * loss(t, tasks[t][0][model]) for w, t in rows)
        theirs = sum(w * loss(t, tasks[t][1]) for w, t in rows)
        return ((n_rounds * mine / (theirs or 1) + 3 * 1.2) / (n_rounds + 3)) ** -power

    return [
        replace(task, quantiles=tuple(np.sort(np.average(
            list(clipped.values()), 0, [weight(model, task.forecast_date) for model in clipped]
        ))))
        for task, (clipped, _, _) in tasks.items()
    ]  # fmt: skip


@pytest.mark.slow
def test_equals_the_brute_force_with_a_newcomer_and_an_absentee(shared_con):
    forecasts = [
        *members(3),
        *member("new-comer", 0.05, keeps=lambda f: f.forecast_date > TRUTH[16].forecast_date),
        *member("absent-ee", 0.4, keeps=lambda f: f.target_end_date.day % 3),
    ]
    expected = adjust(shared_con, "auto", by_loops(shared_con, forecasts))
    assert_same(combined(shared_con, forecasts), expected)


@pytest.mark.rest_slow
@pytest.mark.parametrize("n_members", [3, 60])
def test_is_calibrated_and_an_absurd_member_does_no_harm(shared_con, n_members):
    sound = members(n_members)
    absurd = [replace(f, quantiles=tuple(1e20 * q for q in f.quantiles)) for f in member("far-off")]
    usual, spoiled = combined(shared_con, sound), combined(shared_con, sound + absurd)
    # Calibration comes from the ensemble's own record, which the first four rounds lack.
    assert coverage([f for f in TRUTH if f.forecast_date >= TRUTH[8].forecast_date], usual) > 0.8
    one_member = wis_ratio(TRUTH, {("ensemble-auto", *f.key[1:]): f.quantiles for f in sound})
    assert wis_ratio(TRUTH, usual) < 0.7 * one_member
    assert wis_ratio(TRUTH, spoiled) < 0.8 * one_member


@pytest.mark.slow
def test_one_member_gives_that_member_adjusted(shared_con):
    alone = member("ensemble-auto")
    found = combined(shared_con, [replace(f, model="only-one") for f in alone])
    assert_same(found, adjust(shared_con, "auto", alone))


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "shift", "floor"), [(1e-7, 0, 0), (1e5, 0, 0), (3, -400, None)])
def test_units_do_not_matter(shared_con, factor, shift, floor):
    found = combined(shared_con, mapped(members(4), lambda x: factor * x + shift), floor=floor)
    assert_same(
        {key: (np.array(values) - shift) / factor for key, values in found.items()},
        combined(shared_con, members(4), floor=floor),
    )


def test_a_better_record_earns_more_weight(con):
    weights = store(con, [*members(4, error=0.3), *member("the-best", 0.02)])
    first, *_, last = (rows for _, rows in weights.groupby("forecast_date"))
    assert list(first.weight) == pytest.approx([0.2] * 5)
    assert last.set_index("model").weight["the-best"] > 0.4
    assert last.weight.sum() == pytest.approx(1)


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("own", "teams"),
    [
        (["Flu-baseline", "Flu-ensemble", "Flu-lop_norm", "Flu-trained_med"], ["Flu-GBQR"]),
        (["CovidHub-ensemble"], ["CU-ensemble", "CMU-climate_baseline"]),
        (["cast-hubEnsemble", "cast-quantileBaseline"], ["fjord-ensemble"]),
        (["baseline", "ensemble"], ["arima"]),
    ],
)
def test_leaves_out_the_hubs_own_models_unless_they_are_named(con, own, teams):
    forecasts = [f for name in (*own, *teams) for f in member(name, truth=TRUTH[:4])]
    assert set(store(con, forecasts).model) == set(teams)
    assert set(pf.ensemble(con, "auto", models=own).to_pandas().model) == set(own)


def test_refuses_to_combine_nothing(con):
    with pytest.raises(pf.PostfcError, match="name them in models"):
        store(con, member("hub-baseline"))


@pytest.mark.slow
def test_the_stored_ensemble_keeps_each_targets_bounds_and_equals_the_function(con):
    shares = simulate(target="share", to_units=lambda x: expit(x + 3))
    signed = mapped(members(3), lambda x: x - 400)
    bounded = mapped(members(3, truth=shares), lambda x: min(x, 1))
    given = con.table(long_table(con, signed + bounded)).drop("method").to_pyarrow()
    store_sources(con.con, [given])
    con.con.execute("update _postfc.target_facts set ceiling = 1 where target = 'share'")
    with pytest.warns(pf.PostfcWarning, match="cases are often negative"):
        pf.ensemble(con, "auto")
    expected = combined(con, signed, floor=None) | combined(con, bounded, ceiling=1)
    assert_same(by_key(con, con.table("predictions")), expected)
    assert max(max(q) for key, q in expected.items() if "share" in key) == 1
