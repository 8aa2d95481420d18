"""On a cluster of two executors, each function gives what one machine gives."""

from contextlib import contextmanager, suppress

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import postfc_sql as pf
from benchmarks.spark_cluster import two_executors
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from postfc_sql._spark.jobs import INPUT, Job
from tests.processes import needs_extra
from tests.spark.hubs import QUOTED, assert_same

pytestmark = [
    pytest.mark.integration,
    needs_extra("spark"),
    pytest.mark.filterwarnings("ignore:.*pandas >= 3"),
]
with suppress(ImportError):
    from postfc_sql import spark as pfs
    from postfc_sql._spark.cluster import SparkFrame

EVERY_METHOD = [*METHODS, *COMBINATIONS]
SETTINGS = {
    # So that even this small hub is split: five parts, and groups of 50 forecasts.
    "spark.sql.shuffle.partitions": "5",
    "spark.sql.adaptive.coalescePartitions.minPartitionSize": "1",
    "spark.postfc.forecastsPerGroup": "50",
    "spark.postfc.memoryLimit": "1GiB",
    "spark.task.maxFailures": "1",
    # These shorten the start, which is most of the time.
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1",
}


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    with two_executors(tmp_path_factory.mktemp("spark"), SETTINGS) as session:
        yield session


@pytest.fixture(scope="module")
def files(spark, hub, tmp_path_factory):
    folder = tmp_path_factory.mktemp("the hub's files")
    bare = hub.forecasts.drop_columns(["method", "stratum", "observed"])
    for name, table in (vars(hub) | {"bare": bare}).items():
        pq.write_table(table, folder / f"{name}.parquet")
    return folder


@contextmanager
def no_forecasts_on_the_driver():
    """Fail if the block brings the driver a table with a row for each forecast or quantile."""
    from pyspark.sql.classic.dataframe import DataFrame

    fetched = []

    def watched(method):
        def fetch(df, *arguments, **options):
            fetched.append(set(df.columns))
            return method(df, *arguments, **options)

        return fetch

    with pytest.MonkeyPatch.context() as patch:
        for name in ("collect", "tail", "toArrow", "toPandas", "toLocalIterator"):
            patch.setattr(DataFrame, name, watched(getattr(DataFrame, name)))
        yield
    assert fetched, "The checks fetch counts, so the watch must have seen some."
    for columns in fetched:
        assert not columns & {"predicted", "quantiles", "observed", "wis"}
        assert not columns >= {"location", "forecast_date"}


@pytest.fixture(scope="module")
def adjusted(files, hub, local):
    """Every method under realtime, from Parquet files: as Spark wrote it, and from one machine."""
    with no_forecasts_on_the_driver():
        forecasts = pfs.as_forecasts(
            files / "bare.parquet", observations=files / "observations.parquet"
        )
        pfs.update_predictions(
            forecasts,
            EVERY_METHOD,
            cv_init_training=0.5,
            versions=files / "versions.parquet",
            calendar=str(files / "calendar.parquet"),
        ).write.parquet(str(files / "adjusted"))
    expected = pf.update_predictions(
        local(hub.forecasts),
        EVERY_METHOD,
        cv_init_training=0.5,
        versions=local(hub.versions),
        calendar=local(hub.calendar),
    )
    return files / "adjusted", local(expected.to_pyarrow())


@pytest.fixture(scope="module")
def scores(adjusted, local):
    path, expected = adjusted
    return pfs.score(path).cache(), local(pf.score(expected).to_pyarrow())


def test_every_method_under_realtime(adjusted):
    path, expected = adjusted
    assert len(list(path.glob("*.parquet"))) > 2
    assert_same(pq.read_table(path), expected.to_pyarrow())


def test_the_paper_protocol_with_filters(spark, hub, local):
    methods = ["cqr_asymmetric", "qsa_flexible", "ensemble"]
    options = {"protocol": "paper", "cv_init_training": 0.5, "models": [QUOTED, "baseline"]}
    with no_forecasts_on_the_driver():
        found = pfs.update_predictions(spark.createDataFrame(hub.forecasts), methods, **options)
    expected = pf.update_predictions(local(hub.forecasts), methods, **options)
    assert_same(found.toArrow(), expected.to_pyarrow())


