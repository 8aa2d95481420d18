"""What an outlook makes of data without versions, with totals, with gaps, and with faults."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import postfc_sql as pf
from tests.charts.hubs import HOSTILE
from tests.load.files import write

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

LAST_DAY = pd.Timestamp("2030-06-01")


def counts(every=7, **places):
    """Each place's values, the last of them on LAST_DAY. NaN leaves a row out."""
    return pd.DataFrame(
        {"region": place, "date": LAST_DAY - pd.Timedelta(days=every * back), "admissions": value}
        for place, values in places.items()
        for back, value in enumerate(np.asarray(values)[::-1])
    ).dropna()


def noisy(mean, n=20, seed=0):
    return np.random.default_rng(seed).poisson(mean, n).astype(float)


def said(outlook, *arguments, **options):
    """Return the answers by location and span, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", pf.PostfcWarning)
        answers = outlook(*arguments, **options).answers.to_pandas()
    return answers.set_index(["location", "span"]), "\n".join(str(w.message) for w in caught)


def test_a_low_tail_is_left_out_and_said(outlook):
    days = noisy(100, 70)
    days[-4:] = (days[-4:] * [0.8, 0.6, 0.3, 0.1]).round()
    answers, notes = said(outlook, counts(1, A=days), "out")
    assert "days as implausibly low" in notes
    assert "days as implausibly low" in Path("out/outlook.html").read_text()
    for span in ("latest week", "week 1"):
        assert (
            days[-7:].sum()
            < answers.loc["A", span].lower_90
            < 700
            < answers.loc["A", span].upper_90
        )


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("last", "incomplete", "note", "latest"),
    [
        (1000, None, "taken as complete", 1000),
        (300, None, "last week as implausibly low", pytest.approx(1000, rel=0.1)),
        (300, 0, "", 300),
        (900, 2, "last 2 weeks as incomplete", pytest.approx(1000, rel=0.06)),
    ],
)
def test_the_user_can_say_how_many_periods_are_incomplete(outlook, last, incomplete, note, latest):
    answers, notes = said(outlook, counts(A=[*noisy(1000), last]), incomplete=incomplete)
    assert note in notes and bool(note) == bool(notes)
    assert answers.loc["A", "latest week"]["median"] == latest


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"A": 1000 * 0.7 ** np.arange(12)}, [0]),
        ({"A": [3, 2, 4, 3, 2, 3, 4, 3, 0]}, [0]),
        ({"A": [*noisy(5000), 5000], "B": [*noisy(200), 20]}, [0, 1]),
        ({"A": [*noisy(5000), 2000], "B": [*noisy(3), 2]}, [1, 1]),
        ({"A": [*noisy(5000), np.nan], "B": [*noisy(200), 200]}, [0, 0]),
    ],
    ids=["a steady fall", "chance", "one place", "their sum", "a missing place"],
)
def test_which_tails_are_implausible(con, values, expected):
    rows = counts(**values).set_axis(["location", "target_end_date", "observed"], axis=1)
    con.con.register("given", rows)
    found = con.con.execute(f"""
        with known as (
            select location, '' as stratum, target_end_date::date as target_end_date,
                round(observed) as observed
            from given
        )
        select n_incomplete from _outlook_tails('known', date '{LAST_DAY.date()}', 7)
        order by location
    """).fetchall()
    assert [n for (n,) in found] == expected


@pytest.mark.rest_slow
@pytest.mark.parametrize(("rest", "totals"), [(0, ["Nation"]), (150, ["Total"])])
def test_a_location_that_is_the_total_is_not_counted_twice(outlook, rest, totals):
    a, b = noisy(100), noisy(200, seed=1)
    answers, _ = said(outlook, counts(A=a, B=b, Nation=a + b + rest))
    assert answers.query("is_total").index.unique("location").tolist() == totals


def test_rates_are_averaged_and_get_no_total(outlook):
    answers, _ = said(outlook, counts(1, A=noisy(500, 40) / 100, B=noisy(500, 40, 1) / 100))
    assert set(answers.statistic) == {"mean"} and not answers.is_total.any()
    assert answers["median"].tolist() == pytest.approx([5] * 12, rel=0.15)


def test_gaps_late_places_and_lost_ones_are_named_and_text_stays_text(outlook):
    places = {HOSTILE: [*noisy(100), np.nan], "=B": noisy(50), "C": [*noisy(50), *[np.nan] * 6]}
    answers, notes = said(outlook, counts(**places), "out", capacities={"=b": 45, "D": 1})
    assert "There is no outlook for C" in notes and "count as unknown" in notes
    assert "no place D" in notes and f"no capacity for {HOSTILE}" in notes
    late = answers.loc[HOSTILE, "latest week"]
    assert late.lower_90 < 100 < late.upper_90
    assert answers.loc["Total", "week 1"]["median"] == pytest.approx(150, rel=0.15)
    assert answers.capacity.dropna().index.unique("location").tolist() == ["=B"]
    assert HOSTILE not in Path("out/outlook.html").read_text()
    assert "\n'=B," in Path("out/outlook.csv").read_text()


@pytest.mark.slow
def test_beds_in_use_do_not_leap_like_counts(outlook):
    random = np.random.default_rng(0)
    beds = (400 + random.normal(0, 2, 150).cumsum() / 2).round()
    chances = [
        said(outlook, counts(1, A=values), threshold=values[-14:].mean() + 25)[0]
        .loc["A", "week 1"]
        .chance_over_capacity
        for values in (beds, noisy(400, 150))
    ]
    assert chances[0] < 0.1 and chances[1] > 0.35


@pytest.mark.slow
def test_strata_and_data_without_weekends(outlook):
    parts = [
        counts(1, A=noisy(size, 60), B=noisy(size, 60, 1)).assign(age=age)
        for age, size in (("young", 10), ("old", 100))
    ]
    rows = pd.concat(parts).query("date.dt.day_of_week < 5")
    answers, notes = said(outlook, rows, "out", stratum="age")
    totals = answers.loc["Total"].set_index("stratum", append=True).loc["week 1"]["median"]
    assert totals.to_dict() == pytest.approx({"age=young": 100, "age=old": 1000}, rel=0.15)
    assert "unknown" not in notes
    assert pd.read_csv("out/outlook.csv", parse_dates=[2]).iloc[:, 2].dt.day_of_week.max() == 4


@pytest.mark.rest_slow
@pytest.mark.parametrize("values", [[0] * 12, [5, 9]])
def test_the_least_data_gives_an_answer_that_says_so(outlook, values):
    made = outlook(counts(A=values), "out", threshold=20)
    assert ("too little history" in repr(made)) == (len(values) == 2)
    assert ("too little history" in Path("out/outlook.html").read_text()) == (len(values) == 2)
    assert made.quantiles.predicted.min().execute() >= 0


@pytest.mark.slow
def test_a_second_outlook_replaces_the_first(loader):
    for threshold in (0, 10_000):
        made = pf.outlook(counts(A=noisy(100, 6)), con=loader.con, threshold=threshold)
    assert made.answers.to_pandas().chance_over_capacity.dropna().tolist() == [0] * 5


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (counts(A=[5]), {}, "one date only"),
        (counts(1, A=noisy(9, 10)), {}, "two whole weeks"),
        (counts(14, A=noisy(9)), {}, "daily or weekly"),
        (counts(A=noisy(9) - 9), {}, "often negative"),
        (counts(A=noisy(9)), {"constants": {"target": "cum cases"}}, "running total"),
        (
            pd.concat(counts(A=noisy(9)).assign(target=name) for name in "xy"),
            {},
            "Choose one with --target",
        ),
        (counts(A=noisy(9)), {"target": "admission"}, "Did you mean 'admissions'"),
        (counts(A=noisy(9)), {"incomplete": 4}, "incomplete must be"),
        (counts(A=noisy(9)), {"threshold": -1}, "must be 0 or more"),
        (counts(A=noisy(9)), {"threshold": float("nan")}, "threshold must be"),
        (counts(A=noisy(9)), {"capacities": {"B": 3}}, "No place of the capacities"),
        (counts(A=noisy(9)), {"per_100k": True}, "no option of outlook"),
    ],
)
def test_what_cannot_be_done_is_explained_and_writes_nothing(outlook, rows, options, message):
    with pytest.raises(pf.PostfcError, match=message):
        outlook(rows, "out", **options)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["region,capacity", "A,many"], "row 2. A has 'many'"),
        (["region,capacity", "A,3", "A,4"], "row 3. A has two capacities"),
        (["region,icu beds,all beds", "A,3,4"], "needs the columns location and capacity"),
        (["region,capacity"], "no rows"),
    ],
)
def test_faulty_capacities_are_refused(outlook, lines, message):
    with pytest.raises(pf.PostfcError, match=message):
        outlook(counts(A=noisy(9)), capacities=write("beds.csv", lines))


def test_it_never_writes_over_its_own_input(postfc, tmp_path):
    counts(A=noisy(9)).to_csv(tmp_path / "outlook.csv", index=False)
    done = postfc("outlook", tmp_path / "outlook.csv", "--out", tmp_path)
    assert done.code == 1 and "would replace" in done.err


@pytest.mark.slow
def test_one_version_of_everything_is_as_good_as_none(outlook):
    rows = counts(A=noisy(100))
    undated = outlook(rows).record.to_pandas().sort_values("week", ignore_index=True)
    dated = outlook(rows.assign(as_of="2030-06-05")).record.to_pandas()
    pd.testing.assert_frame_equal(dated.sort_values("week", ignore_index=True), undated)
    assert undated.n_forecasts.min() > 10


@pytest.mark.slow
def test_a_companion_that_has_turned_up_raises_the_forecast(outlook):
    def made(last):
        admissions = counts(A=noisy(1000)).assign(target="flu admissions")
        visits = counts(A=[*noisy(9000, 19), last]).assign(target="flu ed visits")
        return said(outlook, pd.concat([admissions, visits]), target="flu admissions")

    (flat, notes), (turned, _) = made(9000), made(14_000)
    assert "also reads 'flu ed visits'" in notes
    assert turned.loc["A", "week 1"]["median"] > 1.1 * flat.loc["A", "week 1"]["median"]
