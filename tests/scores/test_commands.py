import json

import pytest

import postfc_sql as pf
from postfc_sql._scores.store import refresh_scores
from tests.builders import forecast, table
from tests.scores.stores import store

ODD = "o'dd; {{"
# Every quantile of a model lies this far above the observation, which is then its WIS.
ERRORS = {
    ("good", "original"): 1,
    ("good", "cqr"): 2,
    ("baseline", "original"): 4,
    (ODD, "original"): 16,
}


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    path = tmp_path_factory.mktemp("scores") / "hub.duckdb"
    con = pf.connect(path)
    forecasts = [
        forecast(
            dict.fromkeys([0.5] if model == ODD else [0.25, 0.5, 0.75], week - 1 + error),
            week - 1,
            model=model,
            method=method,
            week=week,
            location=location,
        )
        for (model, method), error in ERRORS.items()
        for week in range(8)
        for location in ("06" if model == ODD else "06 07 08").split()
    ]
    store(con, table(con, *forecasts))
    con.con.execute("insert into exclusions (location) values ('08')")
    refresh_scores(con.con)
    con.disconnect()
    return path


@pytest.fixture
def run(postfc, hub):
    def records(*arguments, warning=""):
        outcome = postfc(*arguments, "--db", hub, "--format", "json")
        assert outcome.code == 0, outcome.err
        assert warning in outcome.err
        return json.loads(outcome.out)

    return records


def test_score_ranks_every_model_and_method(run):
    found = run("score", warning="left out by exclusions: 24")
    assert [(r["model"], r["n_forecasts"], r["wis"], r["relative_change"]) for r in found] == [
        ("good", 16, 1, 0),
        ("good", 16, 2, 1),
        ("baseline", 16, 4, 0),
        (ODD, 8, 16, 0),
    ]
    assert [row["scaled_relative_skill"] for row in found] == pytest.approx([0.25, 0.5, 1, 4])


def test_one_method_is_still_measured_against_the_originals(run):
    options = "--methods", "cqr", "--by", "model,location", "--baseline", ODD, "--keep-excluded"
    found = run("score", *options, warning="in some groups")
    assert [row["scaled_relative_skill"] for row in found] == [pytest.approx(1 / 8), None, None]


def test_the_log_scale_says_what_it_clipped(run):
    found = run("score", "--scale", "log", "--by", "", warning="on the log scale: 7")
    assert [(row["method"], row["scale"]) for row in found] == [("cqr", "log"), ("original", "log")]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("options", "column", "expected"),
    [
        ("--show forecasts --from 2021-02-22", "wis", [1, 1]),
        ("--show intervals --to 2021-01-04 --locations 06", "interval_score", [2, 4]),
        ("--show levels --to 2021-01-04 --locations 06", "quantile_score", [1.5, 1, 0.5]),
        ("--by quantile_level", "quantile_score", [1.5, 1, 0.5]),
        ("--by interval_range", "interval_score", [2, 4]),
        ("--show coverage", "quantile_coverage", [1, 1, 1]),
        ("--show pit --n-bins 2", "density", [2, 0]),
        ("--show medians", "mase", [1]),
        ("--show counts --by location", "n_forecasts", [8, 8]),
        ("--show decomposition", "miscalibration", [0.5]),
        ("--count-median-twice --split validation --horizons 1 --targets cases", "wis", [1]),
    ],
)
def test_each_table_of_score(run, options, column, expected):
    found = run("score", "--models", "good", "--methods", "original", *options.split())
    assert [row[column] for row in found] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("option", "warning"),
    [
        ("--min-location-share=0.6", f"left out: {ODD}"),
        ("--quantile-levels=0.25,0.75", "levels: 8"),
    ],
)
def test_whoever_is_left_out_is_mentioned(run, option, warning):
    found = run("compare", "--show", "skill", option, warning=warning)
    assert [row["model"] for row in found] == ["good", "baseline"]


def test_the_default_test_says_when_the_rounds_are_too_few(run):
    options = "--models", "good,baseline", "--test", "permutation"
    found = run("compare", *options, warning="Too few shared rounds for pval to fall below 0.05")
    # Eight rounds make two blocks.
    assert [row["pval"] for row in found] == [1, 2 / 4, 2 / 4, 1]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("options", "column", "expected"),
    [
        ("--models good,baseline --by model,target", "mean_scores_ratio", [1, 4, 0.25, 1]),
        (
            "--models good,baseline --test permutation --block-length 1",
            "pval",
            [1, 2**-7, 2**-7, 1],
        ),
        ("--show skill --metric ae_median", "scaled_relative_skill", [0.25, 1, 4]),
        ("--show skill --compare method --confidence 0.9", "scaled_relative_skill_upper", [1, 2]),
        ("--show change --confidence 0.9", "relative_change_lower", [1]),
        ("--show change --by horizon,interval_range --margins", "relative_change", [1] * 5),
        ("--show eligibility --methods original --min-location-share 1", "is_eligible", [1, 1, 0]),
    ],
)
def test_each_table_of_compare(run, options, column, expected):
    assert [float(row[column]) for row in run("compare", *options.split())] == pytest.approx(
        expected
    )


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("score --by horizn", "Did you mean 'horizon'"),
        ("score --models god", "Did you mean 'good'"),
        ("score --baseline basline", "Did you mean 'baseline'"),
        ("score --by horizon --baseline good", "model in --by"),
        ("score --show pit --scale log", "only the natural scale"),
        ("score --from 2030-01-01", "leave no scored forecast"),
        ("compare --metric bias", "has a sign"),
        ("compare --confidence 0.9", "needs --show skill or change"),
        ("compare --show change --models baseline", "Run `postfc adjust` first"),
    ],
)
def test_mistakes_get_a_message(postfc, hub, command, message):
    outcome = postfc(*command.split(), "--db", hub)
    assert outcome.code != 0
    assert message in outcome.err
    assert outcome.out == ""


def test_a_saved_baseline_scales_the_leaderboard(postfc, hub, tmp_path):
    copy = tmp_path / "copy.duckdb"
    copy.write_bytes(hub.read_bytes())
    assert postfc("score", "--db", copy, "--baseline", "good", "--save-baseline").code == 0
    outcome = postfc("query", "--db", copy, "select distinct baseline from leaderboard")
    assert outcome.out.split()[-1] == "good"


def test_forecasts_can_be_counted_but_not_scored_before_any_outcome(postfc, tmp_path):
    con = pf.connect(tmp_path / "new.duckdb")
    store(con, table(con, forecast({0.5: 1})))
    con.disconnect()
    assert "--observations" in postfc("score", "--db", tmp_path / "new.duckdb").err
    assert postfc("score", "--db", tmp_path / "new.duckdb", "--show", "counts").code == 0
