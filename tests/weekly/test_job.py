"""`postfc weekly` from end to end, for a team and for a forecaster."""

import json
import re
import shlex
import shutil
from pathlib import Path

import duckdb
import pytest

from tests.charts.hubs import HOSTILE
from tests.hubs.hubs import records
from tests.load.files import write
from tests.weekly.hub import DAYS, NEWEST, PLACES, ROUNDS, first_line, page, report, send, truth


def test_it_submits_what_the_single_commands_would_and_reports_their_record(weekly, postfc):
    done = weekly("--method", "cqr")
    assert first_line(done) == f"Submit this file: out/{NEWEST}"
    for command in (
        "load hub",
        "adjust --methods cqr --models t-a",
        "export --model t-a --method cqr --round latest --out apart",
    ):
        assert postfc(*command.split(), "--db", "y.duckdb").code == 0
    assert records(f"out/{NEWEST}") == records(f"apart/{NEWEST}") != records(f"hub/{NEWEST}")
    with duckdb.connect("y.duckdb", read_only=True) as db:
        [(change,)] = db.sql(
            "select relative_change from relative_change('scores', ['model'])"
        ).fetchall()
    for words in (
        "keeps to the hub's rules",
        "No value is out of order, out of bounds or absurd",
        f"flu is known to {DAYS[-3]} for every place in the file, with no leap or fall",
        "Final values stood in for the first reports of flu",
        "cqr changed 4 of your 6 quantiles",
        f"cqr changed your WIS by {change:+.1%} over 11 earlier rounds (90% interval",
        "neither gain nor harm for sure. Still unscored: 2 earlier forecasts.",
        "too low when rising. The median was below the outcome in 100% of 22 forecasts",
        "too narrow at horizon 1. The 50% interval held 0% of the time",
        f"weakest in {HOSTILE} (",
    ):
        assert words in done.out and words in page(), done.out
    source = Path("out/review.html").read_text(encoding="utf-8")
    assert HOSTILE not in source and source.count("<svg") == 2
    assert page().rindex(HOSTILE) < page().rindex("Here")
    [command] = re.findall("postfc (query .*)", done.out)
    [again] = json.loads(postfc(*shlex.split(command), "--format", "json").out)
    assert again["relative_change"] == pytest.approx(change)
    assert f"{again['relative_change_lower']:+.1%} to" in done.out


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("miss", "reason"),
    [
        (-10, "times as wide. Your past errors were larger than your intervals implied"),
        (400, r"The recent data points to [\d,]+, which got \d+% of the weight"),
    ],
)
def test_auto_widens_a_near_miss_pulls_back_a_far_one_and_says_why(weekly, miss, reason):
    for day in ROUNDS:
        send(day, miss=miss)
    assert "It has helped" in weekly().out
    assert re.search(reason, page())


def test_harm_names_the_original_and_old_data_or_a_missed_round_need_a_look(weekly):
    report(DAYS[:-5])
    Path(send(ROUNDS[-1], model="t-b")).unlink()
    for age, day in enumerate(ROUNDS[:-1]):
        # Its error falls fast, so margins from its past are always too wide.
        send(day, model="t-b", miss=-1 - 72 // 3**age, spread=0)
    done = weekly("--method", "cqr", "--min-history", 1, model="t-b")
    file = f"model-output/t-b/{ROUNDS[-2]}-t-b.csv"
    assert first_line(done) == f"Look at these things first: out/{file}"
    for words in ("! Old data: flu is known only to", "! The hub has a newer round"):
        assert words in done.out and words[2:] in page()
    assert "original forecasts, unadjusted, because your record with cqr favours them" in done.out
    assert "Not in the file: cqr would change 4 of your 6 quantiles" in done.out
    assert records(f"out/{file}") == records(f"hub/{file}")


@pytest.mark.slow
def test_a_file_that_the_hub_would_reject_is_not_written(weekly):
    send(ROUNDS[-1])
    path = Path("hub", NEWEST)
    path.write_text(path.read_text().replace(",25,", ",99,"))
    done = weekly("--allow-extreme")
    assert first_line(done) == f"Do not submit: nothing was written to out/{NEWEST}"
    assert not Path("out", NEWEST).exists() and "keeps to" not in done.out
    assert "The hub would reject" in done.out and "The hub would reject" in page()


@pytest.mark.slow
def test_its_own_output_is_never_adjusted_twice(weekly):
    assert "--overwrite" in weekly(out="hub").err
    assert weekly("--overwrite", "--round", ROUNDS[-2], out="hub").code == 0
    again = weekly("--round", ROUNDS[-2])
    assert again.code == 1 and "would be adjusted twice" in again.err
    later = weekly()
    assert first_line(later).startswith("Look at these things first")
    assert f"already postfc's output in 1 of its rounds, from {ROUNDS[-2]}" in later.out


@pytest.mark.slow
def test_the_team_s_own_folder_takes_the_place_of_the_hub_s_copy(weekly, postfc):
    shutil.copytree("hub/model-output/t-a", "mine")
    assert weekly().code == 0
    Path("hub", NEWEST).unlink()
    send(ROUNDS[-2], miss=500)
    done = weekly("--mine", "mine", out="hub")
    assert done.code == 0, done.err
    assert "differs from yours in 1 of its rounds" in done.err
    assert records(f"hub/{NEWEST}") == records(f"out/{NEWEST}")
    # The folder is remembered, so the hub's adjusted copy never gets in.
    assert postfc("load", "hub", "--db", "x.duckdb").code == 0
    assert weekly(out="hub").code == 0
    assert records(f"hub/{NEWEST}") == records(f"out/{NEWEST}")


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "t-c"], "There is no model 't-c'"),
        (["--mine", "nowhere"], "has no file named like"),
        (["--mine", "out"], "are one folder"),
        (["--method", "cqrr"], "Did you mean 'cqr'"),
        (["--review", "x.duckdb"], "must end in .html"),
    ],
)
def test_a_mistake_writes_nothing(weekly, arguments, message):
    done = weekly(*arguments)
    assert done.code == 1 and message in done.err
    assert not Path("x.duckdb").exists() and not list(Path().glob("out/**/*.csv"))


