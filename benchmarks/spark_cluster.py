"""A Spark cluster of two executors on this machine, with every listener on loopback."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import postfc_sql

LOOPBACK = "127.0.0.1"


@contextmanager
def two_executors(workdir: Path, more: Mapping[str, str]) -> Iterator[Any]:
    import pyspark
    from pyspark.sql import SparkSession

    # Executors write their logs under SPARK_HOME, which would be the installed package.
    home = workdir / "spark-home"
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).parent / name)
    environment = {
        "SPARK_LOCAL_IP": LOOPBACK,
        "SPARK_LOCAL_HOSTNAME": LOOPBACK,
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": "2.13",
        "SPARK_LOCAL_DIRS": str(workdir),
        "PYSPARK_PYTHON": sys.executable,
        "PYTHONPATH": str(Path(postfc_sql.__file__).parents[1]),
    }
    settings = {
        "spark.master": "local-cluster[2,1,1024]",
        "spark.driver.host": LOOPBACK,
        "spark.driver.bindAddress": LOOPBACK,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.master.rest.enabled": "false",
        "spark.sql.warehouse.dir": str(workdir / "warehouse"),
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.scheduler.maxRegisteredResourcesWaitingTime": "120s",
        "spark.cores.max": "2",
    }
    with patch.dict(os.environ, environment):
        spark = SparkSession.builder.config(map={**settings, **more}).getOrCreate()
        try:
            yield spark
        finally:
            spark.stop()
