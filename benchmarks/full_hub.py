"""Writes a hub as large and as mixed as FluSight's own: 4,000 files, with categories and samples.

The quantiles are those of the given hub, and of scaled copies of its models. Every second model
adds categories, and every twelfth 100 samples, half of those a trajectory at a time. Every third
quotes its text, as R does.
"""

import json
from pathlib import Path

import duckdb
from pyarrow import csv

from benchmarks.hubs import Hub
from postfc_sql._database.quoting import literal

N_FILES = 4_000
TRENDS = ["large_decrease", "decrease", "stable", "increase", "large_increase"]

_QUANTILES = """
create table quantiles as
with submissions as (select distinct model, forecast_date from read_parquet($forecasts)),
copies as (
    select *, dense_rank() over (order by copy, model) as team
    from submissions, range(20) as copies(copy)
    order by copy, model, forecast_date
    limit $n_files
)
select
    team::integer as team, forecast_date as reference_date, target, horizon, target_end_date,
    location, quantile_level as level, round(predicted * (1 + copy / 16), 6) as value
from read_parquet($forecasts) join copies using (model, forecast_date)
"""

_ROWS_OF_TEAM = """
with own as (from quantiles where team = $team),
medians as (from own where level = 0.5 and target = (select min(target) from own)),
rows as (
    select *, 'quantile' as output_type, level::varchar as id, [horizon, level] as place from own
    union all by name
    select
        medians.* replace (
            'trend' as target, [0.1, 0.2, 0.4, 0.25, 0.05][1 + (i + value::bigint) % 5] as value
        ),
        'pmf' as output_type, $trends[i + 1] as id, [horizon, i] as place
    from medians, range(5) as categories(i)
    where team % 2 = 0
    union all by name
    select
        medians.* replace (
            round(value * (0.5 + hash(team, location, horizon, draw) % 1000 / 1000)) as value
        ),
        'sample' as output_type, location || '_' || draw as id,
        if(team % 24 = 0, [horizon, draw], [draw, horizon]) as place
    from medians, range(100) as draws(draw)
    where team % 12 = 0
)
select
    reference_date, target, horizon, target_end_date, location, output_type,
    id as output_type_id, value
from rows order by reference_date, output_type, target, location, place
"""

_ORACLE = """
select
    target, location, target_end_date, null::integer as horizon, 'quantile' as output_type,
    null::varchar as output_type_id, observed as oracle_value
from read_parquet($observations)
union all
select
    'trend', location, target_end_date, horizon, 'pmf', $trends[i + 1],
    (hash(location, target_end_date, horizon) % 5 = i)::integer
from (select distinct location, target_end_date, horizon from quantiles), range(5) as categories(i)
order by all
"""


def write_full_hub(hub: Hub, folder: Path) -> str:
    """Return the name of the model with the most files, among those that give every type."""
    db = duckdb.connect()
    db.execute("set enable_progress_bar = false")
    db.execute(_QUANTILES, {"forecasts": str(hub.forecasts), "n_files": N_FILES})
    for team in _values(db, "team"):
        rows = db.execute(_ROWS_OF_TEAM, {"team": team, "trends": TRENDS}).to_arrow_table()
        own = folder / "model-output" / _name(team)
        own.mkdir(parents=True)
        style = csv.WriteOptions(quoting_style="none" if team % 3 else "needed")
        start = 0
        for count in rows["reference_date"].value_counts().to_pylist():
            submission = rows.slice(start, count["counts"])
            csv.write_csv(submission, own / f"{count['values']}-{own.name}.csv", style)
            start += count["counts"]

    for name in ("target-data", "hub-config"):
        (folder / name).mkdir()
    oracle = db.execute(_ORACLE, {"observations": str(hub.observations), "trends": TRENDS})
    csv.write_csv(oracle.to_arrow_table(), folder / "target-data" / "oracle-output.csv")
    versions = literal(hub.folder / "observation_versions.parquet")
    db.execute(f"""
        copy (select * rename (observed as observation) from read_parquet({versions}))
        to {literal(folder / "target-data" / "time-series.csv")}
    """)
    tasks = json.dumps(_tasks(db, hub.cutoff_offset), default=str)
    (folder / "hub-config" / "tasks.json").write_text(tasks, encoding="utf-8")
    [(team,)] = db.execute("""
        select team from quantiles where team % 12 = 0 group by team
        order by max(reference_date) desc, count(*) desc, team limit 1
    """).fetchall()
    return _name(team)


def _name(team: int) -> str:
    return f"team{team}-model"


def _values(db: duckdb.DuckDBPyConnection, column: str) -> list:
    rows = db.execute(f"select distinct {column} from quantiles order by all").fetchall()
    return [value for (value,) in rows]


def _tasks(db: duckdb.DuckDBPyConnection, cutoff_offset: int) -> dict:
    shared = ("reference_date", "horizon", "location", "target_end_date")
    task_ids = {name: {"required": None, "optional": _values(db, name)} for name in shared}

    def task(targets: list[str], kind: str, **output_types: dict) -> dict:
        about = {"target_type": kind, "is_step_ahead": True, "time_unit": "week"}
        return {
            "task_ids": task_ids | {"target": {"required": None, "optional": targets}},
            "output_type": {
                name: {"is_required": False, "value": {"type": "double", "minimum": 0}, **rules}
                for name, rules in output_types.items()
            },
            "target_metadata": [
                {"target_id": target, "target_keys": {"target": target}, **about}
                for target in targets
            ],
        }

    draws = {
        "type": "character",
        "min_samples_per_task": 100,
        "max_samples_per_task": 100,
        "compound_taskid_set": ["reference_date", "location", "target"],
    }
    tasks = [
        task(
            _values(db, "target"),
            "continuous",
            quantile={"output_type_id": {"required": _values(db, "level")}},
            sample={"output_type_id_params": draws},
        ),
        task(["trend"], "ordinal", pmf={"output_type_id": {"required": TRENDS}}),
    ]
    due = {"relative_to": "reference_date", "start": -6, "end": cutoff_offset}
    weekly = {"round_id_from_variable": True, "round_id": "reference_date", "submissions_due": due}
    return {"rounds": [weekly | {"model_tasks": tasks}]}
