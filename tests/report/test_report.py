import json
import re
from pathlib import Path

import ibis
import pytest

import postfc_sql as pf
from postfc_sql._demo.hub_folder import write_hub
from postfc_sql._demo.simulate import simulate_hub
from postfc_sql._report import tables
from tests.builders import rows
from tests.charts.hubs import load, two_models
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


def subject_of(page, target):
    return next(s["subject"] for s in page.data["about"]["subjects"] if s["target"] == target)


@pytest.mark.slow
def test_the_ranks_equal_the_public_function_and_leave_out_exclusions(simulated, page):
    scores = simulated.table("scores")
    original = scores.filter(~scores.is_excluded, scores.method == "original")
    for target in ("inc case", "inc death"):
        for horizons, kept in {"all": [1, 2, 3, 4], "2": [2]}.items():
            chosen = original.filter(ibis._.target == target, ibis._.horizon.isin(kept))
            expected = {r["model"]: r["relative_skill"] for r in rows(pf.relative_skill(chosen))}
            shown = page.skills(subject_of(page, target), horizons=horizons)
            assert shown == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_one_location_is_ranked_as_if_it_were_the_only_one(simulated, page):
    scores = simulated.table("scores")
    chosen = scores.filter(
        scores.method == "original", scores.target == "inc case", scores.location == "02"
    )
    expected = {r["model"]: r["relative_skill"] for r in rows(pf.relative_skill(chosen))}
    shown = page.skills(subject_of(page, "inc case"), "scaled_relative_skill", places="at:02")
    baseline = expected[page.data["about"]["subjects"][0]["baseline"]]
    assert shown == pytest.approx({m: skill / baseline for m, skill in expected.items()}, rel=1e-4)


def test_a_hub_s_own_name_is_the_title(con, tmp_path):
    write_hub(simulate_hub(n_locations=1, n_rounds=2), tmp_path / "hub")
    admin = tmp_path / "hub" / "hub-config" / "admin.json"
    admin.parent.mkdir(exist_ok=True)
    admin.write_text(json.dumps({"name": "Flu & <co>"}))
    pf.load(con, tmp_path / "hub")
    assert "<title>Flu &amp; &lt;co&gt;</title>" in Page.of(con, tmp_path).source


def test_filters_and_a_baseline_apply_and_are_named(simulated, tmp_path):
    chosen = {"models": ["lagging", "calibrated"], "targets": "inc case", "baseline": "lagging"}
    page = Page.of(simulated, tmp_path, **chosen)
    assert "Only: models lagging, calibrated; targets inc case" in page.text
    skills = page.skills(column="scaled_relative_skill")
    assert (sorted(skills), skills["lagging"]) == (["calibrated", "lagging"], 1)
    for wrong in ({"baseline": "laging"}, {"models": "laging"}):
        with pytest.raises(pf.PostfcError, match="lagging"):
            pf.report(simulated, tmp_path / "wrong.html", **wrong)
    with pytest.raises(pf.PostfcError, match="first_round must be a date"):
        pf.report(simulated, tmp_path / "wrong.html", first_round="May")
    assert Page.of(simulated, tmp_path).skills().keys() > skills.keys()


def test_the_fans_are_the_stored_quantiles_to_three_digits(simulated, page):
    keys = {"model": "lagging", "method": "cqr", "location": "02", "target": "inc case"}
    [fan] = page.rows("fans", **keys)
    stored = simulated.table("predictions")
    stored = stored.filter(
        stored.quantile_level == 0.95, *(stored[k] == v for k, v in keys.items())
    )
    expected = [row["predicted"] for row in rows(stored, "forecast_date", "target_end_date")]
    assert fan["quantiles"][4::5] == pytest.approx(expected, rel=5e-3)


def test_the_page_links_nothing_and_has_no_notice_without_cause(page):
    markup = re.sub("(?s)(<script[^>]*>).*?</script>", r"\1", page.source)
    assert re.findall('(?:src|href)="([^"]*)', markup) == ["data:,"]
    assert not re.search('id="(simulated|paper|stale)"', page.source)
    assert "left out by exclusions: 136." in page.text


def test_a_large_hub_keeps_its_totals_and_says_what_is_left_out(
    simulated, page, tmp_path, monkeypatch
):
    monkeypatch.setattr(tables, "MOST_LOCATIONS", 1)
    monkeypatch.setattr(tables, "MOST_FANS", 100)
    small = Page.of(simulated, tmp_path)
    assert small.skills() == pytest.approx(page.skills())
    assert len({row["location"] for row in small.rows("fans")}) == 1
    assert 0 < sum(len(row["quantiles"]) for row in small.rows("fans")) <= 5 * 100
    assert re.search("1 location with .* of 3.*no forecasts of cqr.*submitted .* from", small.text)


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


def test_the_command_writes_from_a_file_that_is_open_read_only(postfc, tmp_path):
    db, out = tmp_path / "hub.duckdb", tmp_path / "new folder" / "it's.html"
    load(pf.connect(db), two_models(weeks=[0])).disconnect()
    reader = pf.connect(db, read_only=True)
    outcome = postfc("report", "--db", db, "--out", out)
    assert (outcome.code, outcome.out) == (0, f"Wrote {out}.\n")
    assert "<title>Forecasts of cases</title>" in out.read_text(encoding="utf-8")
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
