import math
from pathlib import Path

import pytest

import postfc_sql as pf
from tests.load.files import write
from tests.types.hubs import (
    ORACLE,
    ROUNDS,
    WEEKS,
    configure_types,
    everything,
    oracle,
    rows,
    send,
    trend,
)

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
VIEWS = ("pmf", "cdf", "sample", "point", "peak")


@pytest.fixture(autouse=True)
def _hub(loader):
    configure_types()
    oracle()


def contents(con):
    views = [f"{kind}_{what}" for kind in VIEWS for what in ("forecasts", "scores")]
    return {view: con.con.execute(f"from {view} order by all").fetchall() for view in views}


def test_every_type_is_loaded_and_scored_and_the_old_relations_hold_quantiles_only(loader):
    send(*everything())
    summary = loader("hub", strict=True)
    assert summary.n_others == {"cdf": 1, "mean": 1, "median": 1, "peak": 1, "pmf": 2, "sample": 1}
    assert "Other types   1 cdf, 1 mean" in repr(summary)
    assert loader.rows("select distinct target from forecasts") == [("wk flu",)]
    assert loader.rows("select target from targets") == [("wk flu",)]
    assert loader.rows("select crps from sample_scores") == [(1.875,)]
    assert loader.rows("select se_point, ae_point from point_scores") == [(4, 1)]
    assert loader.rows("select round(rps, 9) from cdf_scores") == [(1.18,)]
    assert loader.rows("select target, horizon, round(rps, 9) from pmf_scores order by all") == [
        ("flu trend", 1, 0.13),
        ("peak week flu", None, round(0.01 + 0.09 + 0.04, 9)),
    ]
    assert loader.rows("select wis, horizon from peak_scores") == [(1, None)]


def test_a_category_s_outcome_depends_on_the_horizon(loader):
    oracle(f"06,flu trend,2,{WEEKS[1]},pmf,down,1")
    send(trend(0.2, 0.5, 0.3), trend(0.2, 0.5, 0.3, horizon=2))
    send(trend(0.2, 0.5, 0.3, day=ROUNDS[1]), day=ROUNDS[1])
    loader("hub")
    observed = "select distinct forecast_date::varchar, horizon, observed from pmf_forecasts"
    assert loader.rows(f"{observed} order by all") == [
        (ROUNDS[0], 1, "flat"),
        (ROUNDS[0], 2, "up"),
        (ROUNDS[1], 1, None),
    ]


def test_the_oracle_s_latest_version_counts_and_quantile_truth_serves_samples(loader):
    header = "as_of,location,target,target_end_date,output_type,output_type_id,oracle_value"
    lines = [
        f"{as_of},06,flu trend,{WEEKS[1]},pmf,{name},{int(name == outcome)}"
        for as_of, outcome in (("2030-02-08", "up"), ("2030-02-01", "down"))
        for name in ("down", "flat", "up")
    ]
    lines += [f"2030-02-01,06,wk flu,{WEEKS[1]},quantile,NA,6"]
    write("hub/target-data/oracle-output.csv", [header, *lines])
    send(trend(0.2, 0.5, 0.3), rows("sample", [1, 2, 4, 9]))
    loader("hub")
    assert loader.rows("select distinct observed from pmf_forecasts") == [("up",)]
    assert loader.rows("select crps from sample_scores") == [(1.875,)]


def test_nominal_categories_get_no_rps_unless_the_user_orders_them(loader):
    configure_types(trend="nominal")
    send(trend(0.2, 0.5, 0.3))
    loader("hub")
    assert loader.rows("select rps, log_score from pmf_scores") == [(None, math.log(2))]
    write("hub/postfc.toml", 'categories."flu trend" = ["flat", "down", "up"]')
    loader("hub")
    assert loader.rows("select round(rps, 9) from pmf_scores") == [(0.34,)]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("counts", "expected"),
    [((5, 6, 9, 2), (9, WEEKS[2])), ((5, 9, 9, 2), (9, None)), ((5, 6, 9), (None, None))],
)
def test_peaks_need_the_whole_season_and_a_week_that_does_not_tie(loader, counts, expected):
    oracle("06,wk flu,NA,2030-02-02,quantile,NA,99", counts=counts)
    send(*everything()[-2:])
    loader("hub")
    assert loader.rows("""
        select (select min(observed) from peak_forecasts), (select min(observed) from pmf_forecasts)
    """) == [expected]


