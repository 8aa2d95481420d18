"""The trials on which forecast skill is measured, and the databases that hold them."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql import PostfcWarning
from postfc_sql._database.quoting import among, literal
from postfc_sql._database.session import Resources, Session
from postfc_sql._load.store import store_sources

# Gives the statements that set the constants of `auto`, as fitted without a season.
Constants = Callable[[int], str]


@dataclass(frozen=True)
class DataSet:
    """Seasons of one hub. Each of its targets is a trial."""

    name: str
    # Each trial's title, by its target.
    trials: Mapping[str, str]
    ensemble: str
    baseline: str
    cutoff_offset: int = 0
    # Further models that the hub itself makes from the teams' forecasts.
    other_ensembles: tuple[str, ...] = ()
    # The target of signals/emergency_visits that is loaded beside it.
    companion: str | None = None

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
        "flusight", {"wk inc flu hosp": "flusight"},
        "FluSight-ensemble", "FluSight-baseline", -3,
        ("FluSight-lop_norm", "FluSight-trained_mean", "FluSight-trained_med"),
        companion="wk inc flu prop ed visits",
    ),
    DataSet(
        "flusight-2022", {"inc flu hosp": "flusight-2022"},
        "Flusight-ensemble", "Flusight-baseline",
    ),
    DataSet(
        "covid", {"wk inc covid hosp": "covid"},
        "CovidHub-ensemble", "CovidHub-baseline", -3, companion="wk inc covid prop ed visits",
    ),
    DataSet(
        "metrocast",
        {"Flu ED visits pct": "metrocast, flu", "ILI ED visits pct": "metrocast, ILI"},
        "epiENGAGE-ensemble_mean", "epiENGAGE-baseline", -3,
    ),
    DataSet(
        "respicast",
        {"ARI incidence": "respicast, ARI", "ILI incidence": "respicast, ILI"}, *_RESPICAST,
    ),
    DataSet(
        "respicast-covid", {"hospital admissions": "respicast-covid"}, *_RESPICAST
    ),
    DataSet(
        "respinow",
        {
            "agi-are": "respinow, ARE", "icosari-sari": "respinow, SARI",
            "survstat-influenza": "respinow, influenza",
        },
        "KIT-MeanEnsemble", "KIT-persistence",
    ),
    DataSet(
        "europe-2021",
        {"inc case": "europe-2021, cases", "inc death": "europe-2021, deaths"},
        "EuroCOVIDhub-ensemble", "EuroCOVIDhub-baseline",
    ),
)  # fmt: skip
# The post-processing paper's own data: one place and 13 rounds, with no earlier observations.
UK_CHALLENGE = DataSet(
    "uk-challenge", {"Cases": "uk-challenge, cases", "Deaths": "uk-challenge, deaths"},
    "EuroCOVIDhub-ensemble", "EuroCOVIDhub-baseline",
)  # fmt: skip

_EXCERPTS = """
    with given as (
        from read_parquet($forecasts) as forecast
        join read_parquet($observations) as final using (location, target, target_end_date)
        where list_contains($targets, target) and target_end_date > forecast_date
            and target_end_date <= '2025-06-30'
    ),
    starts as (
        select target, location, forecast_date as first_round,
            row_number() over (partition by target order by md5(location || forecast_date)) as n
        from given group by target, location, forecast_date
        having median(observed) >= 20 and count(distinct model) >= 4
        qualify n <= 7
    )
    select
        model, given.location, concat_ws(', ', $name, n, target) as target, horizon, forecast_date,
        target_end_date, quantile_level, predicted, observed
    from given join starts using (target)
    where forecast_date - first_round between 0 and 7 * if(n > 4, 6, 13) - 1
        and (n > 4 or given.location = starts.location)
"""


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


def season_of(day: str) -> str:
    """Return SQL for the year in which the day's season began. Seasons run from July to June."""
    return f"year({day} - interval 6 months)"


def store_by_season(
    db: DuckDBPyConnection, store: Callable[[], object], constants: Constants | None
) -> None:
    """Store something, so that each season's scores are of the constants fitted without it."""
    if constants is None:
        store()
        return
    season = season_of("forecast_date")
    db.execute("create or replace temp table left_out as from _postfc.scores limit 0")
    for (year,) in db.execute(f"select distinct {season} from _postfc.forecasts").fetchall():
        db.execute(constants(year))
        store()
        db.execute(f"insert into left_out from _postfc.scores where {season} = {year}")
    db.execute("delete from _postfc.scores; insert into _postfc.scores from left_out")


def _load(db: DuckDBPyConnection, data_set: DataSet, data: Path) -> None:
    if data_set == UK_CHALLENGE:
        store_sources(db, [data / data_set.name / "paper-input.csv"])
        return

    def rows(file: Path, targets: list[str]) -> object:
        query = f"from read_parquet({literal(file)}) where {among('target', targets)}"
        return db.execute(query).to_arrow_table()

    files = (data_set.file(data, name) for name in ("observations", "observation_versions"))
    observations = [rows(file, list(data_set.trials)) for file in files if file.exists()]
    if data_set.companion:
        observations.append(rows(data / "signals/emergency_visits.parquet", [data_set.companion]))
    store_sources(
        db,
        [rows(data_set.file(data, "forecasts"), list(data_set.trials))],
        observations=observations,
        cutoff_offset=data_set.cutoff_offset,
    )


def excerpts(data: Path) -> list[pa.Table]:
    """Return short stretches of the trials, each a target of its own that has no earlier data.

    Of each trial, four have one place and 13 rounds, and three have all places and 6 rounds.
    """
    parts = []
    for data_set in DATA_SETS:
        files = {name: str(data_set.file(data, name)) for name in ("forecasts", "observations")}
        given = files | {"targets": list(data_set.trials), "name": data_set.name}
        parts.append(duckdb.execute(_EXCERPTS, given).to_arrow_table())
    return [part for part in parts if len(part)]
