"""Each alarm of the sanity check, beside the nearest input that does not ring it."""

import datetime

import pytest

from postfc_sql._database.quoting import Sql
from postfc_sql._weekly import sanity
from postfc_sql._weekly.week import Week
from tests.hubs.hubs import IDS, configure, observe, round_of, submit, task
from tests.load.files import write
from tests.types.hubs import configure_types, send
from tests.types.hubs import rows as forecast

DAY = datetime.date(2030, 1, 5)
STEADY = [100] * 10
pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")


def hub(loader, own=(90, 100, 110), reports=STEADY, *, rivals=(), bounds=None, more=(), **options):
    """The place 06 has 10 million people. 25 always reports 100."""
    ids = IDS | {"location": ["06", "25"]}
    configure(round_of(task(ids, value={"type": "double", **(bounds or {"minimum": 0})})))
    write("hub/auxiliary-data/locations.csv", ["location,population", "06,10000000", "25,1000"])
    observe(
        *(
            f"{DAY - datetime.timedelta(weeks=len(values) - i)},{place},{value}"
            for place, values in (("06", reports), ("25", STEADY))
            for i, value in enumerate(values)
            if value is not None
        )
    )
    for i, values in enumerate([own, *rivals]):
        rows = [f"{DAY},flu,1,06,quantile,{(n + 1) / 4},{value}" for n, value in enumerate(values)]
        submit(rows + [f"{DAY},flu,1,06,{row}" for row in more if not i], model=f"t-{i}")
    loader("hub", **options)
    return sanity.alarms(loader.con.con, "model = 't-0'", "original")


def rung(rows):
    return {row["rule"]: row["is_grave"] for row in rows}


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ((90, 100, 110), {}),
        ((90, 500, 10_000), {}),
        ((90, 501, 600), {"above the present level": False}),
        ((90, 3001, 4000), {"far above anything seen": False}),
        ((90, 10_001, 11_000), {"far above anything seen": True}),
        ((90, 100, 10_001), {"far above anything seen": False}),
        ((90, 100, 1_000_001), {"far above anything seen": True}),
        ((90, 100, 3e85), {"far above anything seen": True, "above the population": True}),
        ((0, 1, 20), {}),
        ((0, 1, 19), {"below the present level": False}),
        ((101, 100, 110), {"out of order": False}),
        ((90, 2000, 110), {"out of order": True}),
        ((-5, 20, 110), {"below the floor": True}),
        ((-5, 5, 110), {"below the floor": False}),
    ],
)
def test_values_are_held_against_the_reports(loader, own, expected):
    assert rung(hub(loader, own)) == expected


def test_rates_are_judged_as_counts_and_the_worst_forecast_is_named(loader):
    rows = hub(loader, (90, 100, 2e7), per_100k=True)
    assert [verdict.text for verdict in sanity.of_values(rows, "yours", "stop")] == [
        "06, flu, horizon 1: the 0.75 quantile of yours is 20,000,000, where no report or typical "
        "forecast of other models passes 100.",
        "06, flu, horizon 1: the 0.75 quantile of yours is 20,000,000, more than the 10,000,000 "
        "people there.",
    ]


@pytest.mark.rest_slow
@pytest.mark.parametrize(("top", "expected"), [(100, None), (101, False), (201, True)])
def test_a_ceiling(loader, top, expected):
    rows = hub(loader, (90, 95, top), bounds={"maximum": 100})
    assert rung(rows).get("above the ceiling") == expected


@pytest.mark.rest_slow
@pytest.mark.parametrize("row", ["mean,NA,1e7", "sample,1,1e7"])
def test_other_output_types_are_checked_too(loader, row):
    assert rung(hub(loader, more=[row])) == {"far above anything seen": True}


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("peak", "n_rivals", "expected"),
    [
        (9_000, 0, {}),
        (9_000, 3, {"far above anything seen": False}),
        (200, 3, {}),
        (2e6, 0, {"far above anything seen": True}),
        (2e7, 0, {"far above anything seen": True, "above the population": True}),
    ],
)
def test_a_peak_is_held_against_its_series_and_the_other_models(loader, peak, n_rivals, expected):
    configure_types()
    write("hub/auxiliary-data/locations.csv", ["location,population", "06,10000000"])
    weeks = [DAY - datetime.timedelta(weeks=n) for n in range(1, 11)]
    observe(*(f"{week},06,wk flu,100" for week in weeks), header="date,location,target,observation")
    for i, size in enumerate([peak, *[200] * n_rivals]):
        quartiles = {0.75: size + 10, 0.25: size - 10, 0.5: size}
        send(forecast("quantile", quartiles, target="peak flu"), model=f"t-{i}")
    loader("hub")
    assert rung(sanity.alarms(loader.con.con, "model = 't-0'", "original")) == expected


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("reports", "rivals", "expected"),
    [
        (STEADY, [(4e4, 5e4, 6e4)] * 3, {}),
        (STEADY, [(4e4, 5e4, 6e4)] * 2, {"far above anything seen": True}),
        ([], [(90, 100, 110)] * 3, {"far above anything seen": True}),
        ([], [], {"no yardstick": False}),
    ],
)
def test_three_other_models_are_a_yardstick(loader, reports, rivals, expected):
    assert rung(hub(loader, (4e4, 5e4, 6e4), reports, rivals=rivals)) == expected


def test_nothing_is_ticked_that_had_no_yardstick(loader):
    rows = hub(loader, reports=[])
    assert [verdict.tone for verdict in sanity.of_the_rest(rows, 1)] == ["look"]
    assert [verdict.tone for verdict in sanity.of_the_rest(rows, 2)] == ["plain", "good"]


def test_a_place_that_has_only_reported_zeros_is_not_refused_a_usual_size(loader):
    assert rung(hub(loader, (1500, 2000, 2500), [0] * 10)) == {"far above anything seen": False}


def test_signed_data_may_be_negative_or_small(loader):
    assert hub(loader, (-5, 0, 1), [-50, 100] * 3 + [100] * 4, bounds={"type": "double"}) == []


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("reports", "is_forecaster", "tone", "words"),
    [
        (STEADY, False, "good", "known to 2029-12-29 for every place"),
        ([*STEADY, 0, 0], False, "look", "went from 100, 100, 100, 100 to 0, 0 by 2029-12-29"),
        ([*STEADY, 4000, 4000], False, "look", "to 4,000, 4,000"),
        ([*STEADY, 1000], False, "good", "no leap or fall"),
        ([*STEADY, 4000, 100], False, "good", "no leap or fall that looks like a fault"),
        ([15] * 8 + [0, 0], False, "good", "no leap or fall"),
        (STEADY + [None] * 6, False, "look", "end on 2029-11-17, where others run to 2029-12-29"),
        (STEADY + [None] * 2, False, "plain", "the reports end on 2029-12-15"),
        (STEADY + [None] * 2, True, "look", "the reports end on 2029-12-15"),
        ([100, *[None] * 4, 100, *[None] * 3], False, "plain", "the reports end on 2029-12-08"),
    ],
)
def test_each_places_reports(loader, reports, is_forecaster, tone, words):
    hub(loader, reports=reports)
    week, db = Week("t-0", DAY, "original"), loader.con.con
    series = week.rows(db, "sanity.data", history=Sql("_history"), only=Sql("true"))
    verdicts = sanity.of_data(series, week.rows(db, "review.freshness"), is_forecaster)
    [verdict] = [verdict for verdict in verdicts if words in verdict.text]
    assert verdict.tone == tone
    assert any(verdict.tone == "good" for verdict in verdicts) == (tone == "good")
