"""Categories, samples, points and peaks, against R's scoringutils and scoringRules."""

import io
import shutil
import tarfile

import ibis
import numpy as np
import pandas as pd
import pytest

import postfc_sql as pf

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")]
KEYS = ["model", "location", "target", "forecast_date", "horizon", "target_end_date"]
RENAMED = {"target_type": "target", "reference_date": "forecast_date", "model_id": "model"}
OF_SAMPLES = [
    *("crps", "dispersion", "overprediction", "underprediction", "bias", "dss", "mad"),
    *("ae_median", "se_mean"),
]
SCORES = {"pmf": ["rps", "log_score"], "sample": OF_SAMPLES, "quantile": ["wis"]}


@pytest.fixture(scope="module")
def folder(reference_data):
    return reference_data / "other-types"


@pytest.fixture(scope="module")
def hub(folder, tmp_path_factory):
    home = tmp_path_factory.mktemp("flusight")
    with tarfile.open(folder / "flusight.tar.xz") as archive:
        archive.extractall(home, filter="data")
    return home / "flusight"


@pytest.fixture(scope="module")
def file(hub):
    con = pf.connect(hub.parent / "hub.duckdb")
    pf.load(con, hub, strict=True)
    con.disconnect()
    return hub.parent / "hub.duckdb"


@pytest.fixture
def flusight(file, tmp_path):
    con = pf.connect(shutil.copy(file, tmp_path / "copy.duckdb"))
    yield con
    con.disconnect()


def read(path):
    is_csv = path.suffix == ".csv"
    table = pd.read_csv(path, dtype={"location": str}) if is_csv else pd.read_parquet(path)
    return table.rename(columns=RENAMED)


def keyed(table, keys):
    table = table.copy()
    for key in keys:
        if key.endswith("_date"):
            table[key] = pd.to_datetime(table[key]).dt.strftime("%Y-%m-%d")
        elif key == "horizon":
            table[key] = table[key].astype(float)
        table[key] = table[key].astype(object).where(table[key].notna(), "").astype(str)
    return table.set_index(keys).sort_index()


def assert_matches(found, expected, scores, keys=KEYS):
    found = found.to_pandas() if isinstance(found, ibis.Table) else found
    found, expected = keyed(found, keys), keyed(expected, keys)
    assert len(expected) and found.index.equals(expected.index)
    np.testing.assert_allclose(
        found[scores].astype(float), expected[scores].astype(float), rtol=1e-9, atol=1e-9
    )


def example(con, folder, name):
    rows = read(folder / f"example_{name}.parquet").dropna(subset="predicted")
    rows = rows.rename(columns={"predicted_label": "category"})
    return con.create_table(name, rows.assign(method="original", stratum=""), temp=True)


@pytest.mark.parametrize("name", ["sample_continuous", "sample_discrete"])
def test_samples(con, folder, name):
    expected = read(folder / f"expected_{name}.csv")
    assert_matches(pf.score_samples(example(con, folder, name)), expected, OF_SAMPLES)
    pf.load(con, folder / f"example_{name}.parquet")
    assert_matches(con.table("sample_scores"), expected, OF_SAMPLES)


def test_trajectories(con, folder):
    samples = example(con, folder, "sample_continuous")
    found = pf.score_trajectories(samples, across="horizon")
    assert_matches(found, read(folder / "expected_energy.csv"), ["energy_score"], KEYS[:4])


def test_ordered_and_unordered_categories(con, folder, tmp_path):
    expected = read(folder / "expected_ordinal.csv")
    found = pf.score_pmf(example(con, folder, "ordinal"), categories=["low", "medium", "high"])
    assert_matches(found, expected, ["rps", "log_score"])
    nominal = read(folder / "expected_nominal.csv").assign(rps=np.nan)
    assert_matches(pf.score_pmf(example(con, folder, "nominal")), nominal, ["rps", "log_score"])

    pf.load(con, folder / "example_ordinal.parquet")
    assert_matches(con.table("pmf_scores"), nominal, ["rps", "log_score"])
    (config := tmp_path / "postfc.toml").write_text('categories = ["low", "medium", "high"]')
    pf.load(con, folder / "example_ordinal.parquet", config=config)
    assert_matches(con.table("pmf_scores"), expected, ["rps", "log_score"])