@pytest.mark.slow
def test_the_scheduled_workflow_s_commands_run(weekly, postfc):
    import yaml

    text = (Path(__file__).parents[2] / "docs" / "weekly.md").read_text(encoding="utf-8")
    workflow = yaml.safe_load(re.search("(?s)```yaml\n(.*?)```", text)[1])
    steps = [step.get("run", "") for step in workflow["jobs"]["submit"]["steps"]]
    commands = [step.replace('"$MODEL"', "t-a") for step in steps if step.startswith("postfc ")]
    shutil.copytree("hub/model-output/t-a", "forecasts")
    assert commands
    for command in commands:
        done = postfc(*shlex.split(command)[1:])
        assert done.code == 0, done.err
    assert Path("submission", NEWEST).is_file() and Path("submission/review.html").is_file()


@pytest.mark.slow
def test_a_forecaster_needs_only_the_hub_s_config_and_a_feed(weekly, postfc):
    for model in Path("hub/model-output").iterdir():
        shutil.rmtree(model)
    shutil.rmtree("hub/target-data")
    feed = [f"{day},{place},{truth(day, place)}" for day in DAYS[:-2] for place in PLACES]
    write("feed.csv", ["date,location,value", *feed, *(f"{day},99,5" for day in DAYS[:-2])])
    misnamed = weekly(
        "--forecaster", "auto", "--observations", "feed.csv", "--constant", "target=x"
    )
    assert "takes no quantiles of x" in misnamed.err
    done = weekly("--forecaster", "auto", "--observations", "feed.csv")
    assert done.code == 0, done.err
    assert "takes no forecast of flu for 99" in done.err
    for words in ("keeps to the hub's rules", "intervals held"):
        assert words in done.out and words in page()
    assert postfc("check", f"out/{NEWEST}", "--db", "x.duckdb").code == 0
    assert {row["location"] for row in records(f"out/{NEWEST}")} == set(PLACES)
    # The model keeps its settings, so the next run needs no forecaster.
    assert weekly("--observations", "feed.csv", out="again").code == 0
    assert records(f"again/{NEWEST}") == records(f"out/{NEWEST}")


@pytest.mark.slow
def test_a_forecaster_leaves_the_hub_s_copy_of_its_model_alone_and_can_be_adjusted(weekly):
    done = weekly("--forecaster", "flatline", "--method", "cqr")
    assert done.code == 0, done.err
    assert "cqr changed your WIS" in done.out
    assert records(f"out/{NEWEST}") != records(f"hub/{NEWEST}")
    with duckdb.connect("x.duckdb", read_only=True) as db:
        roles = dict(db.sql("select model, role from models").fetchall())
    assert roles == {"t-a": "team", "t-b": "team", "t-a (flatline)": "stored backtest"}


@pytest.mark.slow
def test_a_feed_alone_gives_the_usual_file(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("feed.csv", ["date,value", *(f"{day},{0.7 + i / 60}" for i, day in enumerate(DAYS))])
    job = ["weekly", "--db", "x.duckdb", "--model", "t-a", "--out", "out", "--forecaster", "auto"]
    assert "nothing to load" in postfc(*job).err
    job += ["--observations", "feed.csv"]
    assert "would have no effect" in postfc(*job, "--half-life", 3).err
    done = postfc(*job, "--ceiling", 1)
    assert done.code == 0, done.err
    [file] = Path("out/model-output/t-a").iterdir()
    assert len(records(file)) == 4 * 23
    assert max(float(row["value"]) for row in records(file)) == 1
    assert postfc(*job, "--forecaster", "flatline").code == 0
    digits = [len(row["value"].replace(".", "").lstrip("0")) for row in records(file)]
    assert max(digits) == 10
