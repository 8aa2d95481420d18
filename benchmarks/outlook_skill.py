"""The outlook's nowcasts and chances: on simulated daily counts, and on FluSight's versions."""

import argparse
import datetime
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import postfc_sql as pf
from benchmarks.harness import markdown
from benchmarks.nowcasts import TARGETS, measure_nowcasts
from benchmarks.trials import DATA_SETS, opened, reference_data
from postfc_sql._demo.admissions import FIRST_DAY, reports, waves
from postfc_sql._errors import muted

_DAYS, _REGIONS = 200, ["A", "B", "C"]
_SIMULATED = """
    with finals as (
        select location, stratum, target_end_date, max(observed) as final from versions group by all
    ),
    days as (
        select
            if(is_nowcast, 'latest week', 'week 1') as span, final,
            any_value(predicted) filter (quantile_level = 0.5) as median,
            final between any_value(predicted) filter (quantile_level = 0.05)
                and any_value(predicted) filter (quantile_level = 0.95) as is_inside
        from outlook_quantiles join finals using (location, stratum, target_end_date)
        where target_end_date - $last_day between -6 and 7
        group by location, stratum, target_end_date, is_nowcast, final
    ),
    weeks as (
        select span, median, sum(final) as outcome,
            outcome between lower_90 and upper_90 as is_inside
        from outlook_answers join finals using (location, stratum)
        where target_end_date between start_date and end_date
        group by location, stratum, span, median, lower_90, upper_90
    )
    select *
    from (
        select span, sum(median) / sum(outcome) - 1 as bias, avg(is_inside::integer) as coverage
        from weeks group by span
    )
    join (
        select span, sum(median) / sum(final) - 1 as daily_bias,
            avg(is_inside::integer) as daily_coverage
        from days group by span
    ) using (span)
    order by span
"""
# The hub's baseline gets its chances from its quantiles, and the latest week as it was reported.
_CHANCES = """
    with finals as (select location, target_end_date, observed from read_parquet($finals)),
    baseline as (
        select location, forecast_date, target_end_date,
            list(quantile_level order by quantile_level) as levels,
            list(predicted order by quantile_level) as quantiles
        from read_parquet($forecasts) where model = 'FluSight-baseline' group by all
    ),
    cases as (
        select *, final.observed as outcome, before.observed as latest,
            _solve_cumulative(levels, quantiles, [reported + 0.5, floor(capacity) + 0.5]) as below
        from answers
        join baseline using (location, forecast_date)
        join finals as final using (location, target_end_date)
        join finals as before on before.location = answers.location
            and before.target_end_date = answers.last_date
        where end_date = baseline.target_end_date and outcome + latest is not null
    ),
    each_event as (
        select forecast_date, 'a rise' as event, chance_of_rise as chance,
            1 - below[1] as of_baseline, (outcome > latest)::integer as happened
        from cases
        union all
        select forecast_date, 'over a threshold', chance_over_capacity, 1 - below[2],
            (outcome > capacity)::integer
        from cases
    ),
    events as (select *, unnest(['both', _season_name(forecast_date)]) as season from each_event),
    fifths as (
        select event, season, least(floor(5 * chance), 4) as fifth, count(*) as n,
            avg(chance) as said, avg(happened) as seen
        from events group by all
    )
    select *
    from (
        select event, season, count(*) as n, avg((chance - happened) ** 2) as brier,
            avg((of_baseline - happened) ** 2) as baseline_brier
        from events group by all
    )
    join (
        select event, season, weighted_avg(abs(said - seen), n) as calibration_error,
            string_agg(format('{:.0f}: {:.0f}', 100 * said, 100 * seen), ', ' order by fifth)
                as said_and_seen
        from fifths group by all
    ) using (event, season)
    order by event, season
"""


def on_simulated_days(size: float, delay: float, n_epidemics: int) -> list[dict[str, Any]]:
    """Each epidemic is a stratum, so that one outlook treats them apart."""
    random, parts = np.random.default_rng([round(size), round(delay)]), []
    for epidemic in range(n_epidemics):
        table = reports(random, waves(random, [size] * len(_REGIONS), _DAYS + 28), _REGIONS, delay)
        parts.append(table.append_column("stratum", pa.repeat(f"epidemic={epidemic}", len(table))))
    versions, last_day = pa.concat_tables(parts), FIRST_DAY + datetime.timedelta(_DAYS - 1)
    con = pf.connect()
    pf.outlook(versions.filter(pc.field("as_of") <= last_day), con=con)
    con.con.register("versions", versions)
    return con.con.execute(_SIMULATED, {"last_day": last_day}).to_arrow_table().to_pylist()


def on_flusight(data: Path, every: int = 1) -> list[dict[str, Any]]:
    """Make an outlook at each round's cut-off, and judge the chances of all four weeks.

    The threshold is each location's 80th percentile of the year before, as it was then known.
    """
    db, parts = pf.connect().con, []
    files = {"finals": "observations", "forecasts": "forecasts"}
    files = {key: str(data / "flusight" / f"{name}.parquet") for key, name in files.items()}
    versions = str(data / "trials" / "flusight" / "observation_versions.parquet")
    db.execute("create table versions as from read_parquet(?)", [versions])
    rounds = db.execute(
        "select distinct forecast_date from read_parquet(?) order by all", [files["forecasts"]]
    ).fetchall()
    for (day,) in rounds[::every]:
        cutoff = day - datetime.timedelta(3)
        known = db.execute("from versions where as_of <= ?", [cutoff]).to_arrow_table()
        latest = db.execute(
            "select location, quantile_cont(observed, 0.8) as capacity, "
            "arg_max(observed, target_end_date) as reported, "
            "max(max(target_end_date)) over () as last_date, $day as forecast_date "
            "from snapshot('versions', $cutoff, 364) where observed is not null group by location",
            {"cutoff": cutoff, "day": day},
        ).to_arrow_table()
        capacities = {row["location"]: row["capacity"] for row in latest.to_pylist()}
        answers = pf.outlook(known, capacities=capacities).answers
        weeks = answers.filter(answers.span.startswith("week")).to_pyarrow()
        parts.append(weeks.join(latest.drop_columns("capacity"), "location"))
    db.register("answers", pa.concat_tables(parts))
    return db.execute(_CHANCES, files).to_arrow_table().to_pylist()


def on_respinow(data: Path, folder: Path) -> Iterable[dict[str, Any]]:
    [respinow] = [each for each in DATA_SETS if each.name == "respinow"]
    for target in TARGETS:
        with opened(respinow, data, folder) as db:
            yield {"target": target} | measure_nowcasts(db, target)


def main() -> None:
    argparse.ArgumentParser("python -m benchmarks.outlook_skill", description=__doc__).parse_args()
    data = reference_data()
    with muted(), tempfile.TemporaryDirectory() as folder:
        print(markdown(list(on_respinow(data, Path(folder)))), end="\n\n", flush=True)
        simulated = [
            {"a day": size, "delay": delay} | row
            for size in (2, 20, 200)
            for delay in (2, 10)
            for row in on_simulated_days(size, delay, 100)
        ]
        print(markdown(simulated), end="\n\n", flush=True)
        print(markdown(on_flusight(data)))


if __name__ == "__main__":
    main()