def test_the_oracle_s_peaks_come_before_the_series(loader):
    oracle("06,peak flu,NA,NA,quantile,NA,11", f"06,peak week flu,NA,NA,pmf,{WEEKS[0]},1")
    send(*everything()[-2:])
    loader("hub", strict=True)
    assert loader.rows("select distinct observed from peak_forecasts") == [(11,)]
    assert loader.rows("select distinct observed from pmf_forecasts") == [(WEEKS[0],)]


def test_each_round_meets_the_peak_of_its_own_season(loader):
    later = ["2031-01-04", "2031-01-11"]
    configure_types(weeks=WEEKS + later)
    oracle(
        *(f"06,wk flu,NA,{week},quantile,NA,{n}" for week, n in zip(later, (40, 3), strict=True))
    )
    send(*everything()[-2:])
    weeks = rows("pmf", dict.fromkeys(later, 0.5), target="peak week flu", day=later[0])
    send(weeks, everything(later[0])[-1], day=later[0])
    summary = loader("hub")
    assert loader.rows("select distinct observed from peak_forecasts order by all") == [(9,), (40,)]
    assert loader.rows("select round(rps, 9) from pmf_scores order by all") == [(0.14,), (0.25,)]
    assert "missing_category" not in repr(summary)


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("faulty", "view", "problem"),
    [
        (trend(0.2, 0.5, 0.4, horizon=2), "pmf", "sum_not_1"),
        (
            rows("pmf", {"up": 0.5, "UP": 0.5}, target="flu trend", horizon=2),
            "pmf",
            "unknown_category",
        ),
        (trend(0.2, 0.5, 0.3, horizon=2) * 2, "pmf", "repeated_category"),
        (rows("cdf", {1: 0.1, 3: 0.9}, horizon=2), "cdf", "missing_threshold"),
        (rows("cdf", {1: 0.1, 2: 0.2, 3: 0.3, 4: 1}, horizon=2), "cdf", "unknown_threshold"),
        (rows("cdf", {1: 0.5, 2: 0.2, 3: 0.9}, horizon=2), "cdf", "decreasing"),
    ],
)
def test_an_unscorable_forecast_loads_with_a_reason_and_a_warning(loader, faulty, view, problem):
    path = send(*everything(), faulty)
    summary = loader("hub")
    assert f"not scored ({problem}): 1 of the {view} forecasts" in repr(summary)
    assert Path(path).name in repr(summary)
    found = loader.rows(
        f"select rps is null, problem from {view}_scores where horizon > 0 order by horizon"
    )
    assert found == [(False, None), (True, problem)]


def test_a_missing_category_is_warned_of(loader):
    send(rows("pmf", {"down": 0.5, "up": 0.5}, target="flu trend"))
    assert "Scored with 0 for a category" in repr(loader("hub"))
    assert loader.rows("select rps, log_score from pmf_scores") == [(0.5, math.inf)]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("faulty", "rule"),
    [
        (rows("sample", [1, "many"], horizon=2), "invalid value"),
        (rows("sample", [1, "NA"], horizon=2), "invalid value"),
        (rows("sample", {"NA": 1}, horizon=2), "invalid id"),
        (rows("sample", [("a", 1), ("a", 2)], horizon=2), "conflicting values"),
        (rows("mean", [("NA", 1), ("NA", 2)], horizon=2), "conflicting values"),
        ([f"{ROUNDS[0]},wk flu,2,2030-03-02,06,sample,a,1"], "date at odds with horizon"),
        (rows("cdf", dict.fromkeys(range(2001), 1), horizon=2), "too many levels"),
    ],
)
def test_a_faulty_submission_is_left_out_whole(loader, faulty, rule):
    send(*everything())
    path = send(*everything(), faulty, model="t-b")
    summary = loader("hub")
    assert summary.left_out == [str(path)]
    assert f": {rule}." in repr(summary)
    assert loader.rows("select distinct model from _postfc.every_forecast") == [("t-a",)]
    with pytest.raises(pf.PostfcError, match=rule):
        loader("hub", strict=True)


def test_scattered_and_repeated_samples_are_joined_and_a_skipped_task_is_passed_over(loader):
    first, second = rows("sample", [1, 2, 4, 9]), rows("sample", [0, 0, 1, 1], horizon=2)
    mixed = [row for pair in zip(first, second, strict=True) for row in pair]
    send(mixed, first[:1], rows("sample", ["NA", "NA"], location="25"))
    shown = repr(loader("hub", strict=True))
    assert "1 repeated row," in shown and "2 rows without a forecast" in shown
    assert loader.rows("select n_samples, crps from sample_scores order by horizon") == [
        (4, 1.875),
        (4, 8.25),
    ]


