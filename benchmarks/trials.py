"""The trials on which forecast skill is measured, and the databases that hold them."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql import PostfcWarning
from postfc_sql._database.quoting import among, literal
from postfc_sql._database.session import Resources, Session
from postfc_sql._load.store import store_sources


@dataclass(frozen=True)
class DataSet:
    """Seasons of one hub. Each of its targets is a trial."""

    name: str
    # Data sets of one hub share teams and places, so fitting leaves them out together.
    hub: str
    # Each trial's title, by its target.
    trials: Mapping[str, str]
    ensemble: str
    baseline: str
    cutoff_offset: int = 0
    # Further models that the hub itself makes from the teams' forecasts.
    other_ensembles: tuple[str, ...] = ()

    @property
    def hub_models(self) -> tuple[str, ...]:
        return self.ensemble, self.baseline, *self.other_ensembles

    def file(self, data: Path, table: str) -> Path:
        """Return the trials' own copy of the table, or else that of the whole hub."""
        own = data / "trials" / self.name / f"{table}.parquet"
        return own if own.exists() else data / self.name / own.name


_RESPICAST = "respicast-hubEnsemble", "respicast-quantileBaseline"
DATA_SETS = (
    DataSet(
        "flusight", "flusight", {"wk inc flu hosp": "flusight"},
        "FluSight-ensemble", "FluSight-baseline", -3,
        ("FluSight-lop_norm", "FluSight-trained_mean", "FluSight-trained_med"),
    ),
    DataSet(
        "flusight-2022", "flusight", {"inc flu hosp": "flusight-2022"},
        "Flusight-ensemble", "Flusight-baseline",
    ),
    DataSet(
        "covid", "covid", {"wk inc covid hosp": "covid"},
        "CovidHub-ensemble", "CovidHub-baseline", -3,
    ),
    DataSet(
        "metrocast", "metrocast",
        {"Flu ED visits pct": "metrocast, flu", "ILI ED visits pct": "metrocast, ILI"},
        "epiENGAGE-ensemble_mean", "epiENGAGE-baseline", -3,
    ),
    DataSet(
        "respicast", "respicast",
        {"ARI incidence": "respicast, ARI", "ILI incidence": "respicast, ILI"}, *_RESPICAST,
    ),
    DataSet(
        "respicast-covid", "respicast", {"hospital admissions": "respicast-covid"}, *_RESPICAST
    ),
    DataSet(
        "respinow", "respinow",
        {
            "agi-are": "respinow, ARE", "icosari-sari": "respinow, SARI",
            "survstat-influenza": "respinow, influenza",
        },
        "KIT-MeanEnsemble", "KIT-persistence",
    ),
    DataSet(
        "europe-2021", "europe-2021",
        {"inc case": "europe-2021, cases", "inc death": "europe-2021, deaths"},
        "EuroCOVIDhub-ensemble", "EuroCOVIDhub-baseline",
    ),
)  # fmt: skip


def reference_data() -> Path:
    """Return the folder of reference data, or stop if it lacks a data set."""
    data = Path(os.environ.get("POSTFC_REFERENCE_DATA", "../shared/data")).resolve()
    if missing := [each.name for each in DATA_SETS if not each.file(data, "forecasts").exists()]:
        raise SystemExit(f"{data} lacks {', '.join(missing)}. Set POSTFC_REFERENCE_DATA.")
    return data


@contextmanager
def opened(
    data_set: DataSet, data: Path, folder: Path, threads: int | None = None
) -> Iterator[DuckDBPyConnection]:
    """Yield the data set's database, loaded and scored. It is kept in `folder` for the next call.

    Whatever the caller stores is rolled back, and postfc's warnings are silenced.
    """
    file = folder / f"{data_set.name}.duckdb"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PostfcWarning)
        if not file.exists():
            folder.mkdir(parents=True, exist_ok=True)
            with Session(file, resources=Resources(threads)) as session:
                _load(session.db, data_set, data)
        with Session(file, resources=Resources(threads)) as session:
            session.db.begin()
            try:
                yield session.db
            finally:
                session.db.rollback()


def set_constants(db: DuckDBPyConnection, constants: Mapping[str, float]) -> None:
    """Replace the macros of these names."""
    for name, value in constants.items():
        db.execute(f"create or replace macro {name}() as {float(value)!r}::double")


def _load(db: DuckDBPyConnection, data_set: DataSet, data: Path) -> None:
    def of_trials(table: str) -> object:
        file, targets = data_set.file(data, table), among("target", list(data_set.trials))
        return db.execute(f"from read_parquet({literal(file)}) where {targets}").to_arrow_table()

    observed = ("observations", "observation_versions")
    store_sources(
        db,
        [of_trials("forecasts")],
        observations=[of_trials(name) for name in observed if data_set.file(data, name).exists()],
        cutoff_offset=data_set.cutoff_offset,
    )
