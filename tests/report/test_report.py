import re
from pathlib import Path

import ibis
import pytest

import postfc_sql as pf
from postfc_sql._demo.simulate import simulate_hub
from postfc_sql._report import tables
from tests.builders import forecast, rows
from tests.charts.hubs import HOSTILE, around, load, two_models
from tests.report.pages import Page


@pytest.fixture(scope="module")
def simulated():
    hub = simulate_hub(n_locations=3, n_rounds=12)
    con = pf.connect()
    rules = ibis.memtable({"model": ["lagging"], "location": ["01"]})
    pf.load(con, hub.forecasts, observations=hub.observations, exclusions=rules)
    pf.adjust(con, "cqr", cv_init_training=6)
    yield con
    con.disconnect()


@pytest.fixture(scope="module")
def page(simulated, tmp_path_factory):
    return Page.of(simulated, tmp_path_factory.mktemp("report"))


def test_the_four_questions_are_answered_in_order_with_counts(con, tmp_path):
    load(con, [*two_models(HOSTILE), forecast(around(1, 1), model="good", week=10)])
    pf.adjust(con, "cqr", cv_init_training=5)
    page = Page.of(con, tmp_path)
    # CQR shrinks the good model's intervals to a point, and widens the weak one's to [100, 140].
    # The WIS is then 2 (0 + 0 + 0.5 * 20 + 0.25 * 40 + 0.05 * 40) / 5 = 8.8, from 17.7 + 2.8.
    expected = [
        "1. What was loaded?",
        "41 forecasts of cases, by 2 models, for 2 locations.",
        "11 rounds from 2021-01-04 to 2021-03-15, and look 1 week ahead.",
        "Scored: 40. Without an observation: 1.",
        "2. Which models are best?",
        "good is best of 2 models.",
        f"skill of 0.40, and forecast 20 of the 20 scored tasks. Next: {HOSTILE} (2.51).",
        "3. Are they calibrated?",
        "No: 0 of 2 models have 90% intervals that hold 85% to 95%",
        "held 50% of the observations, over 40 forecasts.",
        "4. Did post-processing help?",
        "Yes: cqr lowered the WIS by 57.1%. That is over 20 forecasts",
        "end after 2021-02-06",
        "went from 50% to 100%",
    ]
    places = [page.text.index(words) for words in expected]
    assert places == sorted(places)
    assert HOSTILE not in page.source


def test_every_figure_equals_the_public_functions(simulated, page):
    scores = simulated.table("scores").filter(~ibis._.is_excluded)
    original = scores.filter(ibis._.method == "original")

    def check(name, field, expected, column, keys):
        shown = {tuple(row[key] for key in keys): row[field] for row in name}
        wanted = {tuple(row[key] for key in keys): row[column] for row in rows(expected)}
        assert shown == pytest.approx(wanted, rel=1e-4, abs=1e-5)

    for place in ([], ["location"]):
        keys = ["target", "model", *place]

        def level(table, place=place, **more):
            found = page.rows(table, **more)
            return [r for r in found if r["model"] and bool(r["location"]) == bool(place)]

        skills = pf.relative_skill(original, by=["target", *place])
        check(level("ranks"), "skill", skills, "relative_skill", keys)
        means = pf.summarise_scores(original, keys)
        check(level("coverage", interval_range=90), "actual", means, "interval_coverage_90", keys)
        changes = pf.relative_change(scores, keys)
        check(level("changes", horizon=None), "relative_change", changes, "relative_change", keys)


def test_the_intervals_are_the_stored_quantiles_to_four_digits(simulated, page):
    keys = {
        "model": "lagging",
        "method": "cqr",
        "location": "02",
        "target": "inc case",
        "horizon": 3,
    }
    [series] = page.rows("series", **keys)
    stored = simulated.table("predictions")
    stored = stored.filter(
        stored.quantile_level == 0.95, *(stored[k] == v for k, v in keys.items())
    )
    uppers = [upper for _, upper in sorted(zip(series["days"], series["uppers"], strict=True))]
    expected = [row["predicted"] for row in rows(stored, "target_end_date")]
    assert uppers == pytest.approx(expected, rel=5e-4)


def test_the_page_links_nothing_and_has_no_notice_without_cause(page):
    markup = re.sub("(?s)(<script[^>]*>).*?</script>", r"\1", page.source)
    assert re.findall('(?:src|href)="([^"]*)', markup) == ["data:,"]
    assert not re.search('id="(simulated|paper|stale|omissions)"', page.source)
    assert "Left out by an exclusion rule: 34." in page.text
    assert "other models beat the baseline model (baseline)" in page.text