@pytest.mark.slow
def test_weekly_loads_end_as_a_fresh_one_does(loader, con):
    def agrees():
        loader("hub")
        fresh = pf.connect()
        pf.load(fresh, "hub")
        assert contents(loader.con) == contents(fresh)

    oracle(counts=(5,), trends=())
    send(*everything())
    withdrawn = send(*everything(), model="t-b")
    agrees()
    assert loader.rows("from pmf_scores") == []
    send(*everything(ROUNDS[1]), day=ROUNDS[1])
    send(*everything(shift=3)[:3])
    Path(withdrawn).unlink()
    oracle(trends=("down", "up"))
    agrees()
    assert loader.rows("select distinct model from sample_scores") == [("t-a",)]
    assert loader("hub").n_files_read == 0


def test_a_hub_without_quantiles_loads_and_its_samples_can_become_quantiles(loader):
    configure_types(has_quantiles=False)
    send(rows("sample", [1, 2, 4, 9]), trend(0.2, 0.5, 0.3))
    assert loader("hub", strict=True).n_forecasts == 0
    assert loader("hub", quantiles_from_samples=True).n_forecasts == 1
    send(rows("sample", [1, 3], day=ROUNDS[1]), day=ROUNDS[1])
    loader("hub")
    medians = "select forecast_date, predicted from forecasts where quantile_level = 0.5"
    assert loader.rows(medians) == [(ROUNDS[0], 3), (ROUNDS[1], 2)]
    assert loader.rows("select cutoff_offset_days, floor from target_calendar") == [(-3, 0)]
    assert loader("hub", quantiles_from_samples=False).n_forecasts == 0


def test_submitted_quantiles_are_kept_beside_those_made_at_the_hub_s_levels(loader):
    send(*everything()[:2], rows("sample", [0, 4], horizon=2))
    loader("hub", quantiles_from_samples=True)
    found = loader.rows("select horizon, list_sort(list(predicted)) from forecasts group by all")
    assert found == [(1, [4, 6, 8]), (2, [1, 2, 3])]


def test_rates_scale_amounts_and_leave_probabilities(loader):
    write("hub/auxiliary-data/locations.csv", ["location,population", "06,300000"])
    oracle(counts=(5, 2, 9, 2))
    send(*everything())
    loader("hub")
    counts = contents(loader.con)
    amounts = "select crps, wis, ae_point from sample_scores, peak_scores, point_scores"
    [before] = loader.rows(amounts)
    loader("hub", per_100k=True)
    assert loader.rows(amounts)[0] == pytest.approx([value / 3 for value in before])
    rates = contents(loader.con)
    assert all(rates[view] == counts[view] for view in ("pmf_scores", "cdf_scores"))


def test_a_table_of_samples_finds_its_strata(loader):
    header = "location,forecast_date,horizon,age,sample_id,value,observed"
    lines = [f"X,{ROUNDS[0]},1,{age},{i},{i + age},{age}" for age in (10, 20) for i in (0, 2)]
    loader(write("mine.csv", [header, *lines]))
    assert loader.rows("select stratum, crps from sample_scores order by all") == [
        ("age=10", 0.5),
        ("age=20", 0.5),
    ]


def test_exclusions_reach_every_type_and_a_date_spares_the_peaks(loader):
    send(*everything())
    summary = loader("hub", exclusions=write("rules.csv", ["target_end_date", WEEKS[1]]))
    assert "No forecast has" not in repr(summary)
    for kind in VIEWS:
        assert loader.rows(
            f"select bool_and(is_excluded = (horizon is not null)) from {kind}_scores"
        ) == [(True,)]
    assert loader.rows("from trajectory_scores") == []


def test_forecasts_that_meet_no_outcome_are_warned_of(loader):
    send(*everything(), trend(0.2, 0.5, 0.3, location="25"), rows("sample", [1], location="25"))
    loader("hub")
    warned = " ".join(loader.warnings)
    assert "pmf forecasts of flu trend match no outcome in the locations 25" in warned
    assert "Forecasts of wk flu match no observation in the locations 25" in warned


def test_an_outcome_without_its_category_is_refused(loader):
    named = write("o.csv", [ORACLE, f"06,flu trend,1,{WEEKS[1]},pmf,NA,1"])
    assert "row 2: invalid id" in loader.refusal(observations=named)
