"""The relations that a BI tool builds its model from."""

import duckdb
import ibis
import pyarrow.parquet as pq
import pytest

import postfc_sql as pf
from tests.builders import forecast, rows
from tests.charts.hubs import load, two_models
from tests.hubs.hubs import configure, observe, submit
from tests.load.files import write


def test_models_have_their_roles_and_metadata_and_rounds_their_seasons(loader):
    configure()
    observe()
    for model in ("t-a", "t-b", "MyHub-baseline", "MyHub-ensemble"):
        submit(model=model)
    write(
        "hub/model-metadata/t-a.yml", "team_name: 'O''Neil'\ndesignated_model: true\nlicense: 4.0"
    )
    write("hub/model-metadata/t-b.yaml", "methods: [unclosed")
    assert "t-b.yaml as YAML" in repr(loader("hub"))
    pf.ensemble(loader.con, name="ours")
    assert loader.rows("select model, role, team_name, is_designated, license from models") == [
        ("MyHub-baseline", "baseline", None, None, None),
        ("MyHub-ensemble", "hub ensemble", None, None, None),
        ("ours", "stored ensemble", None, None, None),
        ("t-a", "team", "O'Neil", True, "4.0"),
        ("t-b", "team", None, None, None),
    ]
    assert loader.rows("from rounds") == [("2030-01-05", "2029-30", 2030, 1, 4)]


def test_skill_by_season_horizon_and_location_is_that_of_the_function(con):
    third = [
        forecast({0.5: 100.0 + week}, 100.0, model="third", week=week) for week in (1, 2, 50, 51)
    ]
    load(con, [*two_models("baseline", weeks=(0, 1, 2, 50)), *third])
    scores = con.table("scores").join(con.table("rounds"), "forecast_date")
    by = ["season", "horizon", "location"]
    expected = rows(pf.relative_skill(scores, by=by, baseline="baseline"), *by, "model")
    found = rows(con.table("skill_breakdown"), *by, "model")
    assert {row["season"] for row in found} == {"2020-21", "2021-22"}
    for ours, theirs in [
        ("wis", "mean_score"),
        ("scaled_relative_skill",) * 2,
        ("n_forecasts",) * 2,
    ]:
        assert [r[ours] for r in found] == pytest.approx([r[theirs] for r in expected])
    own = con.table("skill_breakdown").filter(ibis._.model == "third")
    ratio = own.shared_wis_sum.sum() / own.baseline_wis_sum.sum()
    assert ratio.execute() == pytest.approx((1 + 2 + 50) / (3 * 17.7))


def test_the_tables_are_written_as_parquet(bi_file, postfc, tmp_path):
    command = "export", "--db", bi_file, "--tables", "--out", tmp_path
    assert postfc(*command).code == 0
    names = {file.stem for file in tmp_path.iterdir()}
    assert names >= {"models", "rounds", "locations", "targets", "skill_breakdown"}
    with duckdb.connect(bi_file, read_only=True) as db:
        for name in names:
            assert pq.read_table(tmp_path / f"{name}.parquet").shape == db.sql(f"from {name}").shape
    assert "only --out and --overwrite" in postfc(*command, "--round", "latest").err


@pytest.mark.rest_slow
@pytest.mark.parametrize("kind", ["table", "view"])
def test_a_user_s_relation_outlasts_a_new_view_of_its_name(tmp_path, kind):
    pf.connect(tmp_path / "x.duckdb").disconnect()
    with duckdb.connect(tmp_path / "x.duckdb") as db:
        db.execute(f"drop view models; create {kind} models as select 'mine' as note")
        db.execute("delete from postfc_metadata where key = 'sql_fingerprint'")
    with pytest.warns(pf.PostfcWarning, match="a models of your own"):
        con = pf.connect(tmp_path / "x.duckdb")
    assert rows(con.table("models")) == [{"note": "mine"}]
