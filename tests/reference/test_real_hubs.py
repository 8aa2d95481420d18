"""Nine real hubs, dirt included, against figures that were worked out separately."""

import csv
import json
import re
import shutil
import tarfile
from collections import defaultdict
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest

import postfc_sql as pf
from postfc_sql._cli.app import main
from tests.processes import made_once

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")]
DESCRIPTIONS = Path(__file__).parents[2] / "docs" / "hubs"
# A model of each hub whose newest file is not one of the bad ones.
MODELS = {
    "canada": "UGuelph-CompositeCurve",
    "covid": "CovidHub-baseline",
    "europe-2023": "ILM-EKF",
    "flusight-2022": "Flusight-ensemble",
    "macro": "MacroHub-Ensemble",
    "metrocast": "epiENGAGE-GBQR",
    "respicast": "ECDC-soca_simplex",
    "respinow": "KIT-hhh4",
    "rsv-hopkins": "CU-RSV_SVIRS",
}
# Deadlines that only a hub's instructions give. Its config, or else the round's date, stands in.
DEADLINES_NOT_IN_THE_FILES = {
    ("covid", "2024-12-28"): "2024-12-25",
    ("covid", "2025-01-04"): "2025-01-01",
    ("flusight-2022", "2023-01-16"): "2023-01-16",
    ("metrocast", "2025-02-22"): "2025-02-22",
    ("metrocast", "2026-01-24"): "2026-01-25",
}
NEWEST_THAT_RIGHTLY_DIFFERS = {
    # The data came out on the Thursday, after the deadline that the config still shows.
    ("covid", "2024-12-28"): "2024-12-14",
    ("covid", "2025-01-04"): "2024-12-21",
    # The archive has no truth for this season, and none after October 2023 for this hub.
    ("metrocast", "2025-02-22"): None,
    ("rsv-hopkins", "2025-01-12"): "2023-10-14",
}


def expected(reference_data, name, hub):
    with (reference_data / "hubs" / f"expected_{name}.csv").open(newline="") as file:
        return [row for row in csv.DictReader(file) if row["hub"] == hub]


def command(*arguments):
    with pytest.raises(SystemExit) as exit_:
        main([str(argument) for argument in arguments])
    return exit_.value.code or 0


@pytest.fixture(scope="module")
def run(reference_data, tmp_path_factory):
    """Return a hub's folder and database, after `postfc run` with no flags."""

    def of(hub):
        def fill(folder):
            with tarfile.open(reference_data / "hubs" / f"{hub}.tar.xz") as archive:
                archive.extractall(folder, filter="data")
            if (description := DESCRIPTIONS / f"{hub}.toml").exists():
                shutil.copy(description, folder / hub / "postfc.toml")
            assert command("run", folder / hub, "--db", folder / "hub.duckdb") == 0

        folder = made_once(f"run-{hub}", fill, tmp_path_factory)
        return folder / hub, folder / "hub.duckdb"

    return of


def query(file, sql):
    with duckdb.connect(file, read_only=True) as db:
        return db.execute(sql).fetchall()


def copy_of(file, tmp_path):
    return shutil.copy(file, tmp_path / "copy.duckdb")


def assert_scores(file, rows):
    found = query(
        file,
        """
        with losses as (
            select
                * exclude (quantile_level, predicted),
                2 * avg(((observed < predicted)::int - quantile_level) * (predicted - observed))
                    as loss
            from predictions where method = 'original' group by all
        ),
        -- The expected figures score an interval whose ends are swapped, as 68 of Canada's are.
        -- Like scoringutils, postfc gives those no WIS and says why.
        scored as (
            select target, model, if(problem = 'inverted_interval', loss, wis) as wis
            from losses
            left join scores
                using (model, method, location, target, stratum, horizon, forecast_date)
        )
        select target, model, count(*), count(wis), avg(wis) from scored group by all
        """,
    )
    found = {(target, model): rest for target, model, *rest in found}
    assert found.keys() == {(row["target"], row["model"]) for row in rows}
    for row in rows:
        wis = pytest.approx(float(row["mean_wis"]), rel=1e-9) if int(row["n_scored"]) else None
        wanted = [int(row["n_forecasts"]), int(row["n_scored"]), wis]
        assert found[row["target"], row["model"]] == wanted, row


