"""The CDC's published table, and a hub in which absurd forecasts once decided the ranks."""

import csv
import json
import math
import shlex
import tarfile

import duckdb
import pytest

from tests.docs.pages import FENCED, commands
from tests.processes import ROOT

pytestmark = pytest.mark.slow


def test_the_manuals_command_gives_the_cdcs_table(postfc, reference_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [b["code"] for b in FENCED.finditer((ROOT / "docs/evaluating.md").read_text())]
    [rules] = [code for code in blocks if code.startswith("location,")]
    [score] = [c for code in blocks if "flusight.duckdb" in code for c in commands(code)][1:]
    (tmp_path / "exclusions.csv").write_text(rules)
    loaded = postfc(
        *("load", reference_data / "flusight/forecasts.parquet", "--db", "flusight.duckdb"),
        *("--observations", reference_data / "trials/flusight/observation_versions.parquet"),
        *("--exclusions", "exclusions.csv"),
    )
    assert loaded.code == 0, loaded.err
    arguments = shlex.split(score.replace("\\\n", ""))[1:]
    found = {row["model"]: row for row in json.loads(postfc(*arguments, "--format=json").out)}

    with (reference_data / "cdc-2023-24/expected.csv").open() as file:
        published = {row.pop("model"): row for row in csv.DictReader(file)}
    assert found.keys() == published.keys() and len(found) == 28
    for model, row in published.items():
        assert round(found[model]["relative_wis_log"], 2) == float(row["relative_wis_log"])
        for n in (50, 95):
            percent = 100 * found[model][f"interval_coverage_{n}"]
            assert round(percent, 2) == float(row[f"coverage_{n}_pct"])


def test_respicasts_ranks_are_those_without_the_rivals_absurd_forecasts(
    postfc, reference_data, tmp_path
):
    with tarfile.open(reference_data / "hubs/respicast.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    file = tmp_path / "hub.duckdb"
    assert postfc("load", tmp_path / "respicast", "--db", file).code == 0
    with duckdb.connect(file, read_only=True) as db:
        ili = "where target = 'ILI incidence'"
        shown = dict(db.sql(f"select model, relative_skill from leaderboard {ili}").fetchall())
        keys = "model, (location, horizon, forecast_date)"
        absurd = set(db.sql(f"select {keys} from _postfc.absurd_quantiles {ili}").fetchall())
        # Horizons -1 and 0 had been reported.
        ahead = f"{ili} and wis is not null and horizon > 0"
        scores = db.sql(f"select {keys}, wis from scores {ahead}").fetchall()
    assert {model for model, _ in absurd} == {"RIVM-KFdlm", "NotreDame-Rt_cocirc"}
    own = {model: {task: wis for m, task, wis in scores if m == model} for model in shown}
    for model, skill in shown.items():
        logs = []
        for rival, theirs in own.items():
            if shared := [t for t in own[model] if t in theirs and (rival, t) not in absurd]:
                ratio = sum(own[model][t] for t in shared) / sum(theirs[t] for t in shared)
                logs.append(math.log(ratio))
        assert skill == pytest.approx(math.exp(sum(logs) / len(logs)))
    assert shown["ISI-FluBcast"] < shown["respicast-quantileBaseline"] < shown["QMUL-SEIR"]
