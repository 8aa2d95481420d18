"""The option `rounds` of the methods' macros, and the digests that say which rounds to make."""

import pytest

from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from postfc_sql._database.quoting import literal

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

# Eight Mondays. Each Saturday is first published on the Sunday, and revised a week later.
HUB = """
    create table mine as
    select
        'a' as model, 'original' as method, 'X' as location, 'cases' as target, '' as stratum,
        1 as horizon, date '2021-01-04' + 7 * week::integer as forecast_date,
        forecast_date + 5 as target_end_date,
        level::double as quantile_level, 10.0 + 8 * level + week as predicted,
        9.0 * week as observed
    from range(8) as weeks (week), (values (0.25), (0.5), (0.75)) as levels (level);
    create table reports as
    select distinct location, target, stratum, target_end_date,
        target_end_date + delay as as_of, observed * share as observed
    from mine, (values (1, 0.5), (8, 1)) as delays (delay, share);
    create table chosen as select unnest([date '2021-02-08', date '2021-02-22']) as forecast_date
"""


@pytest.fixture
def db(con):
    con.con.execute(HUB)
    return con.con


@pytest.mark.rest_slow
@pytest.mark.parametrize("method", [*METHODS, *COMBINATIONS])
def test_chosen_rounds_are_those_of_a_whole_run(db, method):
    methods = literal([method, *["cqr"] * (method in COMBINATIONS)])
    call = f"update_predictions('mine', {methods}, versions := 'reports'"
    chosen = db.sql(f"from {call}, rounds := 'chosen') order by all").fetchall()
    whole = db.sql(f"from {call}) semi join chosen using (forecast_date) order by all").fetchall()
    assert len(chosen) == len(whole) >= 12
    assert [row[:9] for row in chosen] == [row[:9] for row in whole]
    assert [row[9] for row in chosen] == pytest.approx([row[9] for row in whole])


@pytest.mark.parametrize(
    ("change", "versions", "n_rounds"),
    [
        ("update mine set predicted = 0 where forecast_date = '2021-02-15'", "'reports'", 2),
        ("update reports set observed = 1 where as_of = '2021-02-07'", "'reports'", 3),
        ("update mine set observed = 1 where target_end_date = '2021-01-30'", "'reports'", 0),
        ("update mine set observed = 1 where target_end_date = '2021-01-30'", "null", 4),
    ],
)
def test_a_change_reaches_the_rounds_that_could_know_of_it(db, change, versions, n_rounds):
    digests = f"from round_digests('mine', versions := {versions}) order by forecast_date"
    before = db.sql(digests).fetchall()
    db.execute(change)
    differs = [old != new for old, new in zip(before, db.sql(digests).fetchall(), strict=True)]
    assert differs == [False] * (8 - n_rounds) + [True] * n_rounds