def test_only_three_hubs_need_a_short_description_and_the_manual_shows_it():
    files = sorted(DESCRIPTIONS.glob("*.toml"))
    assert [file.stem for file in files] == ["canada", "respinow", "rsv-hopkins"]
    manual = (DESCRIPTIONS.parent / "hubs.md").read_text()
    for file in files:
        assert len(file.read_text().splitlines()) <= 20
        assert file.read_text() in manual


@pytest.mark.parametrize("hub", MODELS)
def test_scores(run, reference_data, hub):
    assert_scores(run(hub)[1], expected(reference_data, "scores", hub))


def test_scores_and_calendar_against_a_truth_that_is_named(run, reference_data, tmp_path):
    folder, _ = run("rsv-hopkins")
    # The archive's own truth ends before all but one round.
    shutil.copytree(folder, tmp_path / "hub", ignore=shutil.ignore_patterns("target-data"))
    truth, file = reference_data / "hubs" / "rsv-hopkins-rebuilt-truth.csv", tmp_path / "x.duckdb"
    assert command("load", tmp_path / "hub", "--observations", truth, "--db", file) == 0
    assert_scores(file, expected(reference_data, "scores", "rsv-hopkins-rebuilt"))
    [row] = expected(reference_data, "calendar", "rsv-hopkins")
    assert closing(file, row) == (
        row["submissions_closed"],
        row["newest_published_target_end_date"],
    )


@pytest.mark.parametrize("hub", MODELS)
def test_bad_files(run, reference_data, hub):
    folder, file = run(hub)
    found = query(file, "select source from load_problems where severity = 'error'")
    found = [Path(source).relative_to(folder).as_posix() for (source,) in found]
    bad = [row["file"] for row in expected(reference_data, "bad_files", hub)]
    assert sorted(found) == sorted(bad)


def closing(file, row):
    [found] = query(
        file,
        "select cutoff::varchar, newest_known_date::varchar from round_cutoffs "
        f"where target = '{row['target']}' and forecast_date = '{row['forecast_date']}'",
    )
    return found


@pytest.mark.parametrize("hub", sorted(MODELS.keys() - {"macro"}))
def test_calendar(run, reference_data, hub):
    _, file = run(hub)
    for row in expected(reference_data, "calendar", hub):
        round_ = hub, row["forecast_date"]
        assert closing(file, row) == (
            DEADLINES_NOT_IN_THE_FILES.get(round_, row["submissions_closed"]),
            NEWEST_THAT_RIGHTLY_DIFFERS.get(round_, row["newest_published_target_end_date"]),
        ), row
        ends = query(
            file,
            "select distinct target_end_date::varchar from forecasts "
            f"where (target, forecast_date, horizon) = "
            f"('{row['target']}', date '{row['forecast_date']}', {row['horizon']})",
        )
        assert ends == [(row["target_end_date"],)], row


def test_holiday_deadlines_once_they_are_given(run, reference_data, tmp_path):
    folder, file = run("covid")
    rows, file = expected(reference_data, "calendar", "covid"), copy_of(file, tmp_path)
    flags = [f"--cutoff={row['forecast_date']}={row['submissions_closed']}" for row in rows]
    assert command("load", folder, "--db", file, *flags) == 0
    for row in rows:
        assert closing(file, row) == (
            row["submissions_closed"],
            row["newest_published_target_end_date"],
        )


