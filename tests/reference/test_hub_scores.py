"""Two whole hubs against R scoringutils, and the European hub's own published table."""

import numpy as np
import pytest
from ibis import _

import postfc_sql as pf
from tests.builders import rows
from tests.scores.references import assert_matches, expected, keyed, relation

pytestmark = pytest.mark.slow

BASELINE = "EuroCOVIDhub-baseline"
HUB_LEVELS = [0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99]
SKILLS = ["relative_skill", "scaled_relative_skill"]


def hub(con, folder, observations="observations.parquet"):
    return relation(
        con,
        f"from '{folder}/forecasts.parquet' "
        f"left join '{folder}/{observations}' using (location, target, target_end_date)",
        kind="view",
    )


def stored(folder):
    con = pf.connect()
    pf.load(con, folder / "forecasts.parquet", observations=folder / "observations.parquet")
    return con


@pytest.fixture(scope="module")
def europe(reference_data):
    con = stored(reference_data / "europe-2021")
    yield con
    con.disconnect()


def test_europe_by_model(europe, reference_data):
    wanted = expected(reference_data / "europe-2021" / "expected_by_model.csv")
    found = europe.table("leaderboard").mutate(n_observed=_.n_forecasts + _.n_unscored)
    keys = ["model", "target"]
    assert_matches(found, wanted, keys, wanted[0].keys() - {*keys, *SKILLS})
    # One forecast of deaths is absurd, and only scoringutils lets it count for the other models.
    cases = [row for row in wanted if row["target"] == "inc case"]
    assert_matches(found.filter(_.target == "inc case"), cases, keys, SKILLS)
    assert found.n_absurd.sum().execute() == 1
    skills = pf.relative_skill(europe.table("scores"), by="target", baseline=BASELINE)
    assert_matches(skills, wanted, keys, ["n_forecasts", *SKILLS])


def test_europe_pairwise(europe, reference_data):
    wanted = expected(reference_data / "europe-2021" / "expected_pairwise.csv")
    keys = ["target", "model", "compare_against"]
    cases = [row for row in wanted if row["target"] == "inc case"]
    stored_pairs = europe.table("pairwise").filter(_.target == "inc case")
    assert_matches(stored_pairs, cases, keys, ["mean_scores_ratio"])
    tested = pf.pairwise_comparisons(europe.table("scores"), by="target", test="wilcoxon")
    assert_matches(tested, wanted, keys, ["mean_scores_ratio"])
    # Rounding in WIS makes and breaks ties, which moves R's own p-values by up to 7%.
    assert_matches(tested, wanted, keys, ["pval", "adj_pval"], rel=0.07, abs=1e-300)


def test_flusight(reference_data):
    folder = reference_data / "flusight"
    con = stored(folder)
    wanted = expected(folder / "expected_by_model.csv")
    assert_matches(con.table("leaderboard"), wanted, ["model"], ["n_forecasts", "wis", *SKILLS])
    wanted = expected(folder / "expected_pairwise.csv")
    for pairs in con.table("pairwise"), pf.pairwise_comparisons(con.table("scores")):
        assert_matches(pairs, wanted, ["model", "compare_against"], ["mean_scores_ratio"])
    con.disconnect()


def test_the_european_hubs_published_table(con, reference_data):
    folder = reference_data / "europe-2021"
    keys = ["model", "target", "horizon", "location"]
    published = con.con.sql(f"""
        select * rename (target_variable as target)
        from read_csv('{folder}/published/evaluation-2021-10-18.csv', nullstr = 'NA')
        where weeks_included = 'All' and location != 'Overall' and horizon between 1 and 4
            and target_variable in ('inc case', 'inc death')
            -- Two listed models gave point forecasts only.
            and model in (select model from '{folder}/forecasts.parquet')
    """)
    published = keyed(published.to_arrow_table().to_pylist(), keys)
    # An anomaly rules out the forecasts of its week, and those made just after it.
    con.con.execute(f"""
        create temp view anomalies as from '{folder}/published/anomalies.csv';
        insert into exclusions by name
        select location, target_variable as target, target_end_date from anomalies
        union all by name
        select location, target_variable as target, target_end_date + 2 as forecast_date
        from anomalies
    """)
    forecasts = hub(con, folder, "published/observations_2021-11-10.parquet")
    forecasts = pf.drop_exclusions(forecasts.filter(_.target_end_date <= "2021-10-16"))

    summary = pf.summarise_scores(pf.score(forecasts), keys).mutate(n=_.n_forecasts + _.n_unscored)
    listed = forecasts.filter(_.model.isin({model for model, *rest in published}))
    scores = pf.score(pf.complete_forecasts(listed, HUB_LEVELS))
    # R rounds halves to the even number.
    whole = con.create_table("whole", scores, temp=True)
    con.con.execute("update whole set wis = round_even(wis, 0)")
    skills = pf.relative_skill(
        whole, by=keys[1:], baseline=BASELINE, include_baseline=False, skip_zeros=False
    )

    def agreement(table, ours, theirs):
        found = keyed(rows(table), keys)
        pairs = [
            (found.get(key, {}).get(ours), row[theirs])
            for key, row in published.items()
            if row[theirs] is not None and np.isfinite(row[theirs])
        ]
        agrees = [
            value is not None and abs(value - shown) <= 0.005 + 1e-9 for value, shown in pairs
        ]
        return round(100 * np.mean(agrees), 1)

    assert len(published) == 4256
    assert agreement(summary, "n", "n") >= 99.7
    assert agreement(summary, "interval_coverage_50", "cov_50") >= 99.4
    assert agreement(summary, "interval_coverage_95", "cov_95") >= 99.6
    assert agreement(skills, "scaled_relative_skill", "rel_wis") >= 97.9
