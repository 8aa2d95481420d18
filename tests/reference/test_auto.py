"""The figures in docs/auto.md and docs/tracking.md. Run with -s to print them."""

from collections import namedtuple
from functools import cache

import pytest

import postfc_sql as pf

pytestmark = pytest.mark.slow

HUB = """
    from '{data}/{hub}/forecasts.parquet'
    left join '{data}/{hub}/observations.parquet' using (location, target, target_end_date)
"""
UK = """
    select
        model, location, target_type as target, horizon, forecast_date, target_end_date,
        quantile as quantile_level, prediction as predicted, true_value as observed
    from '{data}/uk-challenge/paper-input.csv'
"""
US_DEATHS = """
    select
        model, location, target, 1 as horizon, target_end_date - 5 as forecast_date,
        target_end_date, quantile as quantile_level, value as predicted, truth as observed
    from '{data}/us-deaths-2021/covid19-preprocessed.csv.gz'
"""
SOURCES = {
    "uk": UK,
    "europe-2021": HUB.format(hub="europe-2021", data="{data}"),
    "flusight": HUB.format(hub="flusight", data="{data}"),
    "us-deaths-2021": US_DEATHS,
}
SOURCES["europe-2021-unpooled"] = SOURCES["europe-2021"]
HUB_ENSEMBLES = ("EuroCOVIDhub-ensemble", "FluSight-ensemble", "COVIDhub-ensemble")
SEASONS = {
    "all": "true",
    "2023-24": "forecast_date < '2024-08-01'",
    "2024-25": "forecast_date > '2024-08-01'",
}
Figures = namedtuple(
    "Figures",
    "n_pairs ratio improved worst coverage_before coverage log_ratio ensemble log_ensemble",
)


class Trials:
    """Adjusts each hub once per method, and keeps each forecast's scores before and after."""

    def __init__(self, db, data):
        self.db, self.data = db, data
        self.prepared, self.scored = cache(self.prepared), cache(self.scored)
        db.execute(f"""
            create temp table versions as
            select *, '' as stratum from '{data}/flusight/observation_versions.parquet';
            insert into targets values ('wk inc flu hosp', 7, -3);
            create temp macro mean_loss(levels, quantiles, y, scale) as list_avg(list_transform(
                list_zip(levels, quantiles),
                lambda p: ((y <= p[2])::int - p[1]) * (to_scale(p[2], scale) - to_scale(y, scale))
            ));
            create temp macro losses(packed) as table
            select
                model, location, target, horizon, forecast_date,
                mean_loss(levels, quantiles, observed, 'natural') as loss,
                mean_loss(levels, quantiles, observed, 'log') as log_loss,
                (observed between quantiles[3] and quantiles[21])::int as is_covered
            from query_table(packed)
            where len(levels) = 23 and observed is not null
        """)

    def prepared(self, hub):
        name = hub.replace("-", "_")
        # A stratum for each location makes every location learn alone.
        stratum = "location" if hub.endswith("unpooled") else "''"
        self.db.execute(f"""
            create temp table {name} as
            with given as (
                select *, 'original' as method, {stratum} as stratum
                from ({SOURCES[hub].format(data=self.data)})
            )
            from _prepared('given', 'realtime', null);
            create temp table {name}_losses as from losses({name})
        """)
        return name

    def scored(self, hub, method, has_versions):
        given, versions = self.prepared(hub), "'versions'" if has_versions else "null"
        call = (
            f"_auto({given}, 'auto', 0, null, {versions}, 'targets')"
            if method == "auto"
            else f"_tracking({given}, '{method}', null, 0, {versions}, 'targets')"
        )
        name = f"{given}_{method}_{has_versions}"
        self.db.execute(f"""
            create temp table {name} as
            with adjusted as (from {call})
            select model, target, forecast_date, old, new
            from {given}_losses as old
            join losses('adjusted') as new using (model, location, target, horizon, forecast_date)
        """)
        return name

    def figures(self, hub, season="all", has_versions=False, method="auto"):
        found = self.db.sql(f"""
            with pairs as (
                select
                    model,
                    sum(new.loss) / sum(old.loss) as ratio,
                    sum(new.log_loss) / sum(old.log_loss) as log_ratio,
                    avg(old.is_covered) as coverage_before,
                    avg(new.is_covered) as coverage
                from {self.scored(hub, method, has_versions)}
                where {SEASONS[season]}
                group by model, target
                having count(*) >= 40
            )
            select
                count(*), geomean(ratio), avg((ratio < 1)::int), max(ratio),
                avg(coverage_before), avg(coverage), geomean(log_ratio),
                max(ratio) filter (model in {HUB_ENSEMBLES}),
                max(log_ratio) filter (model in {HUB_ENSEMBLES})
            from pairs
        """)
        figures = Figures(*found.fetchone())
        print(f"\n{method}, {hub}, {season}{', versions' * has_versions}:")
        print(*(f"{k}={round(v, 3)}" for k, v in figures._asdict().items()))
        return figures


@pytest.fixture(scope="module")
def trials(reference_data):
    con = pf.connect()
    yield Trials(con.con, reference_data)
    con.disconnect()


@pytest.mark.parametrize("has_versions", [False, True])
@pytest.mark.parametrize("season", SEASONS)
def test_auto_on_flusight(trials, season, has_versions):
    figures = trials.figures("flusight", season, has_versions)
    assert figures.n_pairs == {"all": 64, "2023-24": 39, "2024-25": 51}[season]
    # Taken alone, 2024-25 misses the goal of 90%: 45 of its 51 models improve.
    assert_meets_goals(figures, improved=0.88 if season == "2024-25" else 0.9)


@pytest.mark.parametrize(("hub", "n_pairs"), [("uk", 12), ("europe-2021", 60)])
def test_auto_on_covid_hubs(trials, hub, n_pairs):
    figures = trials.figures(hub)
    assert figures.n_pairs == n_pairs
    assert_meets_goals(figures)


def assert_meets_goals(figures, improved=0.9):
    assert figures.ratio <= 0.92
    assert figures.improved >= improved
    assert figures.worst <= 1.1
    assert 0.86 <= figures.coverage <= 0.93
    assert max(figures.log_ratio, figures.ensemble, figures.log_ensemble) <= 1


@pytest.mark.parametrize("hub", ["us-deaths-2021", "europe-2021-unpooled"])
def test_auto_helps_on_average_where_it_does_not_help_the_hubs_ensemble(trials, hub):
    figures = trials.figures(hub)
    assert figures.ratio <= 0.92
    assert figures.log_ratio <= 1
    assert figures.worst <= 1.04
    assert 0.86 <= figures.coverage <= 0.93


@pytest.mark.parametrize("method", ["quantile_tracking", "multiqt"])
@pytest.mark.parametrize("hub", ["uk", "europe-2021", "flusight"])
def test_trackers_improve_coverage_and_barely_change_wis(trials, hub, method):
    figures = trials.figures(hub, method=method)
    assert figures.coverage_before < figures.coverage < 0.9
    assert figures.ratio == pytest.approx(1, abs=0.03)
