"""The command line, SQL, Ibis, dbt, Spark and the report give the same numbers."""

import json
import re
import shutil
import sys

import duckdb
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import postfc_sql as pf
from postfc_sql._database.quoting import literal
from tests.dbt.marts import FORECAST, METRICS, assert_same_rows
from tests.front_ends.hub import BASELINES, COMPANION, N_COMPANION_VERSIONS, write_hub
from tests.processes import ROOT, needs_extra, python
from tests.report.pages import Page

pytestmark = [
    pytest.mark.integration,
    pytest.mark.filterwarnings("ignore:The values of growth are often negative"),
]

METHODS = ["auto", "blend", "cqr", "multiqt", "ensemble"]
SKILLS = "relative_skill, scaled_relative_skill"
# What is compared: its keys, and its values.
RESULTS = {
    "adjusted": (f"{FORECAST}, quantile_level", "predicted, observed"),
    "ensemble": (f"{FORECAST}, quantile_level", "predicted"),
    "scores": (FORECAST, METRICS),
    "coverage": ("target, model, method, quantile_level", "n_forecasts, quantile_coverage"),
    "skills": ("target, model, method", SKILLS),
    "original skills": ("target, model", SKILLS),
    # As scoringutils defines them, so that the absurd forecast moves every model's.
    "plain skills": ("target, model", SKILLS),
}


def command(name, file, *arguments):
    return python("-m", "postfc_sql", name, "--db", file, *arguments).stdout


def printed(name, file, *arguments):
    return pyarrow.csv.read_csv(
        pa.py_buffer(command(name, file, *arguments, "--format", "csv").encode())
    )


def tables_of(file, **relations):
    with duckdb.connect(file, read_only=True) as db:
        return {name: db.sql(f"from {sql}").to_arrow_table() for name, sql in relations.items()}


def assert_has_companion(file, versions):
    """The relation has every version that the companion's file has."""
    with duckdb.connect(file, read_only=True) as db:
        pairs = dict(db.sql(f"from _auto_companions('{versions}')").fetchall())
        found = db.sql(f"select count(*) from {versions} where target = '{COMPANION}'").fetchall()
    assert pairs["flu hosp"] == COMPANION and found == [(N_COMPANION_VERSIONS,)]


def rows_of(table, result):
    keys, values = RESULTS[result]
    with duckdb.connect() as db:
        kept = db.from_arrow(table).filter("true" if "method" in keys else "method = 'original'")
        return kept.select(f"{keys}, {values}").order(keys).fetchall()


def by_baseline(rank):
    """Stack `rank(targets, baseline)` for each baseline and its targets."""
    return pa.concat_tables(
        rank([target for target, own in BASELINES.items() if own == name], name)
        for name in set(BASELINES.values())
    )


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hub")
    write_hub(folder)
    inputs = "--observations", folder / "versions.csv", "--config", folder / "postfc.toml"
    inputs += "--observations", folder / "visits.csv"
    command("load", folder / "hub.duckdb", folder / "forecasts.csv", *inputs)
    return folder / "hub.duckdb"


@pytest.fixture(scope="module")
def adjusted(loaded):
    file = shutil.copy(loaded, loaded.with_stem("adjusted"))
    command("adjust", file, "--methods", ",".join(METHODS))
    return file


@pytest.fixture(scope="module")
def expected(loaded, adjusted):
    """What the command line gives."""
    combined = shutil.copy(loaded, loaded.with_stem("combined"))
    command("ensemble", combined, "--method", "auto")
    skills = printed("score", adjusted)
    return {
        **tables_of(adjusted, adjusted="predictions", scores="scores"),
        **tables_of(combined, ensemble="predictions where model = 'ensemble-auto'"),
        "skills": skills,
        "original skills": skills,
        "plain skills": by_baseline(
            lambda targets, _: printed(
                "compare", adjusted, "--show", "skill", "--targets", ",".join(targets)
            )
        ),
    }


def in_views(adjusted, folder):
    return tables_of(adjusted, skills="leaderboard")