def test_the_monthly_calendar_in_a_round_that_has_no_file(run, reference_data, tmp_path):
    rows = expected(reference_data, "calendar", "macro")
    con = pf.connect(copy_of(run("macro")[1], tmp_path))
    keys = {key: [row[key] for row in rows] for key in ("target", "forecast_date", "horizon")}
    constants = {"model": "probe", "location": "US"}
    pf.load(
        con, keys | {"quantile": [0.5] * len(rows), "value": [1] * len(rows)}, constants=constants
    )
    found = con.con.execute("""
        select target, cutoff::varchar, newest_known_date::varchar, target_end_date::varchar
        from forecasts join round_cutoffs using (target, forecast_date) where model = 'probe'
    """).fetchall()
    con.disconnect()
    names = ("target", "submissions_closed", "newest_published_target_end_date", "target_end_date")
    assert sorted(found) == sorted(tuple(row[name] for name in names) for row in rows)


def records(path):
    if path.suffix == ".parquet":
        table = pq.read_table(path)
        return table.column_names, [{k: plain(v) for k, v in r.items()} for r in table.to_pylist()]
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        return reader.fieldnames, [{k: plain(v) for k, v in row.items()} for row in reader]


def plain(cell):
    return f"{cell:.17g}" if isinstance(cell, float) else "" if cell is None else str(cell).strip()


@pytest.mark.parametrize("hub", MODELS)
def test_every_unadjusted_export_is_the_submitted_file(run, hub, tmp_path):
    folder, file = run(hub)
    assert command("export", "--db", file, "--out", tmp_path) == 0
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    [(n_files,)] = query(
        file, "select count(*) from load_sources where role = 'forecasts' and n_rows_loaded > 0"
    )
    assert len(written) == n_files
    for path in written:
        own = folder / path.relative_to(tmp_path)
        assert path.read_bytes() == own.read_bytes() or respelt(path) == respelt(own), path


def respelt(path):
    """Export drops the zeros that a hub cannot read, as in the integer 0.0 and the level 0.010."""
    names, rows = records(path)
    for row in rows:
        for name in row.keys() & {"value", "output_type_id"}:
            if re.fullmatch(r"\d+\.\d*0", row[name]):
                row[name] = row[name].rstrip("0").rstrip(".")
    return names, rows


@pytest.mark.parametrize("hub", MODELS)
def test_an_adjusted_export_passes_the_hubs_rules(run, hub, tmp_path):
    folder, file = run(hub)
    options = ["--model", MODELS[hub], "--round", "latest", "--method", "auto"]
    assert command("export", "--db", file, "--out", tmp_path, *options) == 0
    config = folder / "hub-config" / "tasks.json"
    rounds = json.loads(config.read_text())["rounds"] if config.exists() else []
    tasks = [task for round_ in rounds for task in round_["model_tasks"]]
    for path in [path for path in tmp_path.rglob("*") if path.is_file()] or [None]:
        (names, rows), (own_names, own) = (
            records(path),
            records(folder / path.relative_to(tmp_path)),
        )
        assert names == own_names
        assert [row | {"value": ""} for row in rows] == [row | {"value": ""} for row in own]
        # That extract's truth ends before the model's first round, so auto has nothing to learn.
        assert (rows == own) == (hub == "rsv-hopkins")
        forecasts = defaultdict(list)
        for row in (row for row in rows if "quantile" in (row.get("type"), row.get("output_type"))):
            level = float(row.pop("output_type_id" if tasks else "quantile"))
            value = float(row.pop("value"))
            forecasts[tuple(row.values())].append((level, value))
            rules = value_rules(tasks, row) if tasks else {"minimum": 0}
            assert rules.get("minimum", value) <= value <= rules.get("maximum", value)
            assert value % 1 == 0 or (rules.get("type") != "integer" and hub != "europe-2023")
        for pairs in forecasts.values():
            assert [value for _, value in sorted(pairs)] == sorted(value for _, value in pairs)
        # Every macro file has a horizon 0, which its config does not list.
        assert command("check", path, "--db", file) == (hub == "macro")


def value_rules(tasks, row):
    return next(
        task["output_type"]["quantile"]["value"]
        for task in reversed(tasks)
        if "quantile" in task["output_type"]
        and any(row["target"] in (listed or ()) for listed in task["task_ids"]["target"].values())
    )
