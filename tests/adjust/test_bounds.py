"""Every method keeps to a target's own floor and ceiling, wherever it is called from."""

import datetime

import pytest

import postfc_sql as pf
from postfc_sql._catalogue.methods import METHODS

MONDAY = datetime.date(2021, 1, 4)
# Each outcome lies 4 from the median, so CQR widens the interval [m - 1, m + 1] to [m - 4, m + 4].
ROWS = f"""
    select
        model, 'original' as method, 'X' as location, target, '' as stratum, 1 as horizon,
        date '{MONDAY}' + 7 * week::integer as forecast_date, forecast_date + 5 as target_end_date,
        unnest([0.25, 0.5, 0.75])::double as quantile_level,
        unnest([middle - 1, middle, middle + 1])::double as predicted,
        (middle + 4)::double as observed
    from range(6) as weeks (week), (values ('a')) as models (model),
        (values ('count', 2), ('share', 2), ('growth', -9)) as targets (target, middle)
"""
NEWEST = """
    select target, list(predicted order by quantile_level) from {}
    where method = 'cqr' and forecast_date = date '2021-02-08' group by target
"""
OWN = {"count": [0, 2, 6], "share": [1, 2, 5], "growth": [-13, -9, -5]}
pytestmark = pytest.mark.filterwarnings("ignore:The values of growth")


@pytest.fixture
def db(con):
    con.con.execute(f"""
        create table given as {ROWS};
        create table calendar as
        select 'share' as target, 7 as period_days, 0 as cutoff_offset_days,
            1::double as floor, 5::double as ceiling
    """)
    return con.con


@pytest.fixture
def stored(con, tmp_path):
    con.con.execute(f"copy (select * exclude (method) from ({ROWS})) to '{tmp_path}/rows.csv'")
    (tmp_path / "postfc.toml").write_text("floor.share = 1\nceiling.share = 5\n")
    pf.load(con, tmp_path / "rows.csv", config=tmp_path / "postfc.toml")
    return con


def newest(db, relation):
    return dict(db.execute(NEWEST.format(relation)).fetchall())


def newest_of(con, table):
    return newest(con.con, con.create_table("made", table, overwrite=True).get_name())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", OWN),
        (", floor := null", OWN | {"count": [-2, 2, 6], "share": [-2, 2, 5]}),
        (", floor := 0", OWN | {"share": [0, 2, 5], "growth": [0, 0, 0]}),
        (", ceiling := 5.5", OWN | {"count": [0, 2, 5.5], "share": [1, 2, 5.5]}),
    ],
)
def test_the_calendars_bounds_hold_unless_others_are_given(db, options, expected):
    for call in ("cqr('given'", "update_predictions('given', ['cqr']"):
        assert newest(db, f"{call}, calendar := 'calendar'{options})") == expected


def test_the_databases_bounds_hold_in_sql_in_ibis_and_in_the_file(stored):
    assert newest(stored.con, "cqr('predictions')") == OWN
    assert newest_of(stored, pf.update_predictions(stored.table("predictions"), "cqr")) == OWN
    pf.adjust(stored, "cqr")
    assert newest(stored.con, "predictions") == OWN


def test_the_databases_bounds_do_not_hold_in_other_units(stored):
    given = stored.table("predictions").filter(lambda t: t.target == "share")
    tenfold = given.mutate(predicted=10 * given.predicted, observed=10 * given.observed)
    assert newest_of(stored, pf.update_predictions(tenfold, "cqr")) == {"share": [0, 20, 60]}


def test_the_bounds_of_counts_do_not_hold_for_rates(db):
    db.execute("alter table calendar add holds_rates boolean default true")
    assert newest(db, "cqr('given', calendar := 'calendar')")["share"] == [0, 2, 6]


def test_a_target_is_signed_only_from_the_round_that_shows_it(db):
    db.execute(f"update given set observed = -1 where forecast_date >= date '{MONDAY}' + 14")
    floors = "select floor from round_bounds('given') where target = 'count' order by forecast_date"
    assert db.execute(floors).fetchall() == [(0,)] * 3 + [(None,)] * 3


def test_a_filter_does_not_hide_that_a_target_is_signed(con, db):
    db.execute("""
        insert into given
        select * replace ('b' as model, predicted - 9 as predicted)
        from given where target = 'count'
    """)
    with pytest.warns(pf.PostfcWarning, match="The values of count are often negative"):
        made = pf.update_predictions(con.table("given"), "cqr", models="a", targets="count")
    assert newest_of(con, made) == {"count": [-2, 2, 6]}


@pytest.mark.rest_slow
@pytest.mark.parametrize("macro", [*METHODS, "auto_ensemble"])
def test_every_method_keeps_to_the_bounds(db, macro):
    db.execute("update calendar set floor = 1.5, ceiling = 2.5")
    ranges = f"""
        select target, [min(predicted), max(predicted)]
        from {macro}('given', calendar := 'calendar') group by target
    """
    found = dict(db.execute(ranges).fetchall())
    assert found["share"] == [1.5, 2.5]
    assert found["growth"][0] < -9
    assert found["count"][1] > 2.5
