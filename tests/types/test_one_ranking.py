"""`score`, `compare` and the report rank every output type alike."""

import contextlib
import json
import math

import pytest

import postfc_sql as pf
from postfc_sql._catalogue.output_types import OUTPUT_TYPES
from tests.report.pages import Page
from tests.types.hubs import configure_types, oracle, rows, send, trend

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
BASELINE = "hub-baseline_v2"


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranked")
    with contextlib.chdir(folder):
        configure_types()
        oracle()
        for model, off in (("t-a", 1), ("t-b", 4), (BASELINE, 2)):
            near = {0.25: 5 + off, 0.5: 6 + off, 0.75: 7 + off}
            send(
                rows("quantile", near),
                rows("quantile", {t: q + 3 for t, q in near.items()}, target="peak flu"),
                *(rows("sample", [y + off, y + 2 * off], horizon=h) for h, y in ((1, 6), (2, 9))),
                rows("median", {"NA": 6 + off}),
                rows("cdf", {1: off / 10, 2: off / 10, 3: off / 5}),
                trend(off / 10, 1 - off / 5, off / 10),
                model=model,
            )
        con = pf.connect("x.duckdb")
        pf.load(con, "hub")
        con.disconnect()
    return folder / "x.duckdb"


def skills_everywhere(postfc, db, folder, output_type, *options):
    found = []
    for command in (["score"], ["compare", "--show", "skill"]):
        outcome = postfc(
            *command, "--db", db, "--output-type", output_type, *options, "--format=json"
        )
        assert outcome.code == 0, outcome.err
        found.append(
            {row["model"]: row["scaled_relative_skill"] for row in json.loads(outcome.out)}
        )
    outcome = postfc(
        "report", "--db", db, "--output-type", output_type, *options, "--out", folder / "r.html"
    )
    assert outcome.code == 0, outcome.err
    page = Page((folder / "r.html").read_text(encoding="utf-8"))
    return [*found, page.skills(column="scaled_relative_skill")]


@pytest.mark.rest_slow
@pytest.mark.parametrize("output_type", OUTPUT_TYPES)
def test_each_type_has_one_ranking_and_one_baseline(postfc, hub, tmp_path, output_type):
    scored, *others = skills_everywhere(postfc, hub, tmp_path, output_type)
    assert list(scored) == ["t-a", BASELINE, "t-b"]
    assert scored[BASELINE] == 1
    assert others == [pytest.approx(scored)] * 2


def test_the_views_know_the_same_baseline(hub):
    con = pf.connect(hub, read_only=True)
    named = (
        "select baseline from leaderboard union select model from models where role = 'baseline'"
    )
    assert con.con.execute(named).fetchall() == [(BASELINE,)]
    con.disconnect()


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("worst", "options", "counted_as"),
    [(1e-12, [], 12 * math.log(10)), (1e-12, ["--log-score-cap", 8], 8), (0, [], 10)],
)
def test_log_scores_are_capped_only_when_asked_or_infinite(
    postfc, tmp_path, monkeypatch, worst, options, counted_as
):
    monkeypatch.chdir(tmp_path)
    configure_types(trend="nominal")
    oracle(trends=("flat", "flat"))
    for model, chances in (("t-bold", (worst, 0.95)), ("t-baseline", (0.1, 0.1))):
        send(*(trend(1 - p, p, 0, horizon=h) for h, p in enumerate(chances, 1)), model=model)
    assert postfc("load", "hub", "--db", "x.duckdb").code == 0
    ratio = (counted_as - math.log(0.95)) / (2 * math.log(10))
    expected = pytest.approx({"t-bold": ratio, "t-baseline": 1})
    assert skills_everywhere(postfc, "x.duckdb", tmp_path, "pmf", *options) == [expected] * 3
