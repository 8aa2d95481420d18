"""The checks that a hub turns on in validations.yml."""

from pathlib import Path, PurePath

import pytest

from postfc_sql._hubs.r_yaml import Expression, Period
from postfc_sql._hubs.verdict import Rulebook
from tests.hubs.hubs import IDS, ROUND, configure, round_of, submit, task
from tests.load.files import write

ENDS = ["2030-01-12", "2030-01-19", "2030-02-05"]
DATED = IDS | {"target": ["flu", "rate"], "location": ["06", "US", "01"], "end": ENDS}
DATES = ["t0_colname: origin_date", "t1_colname: end"]


@pytest.fixture(autouse=True)
def _hub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure(round_of(task(DATED)), admin={"file_format": ["csv"]})
    write("hub/auxiliary-data/locations.csv", ["location,population", "06,110", "US,111"])


def turn_on(function, *arguments, stage="validate_model_data"):
    lines = ["default:", f"  {stage}:", "    mine:", f"      fn: {function}"]
    lines += ["      pkg: hubValidations", "      args:", *(f"        {a}" for a in arguments)]
    return Path(write("hub/hub-config/validations.yml", lines))


def judged(target="flu", location="US", end=ENDS[0]):
    file = Path(submit(f"{ROUND},{target},1,{location},{end}", ids=DATED))
    verdict = Rulebook.at("hub", {}).judge(file, PurePath(file.relative_to("hub")))
    return [(breach.rule, breach.row) for breach in verdict.breaches] + verdict.unchecked


@pytest.mark.parametrize(
    ("function", "period", "valid", "rule"),
    [
        ("horizon_timediff", None, 0, "horizon against dates"),
        ("horizon_timediff", "lubridate::days(14)", 1, "horizon against dates"),
        ("horizon_timediff", "months(1)", 2, "horizon against dates"),
        ("col_timediff", None, 1, "gap between dates"),
        ("col_timediff", "lubridate::weeks()", 0, "gap between dates"),
    ],
)
def test_dates(function, period, valid, rule):
    turn_on(f"opt_check_tbl_{function}", *DATES, *[f"timediff: !expr {period}"] * bool(period))
    assert [judged(end=end) for end in ENDS] == [[(rule, 2)] * (i != valid) for i in range(3)]


def test_counts_stay_strictly_below_the_population():
    assert judged(location="06") == []
    turn_on("opt_check_tbl_counts_lt_popn")
    assert judged(location="US") == []
    assert judged(location="06") == [("above the population", 4)]
    assert judged(location="01") == [("no population", 2)]


@pytest.mark.parametrize(
    "targets",
    [
        "!expr list(target = 'flu')",
        """!expr list("target" = c("flu", "rsv"))""",
        "!expr list(list(target = 'rsv'), list(target = 'flu', horizon = 1L))",
        "{target: flu}",
    ],
)
def test_only_the_named_targets_are_counts(targets):
    write("hub/people.csv", ["location,n", "US,100"])
    arguments = f"targets: {targets}", "popn_file_path: people.csv", "popn_col: n"
    turn_on("opt_check_tbl_counts_lt_popn", *arguments)
    assert (judged("flu"), judged("rate")) == ([("above the population", 3)], [])


def test_a_round_may_amend_the_default():
    file = turn_on("opt_check_tbl_col_timediff", *DATES)
    own = "{validate_model_data: {mine: {args: {timediff: !expr 'weeks(1)'}}}}"
    file.write_text(f"{file.read_text()}{ROUND}: {own}\n")
    assert judged() == []


@pytest.mark.parametrize(
    ("check", "reason"),
    [
        (["check_by_hand"], "check_by_hand needs R"),
        (["opt_check_tbl_counts_lt_popn", "targets: !expr read_targets()"], "read_targets()"),
        (["opt_check_tbl_counts_lt_popn", "targets: [flu]"], "not like list(target = 'name')"),
        (["opt_check_tbl_counts_lt_popn", "popn_file_path: none.csv"], "none.csv cannot be read"),
        (["opt_check_tbl_counts_lt_popn", "margin: 2"], "its argument margin"),
        (["opt_check_tbl_col_timediff", DATES[0]], "t1_colname is missing"),
        (["opt_check_tbl_col_timediff", DATES[0], "t1_colname: day"], "has no column day"),
        (["opt_check_tbl_col_timediff", "[oops"], "is not valid YAML"),
    ],
)
def test_a_check_that_was_not_run_is_named(check, reason):
    turn_on(*check)
    [sentence] = judged(location="06")
    assert "validations.yml" in sentence
    assert reason in sentence


def test_an_expression_is_read_and_never_run():
    assert Expression("lubridate::weeks(x = 2L)").value() == Period(0, 14)
    assert Expression("c('a::b', '2L')").value() == ["a::b", "2L"]
    with pytest.raises(ValueError, match="it takes R"):
        Expression("open('made', 'w')").value()
    assert not Path("made").exists()


def test_models_per_team():
    turn_on("opt_check_metadata_team_max_model_n", "n_max: 2", stage="validate_model_metadata")
    for model in ("t-a", "t-b", "u-a", "tt-a"):
        write(f"hub/model-metadata/{model}.yml", f"model_id: {model}")
    write("out/model-metadata/t-c.yml", "model_id: t-c")
    rulebook = Rulebook.at("hub", {})
    assert rulebook.judge_model("t-a", Path("hub")).breaches == []
    [breach] = rulebook.judge_model("t-c", Path("out")).breaches
    assert breach.detail.endswith("t has 3: t-a, t-b, t-c.")