def test_a_large_hub_keeps_its_totals_and_says_what_is_left_out(
    simulated, page, tmp_path, monkeypatch
):
    monkeypatch.setattr(tables, "MOST_LOCATION_NUMBERS", 1)
    monkeypatch.setattr(tables, "MOST_SERIES_NUMBERS", 200)
    small = Page.of(simulated, tmp_path)
    assert small.rows("ranks", location=None) == page.rows("ranks", location=None)
    assert small.rows("changes", location=None) == page.rows("changes", location=None)
    assert len({row["location"] for row in small.rows("series")}) == 1
    assert {row["horizon"] for row in small.rows("series")} == {1}
    assert re.search("1 location with .* of 3.* some horizons and only the rounds from", small.text)


def test_it_says_when_data_is_simulated_results_are_stale_or_methods_looked_ahead(con, tmp_path):
    load(con, two_models())
    pf.adjust(con, "cqr", protocol="paper", cv_init_training=5)
    with pytest.warns(pf.PostfcWarning, match="stale"):
        load(con, two_models(weeks=[10]))
    con.con.execute("insert into postfc_metadata values ('simulated', 'yes')")
    text = Page.of(con, tmp_path).text
    assert "The data is simulated." in text
    assert "protocol paper, which looks ahead" in text
    assert "Some results are stale: cqr." in text


def test_one_model_gains_observations_and_then_a_method(con, tmp_path):
    load(con, [forecast({0.1: 1, 0.5: 2, 0.9: 3})])
    text = Page.of(con, tmp_path).text
    assert "1 forecast of cases, by 1 model, for 1 location." in text
    assert text.count("No forecast has an observation.") == 3
    load(con, [forecast({0.1: 1, 0.5: 2, 0.9: 3}, 9.0)])
    text = Page.of(con, tmp_path).text
    assert "Only a has scores, so there is nothing to rank." in text
    assert "the 80% intervals held 0% of the observations" in text
    assert "None has been tried." in text
    pf.adjust(con, "cqr")
    # With no training split, no end of training is named.
    assert "by +0.0%. That is over 1 forecast." in Page.of(con, tmp_path).text


def test_the_ranking_does_not_overstate(con, tmp_path):
    errors_by_week = {
        "apart": {"a": {0: 1}, "b": {1: 1}},
        "tied": {"a": {0: 1}, "b": {0: 1}, "c": {0: 2}},
        "lucky": {"rare": {0: 1}, "b": {0: 2, 1: 2, 2: 2}},
    }
    medians = [
        forecast({0.5: error}, 0.0, target=target, model=model, week=week)
        for target, models in errors_by_week.items()
        for model, weeks in models.items()
        for week, error in weeks.items()
    ]
    text = Page.of(load(con, medians), tmp_path).text
    assert "The 2 models cannot be ranked." in text
    assert "a and b are tied for best of 3 models." in text
    assert "b is best of the 1 model that forecast at least half of the tasks." in text
    assert "Of all 2 models, rare (0.71) ranks first, on only 1 task." in text
    assert text.count("No scored forecast has a central interval.") == 3


def test_the_command_writes_from_a_file_that_is_open_read_only(postfc, tmp_path):
    db, out = tmp_path / "hub.duckdb", tmp_path / "new folder" / "it's.html"
    load(pf.connect(db), two_models(weeks=[0])).disconnect()
    reader = pf.connect(db, read_only=True)
    outcome = postfc("report", "--db", db, "--out", out)
    assert (outcome.code, outcome.out) == (0, f"Wrote {out}.\n")
    assert "Forecast report: hub" in out.read_text(encoding="utf-8")
    assert list(out.parent.iterdir()) == [out]
    for wrong, message in [
        (db, "must end in .html"),
        (tmp_path, "is a folder"),
        (db / "a.html", "Cannot write"),
    ]:
        outcome = postfc("report", "--db", db, "--out", wrong)
        assert (outcome.code, message in outcome.err) == (1, True)
    assert reader.table("scores").count().execute() == 4
    reader.disconnect()


def test_a_failed_write_leaves_the_old_report(simulated, tmp_path, monkeypatch):
    old = tmp_path / "report.html"
    old.write_text("old")

    def fill_the_disk(path, text, **options):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(pf.PostfcError, match="No space left"):
        pf.report(simulated, old)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(old, "old")]


def test_an_empty_database_and_a_wrong_argument_are_refused(shared_con, tmp_path):
    with pytest.raises(pf.PostfcError, match="no forecasts"):
        pf.report(shared_con, tmp_path / "a.html")
    with pytest.raises(pf.PostfcError, match="Expected a connection"):
        pf.report("hub.duckdb", tmp_path / "a.html")
    assert not list(tmp_path.iterdir())