def test_binary_forecasts_are_two_categories(con, folder):
    yes = example(con, folder, "binary").mutate(category=1)
    both = yes.union(yes.mutate(category=0, predicted=1 - yes.predicted))
    expected = read(folder / "expected_binary.csv")
    assert_matches(pf.score_pmf(both), expected, ["brier_score", "log_score"])


def test_points(con, folder):
    expected, scores = read(folder / "expected_point.csv"), ["ae_point", "se_point", "ape"]
    # R divides by an observation of 0, where we give no share.
    expected["ape"] = expected["ape"].replace(np.inf, np.nan)
    assert_matches(pf.score_points(example(con, folder, "point")), expected, scores)
    pf.load(con, folder / "example_point.parquet", constants={"output_type": "point"})
    assert_matches(con.table("point_scores"), expected, scores)


def test_hubverse_examples_of_every_type(con, folder, tmp_path):
    order = '["low", "moderate", "high", "very high"]'
    (config := tmp_path / "postfc.toml").write_text(
        f'categories."wk flu hosp rate category" = {order}'
    )
    forecasts, oracle = (folder / f"hubexamples_{name}.parquet" for name in ("forecasts", "oracle"))
    pf.load(con, forecasts, observations=oracle, config=config)
    expected = dict(list(read(folder / "expected_hubexamples.csv").groupby("output_type")))
    views = {"quantile": "scores", "mean": "point_scores", "median": "point_scores"}
    scores = SCORES | {"cdf": ["rps"], "mean": ["se_point"], "median": ["ae_point"]}
    assert expected.keys() == scores.keys()
    for kind, rows in expected.items():
        assert_matches(con.table(views.get(kind, f"{kind}_scores")), rows, scores[kind])


def every_score(con):
    views = {"pmf_scores": "pmf", "sample_scores": "sample", "scores": "quantile"}
    parts = [
        con.table(view).to_pandas().assign(output_type=kind)
        for view, kind in (views | {"peak_scores": "quantile"}).items()
    ]
    return pd.concat([part[[*KEYS, "output_type", *SCORES[part.output_type[0]]]] for part in parts])


@pytest.mark.parametrize("has_peak_oracle", [False, True])
def test_every_flusight_forecast(flusight, folder, hub, tmp_path, has_peak_oracle):
    if has_peak_oracle:
        # Without a series to derive them from, the peaks can come from the oracle alone.
        (config := tmp_path / "postfc.toml").write_text('peak_of = "none"')
        pf.load(flusight, hub, config=config)
        assert flusight.table("peak_scores").count().execute() == 0
        pf.load(flusight, observations=folder / "flusight_peak_oracle.csv")
    expected = read(folder / "expected_flusight_forecasts.parquet")
    scores = ["wis", "rps", "log_score", *OF_SAMPLES]
    assert_matches(every_score(flusight), expected, scores, [*KEYS, "output_type"])


def test_flusight_means_from_the_command_line(postfc, file, folder):
    def printed(kind, *more):
        outcome = postfc("score", "--db", file, "--output-type", kind, "--format", "csv", *more)
        assert outcome.code == 0, outcome.err
        return pd.read_csv(io.StringIO(outcome.out)).rename(columns={"n_forecasts": "n"})

    keys = ["model", "target"]
    expected = dict(list(read(folder / "expected_flusight.csv").groupby("output_type")))
    pmf, sample = expected["pmf"], expected["sample"]
    assert_matches(printed("pmf"), pmf, ["n", "rps", "log_score", "n_zero_probability"], keys)
    capped = pmf.assign(log_score=pmf.log_score_capped)
    assert_matches(printed("pmf", "--log-score-cap", 10), capped, ["log_score"], keys)
    assert_matches(printed("sample"), sample, ["n", *OF_SAMPLES], keys)
    joint = sample.assign(n=sample.n_energy)
    assert_matches(printed("trajectory"), joint, ["n", "energy_score"], keys)
    quantiles = pd.concat([printed("quantile"), printed("peak")])
    assert_matches(quantiles, expected["quantile"], ["n", "wis"], keys)
    assert np.isfinite(printed("pmf", "--metric", "log_score").relative_skill).all()


