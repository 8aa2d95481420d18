"""Writes a small database with something in every table, through public names alone.

To keep a format's sample, run `python -m tests.release.sample_file FOLDER` on the commit that
released it, and compress the file with xz.
"""

import contextlib
import datetime
import sys
import warnings

import postfc_sql as pf
from tests.load.files import configure, submit, write

SATURDAYS = [datetime.date(2024, 1, 6) + datetime.timedelta(weeks=n) for n in range(12)]


def write_hub(rounds=SATURDAYS[:-1]):
    configure()
    versions = ["date,location,observation,as_of"]
    for week, day in enumerate(rounds):
        for model, shift in [("t-a", 0), ("t-b", 3), ("hub-baseline", -2)]:
            submit(model, day, median=10 + week + shift, locations=["06", "US"])
        for location in ("06", "US"):
            for delay in (4, 11):
                value = 10 + week + week % 3 + delay // 5
                versions.append(f"{day},{location},{value},{day + datetime.timedelta(delay)}")
    write("hub/target-data/time-series.csv", versions)
    write("hub/auxiliary-data/locations.csv", ["location,population", "06,1000", "US,9000"])


def write_file(path):
    write_hub()
    con = pf.connect(path)
    rules = write("rules.csv", ["model,forecast_date", f"t-b,{SATURDAYS[1]}"])
    pf.load(con, "hub", exclusions=rules, cutoff_offset=-2)
    pf.adjust(con, ["auto", "cqr", "ensemble"], refit_every=2)
    pf.ensemble(con, "median")
    pf.backtest(con, "flatline", target="flu", horizons=[0, 7], name="flat")
    con.disconnect()


if __name__ == "__main__":
    warnings.simplefilter("ignore", pf.PostfcWarning)
    with contextlib.chdir(sys.argv[1]):
        write_file("hub.duckdb")
