"""Puts forecasts straight into a database's storage."""

from postfc_sql._ibis.macros import view_of
from postfc_sql._store.runs import record_run

KEYS = "model, location, target, stratum, horizon, forecast_date, target_end_date"


def store(con, forecasts):
    """Add a forecast relation's originals, methods and observations, without scoring them."""
    db, name = con.con, view_of(forecasts, con)
    db.execute(f"""
        insert into _postfc.forecasts by name
        select {KEYS}, levels, quantiles from _pack('{name}') where method = 'original';

        insert into observations by name
        select distinct location, target, stratum, target_end_date, observed
        from {name} anti join observations using (location, target, stratum, target_end_date)
        where observed is not null
    """)
    for (method,) in db.sql(
        f"select distinct method from {name} where method != 'original'"
    ).fetchall():
        run_id = record_run(db, "adjust", method, {"methods": [method]}).run_id
        db.execute(f"""
            insert into _postfc.adjusted by name
            select {KEYS}, method, levels, quantiles, {run_id} as run_id from _pack('{name}')
            where method = '{method}'
        """)
