"""Beck and Herp's table, and their methods on larger and more ragged hubs."""

import json

import duckdb
import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql._database.quoting import among
from tests.builders import rows

FIVE = ["cqr", "cqr_asymmetric", "qsa_uniform", "qsa_flexible_symmetric", "qsa_flexible"]
# Validation WIS, training WIS and validation dispersion, from an independent calculation.
UNDER_PAPER = {
    "original": (65.739, 23.615, 12.00),
    "cqr": (62.153, 20.821, 24.10),
    "cqr_asymmetric": (63.972, 14.463, 17.99),
    "cqr_multiplicative": (69.539, 24.493, 12.85),
    "qsa_uniform": (59.995, 20.881, 26.83),
    "qsa_flexible_symmetric": (60.344, 20.353, 31.64),
    "qsa_flexible": (57.500, 20.096, 24.84),
    "ensemble": (58.752, 15.320, 22.08),
    "ensemble_mean": (59.414, 18.580, 25.08),
}
UNDER_REALTIME = dict(
    zip(["original", *FIVE], [65.739, 66.023, 75.786, 62.461, 63.892, 89.045], strict=True)
)


@pytest.fixture
def run(reference_data, tmp_path, postfc):
    def printed(methods, *options):
        done = postfc(
            *("run", reference_data / "uk-challenge" / "paper-input.csv"),
            *("--db", tmp_path / "uk.duckdb", "--cv-init-training", "0.5", "--no-report"),
            *("--methods", ",".join(methods), "--format", "json", *options),
        )
        assert done.code == 0, done.err
        assert ("looks ahead" in done.err) == ("paper" in options)
        return {(row["method"], row["split"]): row for row in json.loads(done.out)}

    return printed


@pytest.fixture(scope="module")
def adjusted(reference_data):
    con = pf.connect()
    pf.load(con, reference_data / "uk-challenge" / "paper-input.csv")
    methods = [*FIVE, "cqr_multiplicative"]
    result = pf.update_predictions(
        con.table("predictions"), methods, protocol="paper", cv_init_training=0.5
    )
    yield con.create_table("adjusted", result, temp=True)
    con.disconnect()


@pytest.mark.slow
def test_the_command_prints_the_table(run):
    for methods in ([*FIVE, "ensemble"], ["cqr_multiplicative"], [*FIVE, "ensemble_mean"]):
        table = run(methods, "--protocol", "paper")
        assert {method for method, _ in table} == {"original", *methods}
        for method in ("original", *methods):
            validation, training = table[method, "validation"], table[method, "training"]
            found = round(validation["wis"], 3), round(training["wis"], 3)
            assert (*found, round(validation["dispersion"], 2)) == UNDER_PAPER[method]

    table = run([*FIVE, "ensemble"])
    assert {m: round(table[m, "validation"]["wis"], 3) for m in UNDER_REALTIME} == UNDER_REALTIME


@pytest.mark.slow
def test_ibis_gives_the_same_table(adjusted):
    combined = pf.add_ensemble(pf.add_ensemble(adjusted, FIVE), FIVE, name="ensemble_mean")
    scores = pf.score(pf.extract_validation_set(combined))
    means = rows(scores.group_by("method").aggregate(wis=_.wis.mean()))
    assert {row["method"]: round(row["wis"], 3) for row in means} == {
        method: figures[0] for method, figures in UNDER_PAPER.items()
    }


@pytest.mark.slow
def test_cqr_equals_the_authors_row_by_row(adjusted, reference_data):
    ours = adjusted.to_pyarrow()  # noqa: F841
    [(n_rows, largest_difference)] = duckdb.execute(
        """
        select count(*), max(abs(ours.predicted - theirs.predicted))
        from read_parquet(?) as theirs
        join ours using (model, method, horizon, target_end_date)
        where method like 'cqr%' and ours.target = theirs.target
            and ours.quantile_level = round(theirs.quantile_level, 6)
        """,
        [str(reference_data / "uk-challenge" / "authors-output.parquet")],
    ).fetchall()
    assert n_rows == 3 * 14_352
    assert largest_difference < 1e-7


@pytest.mark.slow
def test_the_largest_weights(adjusted):
    weights = pf.ensemble_weights(adjusted, FIVE)
    problems = weights.group_by("model", "target", "horizon", "interval_range")
    winners = [row["method"] for row in rows(problems.aggregate(method=_.method.argmax(_.weight)))]
    assert [winners.count(method) for method in FIVE] == [6, 238, 2, 15, 267]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
@pytest.mark.parametrize(
    ("hub", "protocol", "targets"),
    [
        ("uk", "paper", None),
        ("uk", "realtime", None),
        # The deaths have an absurd forecast, and go to the default protocol.
        ("europe", "paper", ["inc case"]),
        ("europe", "realtime", ["inc death"]),
    ],
)
def test_real_hubs_give_finite_ordered_quantiles(reference_data, tmp_path, hub, protocol, targets):
    forecasts, observations = {
        "uk": ("uk-challenge/full-data-uk-challenge.csv.gz", None),
        "europe": ("europe-2021/forecasts.parquet", "europe-2021/observations.parquet"),
    }[hub]
    con = pf.connect(tmp_path / "hub.duckdb", memory_limit="1500MB")
    pf.load(
        con, reference_data / forecasts, observations=observations and reference_data / observations
    )
    methods = [*FIVE, "cqr_multiplicative", "ensemble", "ensemble_mean"]
    # Locations are fitted apart. These have the most models, negative and absurd values, and zeros.
    filters = {"targets": targets, "locations": targets and ["DE", "FR", "CY", "IE", "LI"]}
    pf.adjust(con, methods, protocol=protocol, cv_init_training=0.5, **filters)
    chosen = f"{among('target', targets)} and {among('location', filters['locations'])}"
    sound = con.raw_sql(f"""
        select method, count_if(
            quantiles = list_sort(quantiles) and list_count(quantiles) = len(levels)
            and isfinite(list_sum(quantiles))
        )
        from _postfc.predictions where {chosen} group by method
    """).fetchall()
    [(n_forecasts,)] = con.raw_sql(
        f"select count(*) from _postfc.forecasts where {chosen}"
    ).fetchall()
    con.disconnect()
    assert n_forecasts > 0
    assert dict(sound) == dict.fromkeys(["original", *methods], n_forecasts)