def in_sql(adjusted, folder):
    con = pf.connect(adjusted, read_only=True)
    db = con.con
    db.execute(f"""
        create temp table made as
        from update_predictions('predictions', {literal(METHODS)}, versions := 'known_versions');
        create temp table scored as from score('made')
    """)
    assert (
        dict(db.sql("from default_baselines('made', of_hub := 'hub-flat')").fetchall()) == BASELINES
    )

    def ranked(macro):
        return by_baseline(
            lambda targets, baseline: db.sql(f"""
                with part as (from drop_exclusions('scored') where target in {literal(targets)})
                from {macro}('part', "by" := ['target'], baseline := {literal(baseline)})
            """).to_arrow_table()
        )

    combined = "from auto_ensemble('predictions', versions := 'known_versions')"
    found = {
        "adjusted": db.table("made").to_arrow_table(),
        "ensemble": db.sql(combined).to_arrow_table(),
        "scores": db.table("scored").to_arrow_table(),
        "skills": ranked("standings"),
        "plain skills": ranked("relative_skill"),
    }
    con.disconnect()
    return found


def in_ibis(adjusted, folder):
    con = pf.connect(adjusted, read_only=True)
    forecasts = con.table("predictions")
    made = con.create_table("made", pf.update_predictions(forecasts, METHODS), temp=True)
    kept = pf.drop_exclusions(pf.score(made))

    def ranked(function):
        return by_baseline(
            lambda targets, baseline: function(
                kept.filter(kept.target.isin(targets)), by="target", baseline=baseline
            ).to_pyarrow()
        )

    found = {
        "adjusted": made.to_pyarrow(),
        "ensemble": pf.auto_ensemble(forecasts).to_pyarrow(),
        "scores": pf.score(made).to_pyarrow(),
        "skills": ranked(pf.standings),
        "plain skills": ranked(pf.relative_skill),
    }
    con.disconnect()
    return found


def in_dbt(adjusted, folder):
    file = shutil.copy(adjusted, folder)
    settings = {"postfc_adjust": {"methods": METHODS}, "postfc_ensembles": ["auto"]}
    marts = {
        "adjusted": "postfc_adjusted_forecasts",
        "ensemble": "postfc_ensemble_forecasts",
        "scores": "postfc_scores",
        "skills": "postfc_leaderboard",
        "plain skills": "postfc_relative_skill",
    }
    selected = " ".join(f"+{mart}" for mart in marts.values())
    command("dbt", file, "run", "--select", selected, "--vars", json.dumps(settings))
    assert_has_companion(file, "dbt.stg_postfc__observation_versions")
    return tables_of(file, **{name: f"dbt.{mart}" for name, mart in marts.items()})


