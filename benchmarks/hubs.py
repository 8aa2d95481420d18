"""The hubs that are measured, each as a folder of Parquet files."""

from dataclasses import dataclass, replace
from pathlib import Path

import duckdb

from postfc_sql._database.quoting import literal


@dataclass(frozen=True)
class Hub:
    name: str
    folder: Path
    cutoff_offset: int = 0

    @property
    def forecasts(self) -> Path:
        return self.folder / "forecasts.parquet"

    @property
    def observations(self) -> Path:
        return self.folder / "observations.parquet"

    @property
    def every_observation_file(self) -> list[Path]:
        return sorted(self.folder.glob("observation*.parquet"))

    @property
    def load_command(self) -> list[object]:
        files = (word for file in self.every_observation_file for word in ("--observations", file))
        return ["load", self.forecasts, *files, "--cutoff-offset", self.cutoff_offset]


def large_and_small(data: Path | None, workdir: Path) -> tuple[Hub, Hub]:
    if data is None:
        return simulated(workdir, n_locations=150, n_rounds=60), simulated(workdir, 64, 33)
    return Hub("flusight", data / "flusight", -3), Hub("europe-2021", data / "europe-2021")


def simulated(workdir: Path, n_locations: int, n_rounds: int) -> Hub:
    import pyarrow.parquet as pq

    from postfc_sql._demo.simulate import CUTOFF_OFFSET_DAYS, simulate_hub

    name = f"simulated-{n_locations}x{n_rounds}"
    (workdir / name).mkdir(exist_ok=True)
    tables = simulate_hub(n_locations=n_locations, n_rounds=n_rounds)
    for table in ("forecasts", "observations", "observation_versions"):
        pq.write_table(getattr(tables, table), workdir / name / f"{table}.parquet")
    return Hub(name, workdir / name, CUTOFF_OFFSET_DAYS)


def with_more_locations(hub: Hub, times: int, workdir: Path) -> Hub:
    """Copy every location under new names. Each copy's values are scaled, so that none repeat."""
    name = f"{hub.name}-x{times}"
    (workdir / name).mkdir(exist_ok=True)
    duckdb.execute("set enable_progress_bar = false")
    for file in (hub.forecasts, *hub.every_observation_file):
        value = "predicted" if file == hub.forecasts else "observed"
        copies = " union all ".join(
            f"select * replace (location || '-{i}' as location, {value} * {1 + i / 8} as {value}) "
            f"from read_parquet({literal(file)})"
            for i in range(times)
        )
        duckdb.execute(f"copy ({copies}) to {literal(workdir / name / file.name)}")
    return replace(hub, name=name, folder=workdir / name)
