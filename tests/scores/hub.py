"""Small hubs in which each forecast misses by a known amount, which is then its WIS."""

import datetime
import json
from pathlib import Path

from tests.load.files import write

FIRST = datetime.date(2024, 8, 31)
HEADER = "model,location,target,horizon,forecast_date,target_end_date,quantile_level,predicted"
LEVELS = (0.25, 0.5, 0.75)


def week(n):
    return FIRST + datetime.timedelta(weeks=n)


def sent(model, value, weeks=range(8), *, location="A", horizons=(1,), target="flu", levels=LEVELS):
    """`value` is every quantile, or a list of them, or a function of the round and horizon."""
    lines = []
    for n in weeks:
        for h in horizons:
            values = value(n, h) if callable(value) else value
            values = values if isinstance(values, list) else [values] * len(levels)
            task = f"{model},{location},{target},{h},{week(n)},{week(n + h)}"
            lines += [f"{task},{t},{q}" for t, q in zip(levels, values, strict=True)]
    return lines


def seen(value=10, weeks=range(-4, 40), *, location="A", target="flu", delay=3):
    """Each week's value, as reported `delay` days after it ended."""
    return [
        f"{location},{target},{week(n)},{week(n) + datetime.timedelta(delay)},"
        f"{value(n) if callable(value) else value}"
        for n in weeks
    ]


class Hub:
    """Runs commands on a database in the current folder."""

    def __init__(self, postfc):
        self.postfc, self.said = postfc, ""

    def load(self, *forecasts, observed=None, config="", code=0):
        write("hub/f.csv", [HEADER, *(line for lines in forecasts for line in lines)])
        write("o.csv", ["location,target,target_end_date,as_of,observed", *(observed or seen())])
        Path("hub/postfc.toml").write_text(config)
        return self.run("load hub/f.csv --observations o.csv", code=code)

    def run(self, command, *more, code=0):
        outcome = self.postfc(*command.split(), *more, "--db", "x.duckdb")
        self.said = " ".join(outcome.err.split())
        assert outcome.code == code, outcome.err
        return outcome.out

    def rows(self, command, *more):
        return json.loads(self.run(command, *more, "--format=json"))

    def column(self, command, name="scaled_relative_skill", *more, key="model"):
        return {row[key]: row[name] for row in self.rows(command, *more)}

    def view(self, name="scaled_relative_skill", relation="leaderboard"):
        return self.column("query", name, f"select model, {name} from {relation}")