def test_flusight_finite_log_scores_and_energy_in_the_views(flusight, folder):
    expected = dict(list(read(folder / "expected_flusight.csv").groupby("output_type")))
    means = flusight.sql("""
        select model, target, avg(log_score) filter (n_zero_probability = 0) as log_score_finite
        from pmf_scores group by all
    """)
    assert_matches(means, expected["pmf"], ["log_score_finite"], ["model", "target"])
    means = flusight.sql("""
        select model, avg(energy_score) as energy_score,
            (select count(dss) from sample_scores as own where own.model = joint.model) as n_dss
        from trajectory_scores as joint group by model
    """)
    assert_matches(means, expected["sample"], ["energy_score", "n_dss"], ["model"])


def cells(path):
    is_csv = path.suffix == ".csv"
    rows = pd.read_csv(path, dtype=str) if is_csv else pd.read_parquet(path).astype("string")
    is_level = rows.output_type == "quantile"
    rows.loc[is_level, "output_type_id"] = rows.output_type_id[is_level].astype(float).astype(str)
    rows["horizon"] = rows.horizon.astype(float).astype(str)
    keys = sorted(set(rows.columns) - {"value"})
    return rows.fillna("").astype({"value": float}).set_index(keys).sort_index().value


@pytest.mark.parametrize("as_hub", [False, True])
def test_export_gives_back_every_row(flusight, hub, tmp_path, as_hub):
    pf.export(flusight, tmp_path / "out", as_hub=as_hub)
    submitted = sorted(hub.glob("model-output/*/*"))
    assert len(submitted) == len(list(tmp_path.glob("out/model-output/*/*"))) == 40
    for path in submitted:
        [written] = (tmp_path / "out" / "model-output" / path.parent.name).glob(f"{path.stem}.*")
        pd.testing.assert_series_equal(cells(written), cells(path), check_index_type=False)
    if as_hub:
        again = pf.connect()
        pf.load(again, tmp_path / "out", strict=True)
        scores = ["wis", "rps", "log_score", *OF_SAMPLES]
        assert_matches(every_score(again), every_score(flusight), scores, [*KEYS, "output_type"])
        joint = [c.table("trajectory_scores").to_pandas() for c in (again, flusight)]
        assert_matches(*joint, ["energy_score"], KEYS[:4])


def disagreement(values):
    """By task: how far a level lies outside the shares of draws below and at its quantile."""
    rows = values.reset_index().query("horizon != 'nan' and output_type != 'pmf'")
    found = {}
    for task, own in rows.groupby(["location", "horizon"]):
        draws = own.value[own.output_type == "sample"].to_numpy()
        quantiles = own[own.output_type == "quantile"]
        if len(draws) and len(quantiles):
            levels, at = quantiles.output_type_id.astype(float), quantiles.value.to_numpy()[:, None]
            # Draws are whole numbers, and quantiles need not be.
            below, at_most = (draws < at - 0.5).mean(axis=1), (draws <= at + 0.5).mean(axis=1)
            found[task] = np.maximum(below - levels, levels - at_most).clip(0).max()
    return pd.Series(found, dtype=float)


def test_adjusted_export_is_valid_and_its_samples_follow(flusight, hub, tmp_path):
    pf.adjust(flusight, ["cqr", "auto"], min_history=1)
    n_moved, known = 0, pf.check(hub).problems.to_pandas()
    for method in ("cqr", "auto"):
        out = tmp_path / method
        shutil.copytree(hub / "hub-config", out / "hub-config")
        written = pf.export(flusight, out, method=method)
        problems = pf.check(out).problems.to_pandas()
        assert set(problems.rule[problems.rule.str.startswith("hub rule")]) <= set(known.rule)
        for path in written:
            before, after = cells(hub / path.relative_to(out)), cells(path)
            assert after.index.equals(before.index)
            kind = before.index.get_level_values("output_type")
            is_peak = before.index.get_level_values("horizon") == "nan"
            assert after[is_peak].equals(before[is_peak])
            both = pd.DataFrame({"before": before, "after": after})[kind == "sample"]
            n_moved += (both.before != both.after).sum()
            ranked = both.sort_values(["before", "after"]).groupby(["location", "horizon"]).after
            assert ranked.is_monotonic_increasing.all()
            gaps = disagreement(before), disagreement(after)
            agreed = gaps[0] <= 0.05
            assert (gaps[1][agreed] <= 0.05 + 1e-9).all()
    assert n_moved > 100_000
