"""A hub whose team t-a is always 20 too low with an interval of 2. No round is open yet."""

import datetime
import html
import re
from pathlib import Path

from tests.charts.hubs import HOSTILE
from tests.hubs.hubs import IDS, configure, observe, quantiles, round_of, submit, task
from tests.load.files import write

DAYS = [str(datetime.date(2030, 1, 5) + datetime.timedelta(7 * week)) for week in range(-4, 14)]
ROUNDS = DAYS[4:-1]
PLACES = {"06": 1, "25": 2}
NEWEST = f"model-output/t-a/{ROUNDS[-1]}-t-a.csv"


def truth(day, place):
    return PLACES[place] * round(100 * 1.1 ** DAYS.index(day))


def send(day, *, model="t-a", miss=-20, spread=1, folder="hub/model-output"):
    week = DAYS[DAYS.index(day) + 1]
    rows = [
        quantiles(f"{day},flu,1,{place}", truth(week, place) + size**2 * miss, spread)
        for place, size in PLACES.items()
    ]
    return submit(*rows, model=model, name=day, folder=folder)


def report(days=DAYS[:-2], **changed):
    """Write the observations. A keyword such as `p06=[0, 0]` replaces a place's last ones."""
    rows = []
    for place in PLACES:
        values = [truth(day, place) for day in days]
        last = changed.get(f"p{place}", [])
        values[len(values) - len(last) :] = last
        rows += [f"{d},{place},{v}" for d, v in zip(days, values, strict=True) if v is not None]
    observe(*rows)


def write_hub(due=None, **configs):
    ids = IDS | {"origin_date": ROUNDS, "location": list(PLACES)}
    configure(round_of(task(ids, value={"type": "integer", "minimum": 0}), due=due), **configs)
    report()
    places = ["location,location_name,population", "06,Here,900000", f"25,{HOSTILE},50000"]
    write("hub/auxiliary-data/locations.csv", places)
    for day in ROUNDS:
        send(day)
        send(day, model="t-b", miss=0, spread=30)


def set_value(place, level, value, file=f"hub/{NEWEST}"):
    text, n = re.subn(f"(,{place},quantile,{level}),.*", rf"\1,{value}", Path(file).read_text())
    assert n == 1
    Path(file).write_text(text)


def page(out="out"):
    """The text of the review's body."""
    source = Path(out, "review.html").read_text(encoding="utf-8")
    return " ".join(
        html.unescape(re.sub("(?s)<(head|svg)\\b.*?</\\1>|<[^>]*>", " ", source)).split()
    )


def first_line(done):
    """The decision, which the page must open with too."""
    line = done.out.splitlines()[0]
    assert page().startswith(line), page()[:200]
    assert done.code == line.startswith("Do not submit")
    return line


def submissions(out="out"):
    return sorted(file.name for file in Path(out).rglob("*.csv"))