def test_scores(scores):
    found, expected = scores
    assert found.rdd.getNumPartitions() > 1
    assert_same(found.toArrow(), expected.to_pyarrow())


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("summarise_scores", {"by": ["model", "split"]}),
        ("relative_change", {"by": "horizon"}),
        ("pairwise_comparisons", {"compare": "method"}),
    ],
)
def test_what_is_summed_from_scores(scores, function, options):
    found, expected = scores
    expected = getattr(pf, function)(expected, **options).to_pyarrow()
    assert_same(getattr(pfs, function)(found, **options).toArrow(), expected)


def test_relative_skill_against_a_baseline(scores):
    with no_forecasts_on_the_driver():
        found = pfs.relative_skill(scores[0], by="target", baseline=QUOTED).toArrow()
    expected = pf.relative_skill(scores[1], by="target", baseline=QUOTED).to_pyarrow()
    assert_same(found, expected)
    assert found["model"].to_pylist() == expected["model"].to_pylist()


def test_coverage(adjusted):
    assert_same(pfs.coverage(adjusted[0]).toArrow(), pf.coverage(adjusted[1]).to_pyarrow())


def test_a_weighted_ensemble_of_adjusted_forecasts(spark, adjusted, local):
    weights = pa.table({"model": [QUOTED, "baseline", "part-time"], "weight": [2, 1, 1]})
    options = {"member_method": "auto", "name": "it's ours"}
    with no_forecasts_on_the_driver():
        found = pfs.simple_ensemble(adjusted[0], weights=spark.createDataFrame(weights), **options)
    expected = pf.simple_ensemble(adjusted[1], weights=local(weights), **options)
    assert_same(found.toArrow(), expected.to_pyarrow())


def test_a_linear_pool_of_a_file_that_changed_since_an_earlier_call(files, hub, local):
    path = files / "growing.parquet"
    pq.write_table(hub.forecasts.filter(pc.field("horizon") == 1), path)
    pfs.linear_pool(path)
    pq.write_table(hub.forecasts, path)
    assert_same(pfs.linear_pool(path).toArrow(), pf.linear_pool(local(hub.forecasts)).to_pyarrow())


def test_tasks_keep_to_their_share(spark):
    settings = "current_setting('threads') as threads, current_setting('memory_limit') as memory"
    job = Job.of(f"select distinct {settings} from {INPUT}")
    found = SparkFrame(spark.range(4, numPartitions=2)).apply(job, None).collect()
    assert found.to_pylist() == 2 * [{"threads": 1, "memory": "1.0 GiB"}]


def test_there_are_two_executors_on_loopback(spark):
    nodes = spark.sparkContext._jsc.sc().statusTracker().getExecutorInfos()
    assert [node.host() for node in nodes] == 3 * ["127.0.0.1"]


def test_a_fault_found_in_a_task_is_a_plain_error(spark, hub):
    twice = spark.createDataFrame(pa.concat_tables(2 * [hub.forecasts[:1]]))
    with pytest.raises(pf.PostfcError, match=r"^A quantile level is missing or .* stratum\.$"):
        pfs.update_predictions(twice)


def test_observations_that_match_nothing(spark, files, hub):
    renamed = hub.observations.set_column(1, "target", pc.utf8_upper(hub.observations["target"]))
    with pytest.warns(pf.PostfcWarning, match="No observation matches"):
        pfs.as_forecasts(files / "bare.parquet", observations=spark.createDataFrame(renamed))


def test_what_is_not_a_table(files, hub):
    (files / "forecasts.csv").write_text("model,location\na,01\n")
    for path in (files / "absent.parquet", files / "forecasts.csv"):
        with pytest.raises(pf.PostfcError, match=f"Cannot read .*{path.name} as Parquet"):
            pfs.score(path)
    with pytest.raises(pf.PostfcError, match="got a pyarrow Table"):
        pfs.score(hub.forecasts)
