"""Writes a small database with something in every table, through public names alone.

To keep a format's sample, run `python -m tests.release.sample_file FOLDER` on the commit that
released it, and compress the file with xz.
"""

import contextlib
import datetime
import sys
import warnings

import postfc_sql as pf
from tests.load.files import SUBMISSION, configure, submit, write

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
    write("hub/model-metadata/t-a.yml", ["team_name: T", "designated_model: true"])


def write_other_types():
    task = f"{SATURDAYS[0]},flu,0,{SATURDAYS[0]},06"
    rows = ["pmf,low,0.25", "pmf,high,0.75", "sample,1,9", "sample,2,12", "mean,NA,10.5"]
    name = f"hub/model-output/t-c/{SATURDAYS[0]}-t-c.csv"
    write(name, [SUBMISSION, *(f"{task},{row}" for row in rows)])
    outcomes = [f"06,{SATURDAYS[0]},flu,pmf,{row}" for row in ("low,0", "high,1")]
    header = "location,target_end_date,target,output_type,output_type_id,oracle_value"
    write("hub/target-data/oracle-output.csv", [header, *outcomes])


def write_file(path):
    write_hub()
    write_other_types()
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