def on_spark(adjusted, folder):
    """Run the manual's job, with more methods, and write the skills that it would only show."""
    inputs = "forecasts", "observations", "known_versions", "target_calendar"
    for name, table in tables_of(adjusted, **{name: name for name in inputs}).items():
        pq.write_table(table, folder / f"{name}.parquet")
    job = re.search("(?s)```python\n(.*?)pfs.relative_change", (ROOT / "docs/spark.md").read_text())
    ranking = f"""
kept = spark.read.parquet(f"{{out}}/scores").where("horizon != -1")
for target, baseline in {BASELINES}.items():
    skills = pfs.relative_skill(kept.where(kept.target == target), by="target", baseline=baseline)
    skills.write.parquet(f"{{out}}/skills", mode="append")
spark.stop()
"""
    settings = {
        "driver.host": "127.0.0.1",
        "driver.bindAddress": "127.0.0.1",
        "ui.enabled": "false",
        "sql.shuffle.partitions": 2,
        "postfc.forecastsPerGroup": 300,
        "driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    }
    flags = " ".join(f"--conf spark.{name}={value}" for name, value in settings.items())
    environment = {
        "PYSPARK_SUBMIT_ARGS": f"--master local[1] {flags} pyspark-shell",
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_LOCAL_IP": "127.0.0.1",
    }
    script = job[1].replace('"auto"', repr(METHODS)) + ranking
    python("-c", script, folder, folder / "out", cwd=folder, env=environment)
    written = {"adjusted": "predictions", "scores": "scores", "plain skills": "skills"}
    return {name: pq.read_table(folder / "out" / part) for name, part in written.items()}


def in_report(adjusted, folder):
    con = pf.connect(adjusted, read_only=True)
    page = Page.of(con, folder)
    con.disconnect()
    rows = []
    for subject in page.data["about"]["subjects"]:
        scaled = page.skills(subject["subject"], "scaled_relative_skill")
        rows += [
            {"target": subject["target"], "model": model, "method": "original"}
            | {"relative_skill": skill, "scaled_relative_skill": scaled[model]}
            for model, skill in page.skills(subject["subject"]).items()
        ]
    return {"original skills": pa.Table.from_pylist(rows)}


@pytest.mark.parametrize(
    "front_end",
    [
        in_views,
        in_sql,
        in_ibis,
        pytest.param(in_dbt, marks=needs_extra("dbt")),
        pytest.param(on_spark, marks=needs_extra("spark")),
        in_report,
    ],
)
@pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
def test_a_front_end_gives_the_commands_numbers(front_end, adjusted, expected, tmp_path):
    for result, table in front_end(adjusted, tmp_path).items():
        assert_same_rows(rows_of(table, result), rows_of(expected[result], result), result)


@needs_extra("dbt")
def test_dbt_gives_the_commands_skills_for_each_evaluation_in_turn(loaded, tmp_path):
    file = shutil.copy(loaded, tmp_path)
    command("adjust", file, "--methods", "cqr")

    def build(name, *arguments, **options):
        settings = json.dumps({"postfc_adjust": {"methods": ["cqr"]}, "postfc_evaluation": name})
        return python(
            "-m", "postfc_sql", "dbt", "--db", file, *arguments, "--vars", settings, **options
        )

    def summary(table):
        columns = "target", "model", "method", "scale", "n_forecasts", "wis", *SKILLS.split(", ")
        return sorted(tuple(row.values()) for row in table.select(columns).to_pylist())

    build("paper", "run", "--select", "+postfc_leaderboard +postfc_coverage")
    marts = tables_of(file, board="dbt.postfc_leaderboard", coverage="dbt.postfc_coverage")
    board = summary(printed("score", file, "--evaluation", "paper"))
    assert_same_rows(summary(marts["board"]), board)
    # It has too few of the tasks.
    assert ("flu hosp", "team-b") not in {row[:2] for row in board}
    shares = printed("score", file, "--evaluation", "paper", "--show", "coverage")
    assert_same_rows(rows_of(marts["coverage"], "coverage"), rows_of(shares, "coverage"))

    build("nowcasts", "run", "--select", "postfc_scores postfc_mean_scores postfc_leaderboard")
    marts = tables_of(file, board="dbt.postfc_leaderboard where method = 'cqr'")
    board = summary(printed("score", file, "--evaluation", "nowcasts"))
    assert_same_rows(summary(marts["board"]), board)

    failed = build("misspelt", "run", "--select", "postfc_scores", succeeds=False)
    assert "There is no location 'USA'" in " ".join(failed.stdout.split())


def test_the_hub_has_each_difficulty_and_the_commands_meet_it(adjusted):
    assert_has_companion(adjusted, "known_versions")
    with duckdb.connect(adjusted, read_only=True) as db:
        ranges = """
            select target, (min(predicted), max(predicted)) from predictions
            where method != 'original' group by target
        """
        least_and_most = dict(db.sql(ranges).fetchall())
        assert least_and_most["share"] == (0.6, 1)
        assert least_and_most["growth"][0] < -5
        floors = """
            select distinct floor from round_bounds('predictions', 'known_versions')
            where target = 'growth' order by all
        """
        assert db.sql(floors).fetchall() == [(0,), (None,)]
        assert db.sql("select max(period_days) > 27 from targets").fetchall() == [(True,)]
        unranked = "select distinct target, horizon from scores where is_excluded"
        assert db.sql(unranked).fetchall() == [("flu hosp", -1)]
        absurd = "select target, model, n_absurd from leaderboard where n_absurd > 0"
        assert db.sql(absurd).fetchall() == [("flu hosp", "team-b", 1)]
        baselines = "select distinct target, baseline from leaderboard"
        assert dict(db.sql(baselines).fetchall()) == BASELINES
