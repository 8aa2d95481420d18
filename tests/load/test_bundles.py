"""A team's small files are packed together, and each still loads as it would alone."""

import random
from pathlib import Path

import pytest

from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read import bundles
from postfc_sql._load.phase2_read.source import bound_chunks, filled
from tests.load.files import HEADER, SUBMISSION, TASK, configure, submit, write

DAYS = ["2024-01-06", "2024-01-13", "2024-01-20"]
ROW = f"{DAYS[1]},flu,0,{DAYS[1]},US,quantile,0.5,10"
PMF = f"{DAYS[1]},flu,0,{DAYS[1]},US,pmf"
MIDDLE_FILES = {
    "sound": ROW,
    "a hole": ROW.replace("0.5,10", "0.5,NA"),
    "a blank row": f"{ROW}\n,,,,,,,\n{SUBMISSION}",
    "a repeated row": f"{ROW}\n{ROW}",
    "two values": f"{ROW}\n{ROW}1",
    "too few fields": ROW.removesuffix(",10"),
    "a doubtful number": ROW.replace("0.5,10", '0.5,"1,000"'),
    "a date at odds": ROW.replace(f"0,{DAYS[1]}", "0,2024-01-27"),
    "a repeated category": f"{PMF},up,0.5\n{ROW}\n{PMF},down,0.25\n{PMF},up,0.25",
    "a forecast of the next file's": f"{ROW}\n{ROW.replace(DAYS[1], DAYS[2])}",
}


@pytest.mark.rest_slow
@pytest.mark.parametrize("middle", MIDDLE_FILES.values(), ids=list(MIDDLE_FILES))
def test_files_load_together_as_they_do_alone(loader, monkeypatch, middle):
    configure()
    files = [Path(submit("a", day, locations=("06", "US"))) for day in DAYS]
    write(files[1], files[1].read_text().replace(ROW, middle))
    packed, attempts = bundles._packed, []
    monkeypatch.setattr(bundles, "_packed", lambda alike: attempts.append(alike) or packed(alike))

    def loaded():
        loader.empty()
        loader("hub")
        stored = "select source_id, ids, id_values from _postfc.other_forecasts"
        names = "select forecast_date, source_id from _postfc.forecasts"
        return loader.contents(), loader.rows(stored), loader.rows(names)

    together = loaded()
    assert [len(alike) for alike in attempts] == [3]
    monkeypatch.setattr(bundles, "_FILES_PER_BUNDLE", 1)
    assert loaded() == together and len(attempts) == 1


def test_partly_scattered_rows_are_gathered_as_they_are_read(loader):
    rows = [(place, level) for place in "ABCD" for level in range(1, 10)]
    tail = rows[20:]
    random.Random(0).shuffle(tail)
    lines = [f"{TASK.replace('06', p)},0.{t},{ord(p) + t}" for p, t in rows[:20] + tail]
    [batch] = read(write("a.csv", [HEADER, *lines]))
    assert batch.tables["pieces"]["quantiles"].to_pylist() == [
        [ord(place) + level for level in range(1, 10)] for place in "ABCD"
    ]


def test_whole_forecasts_with_one_key_are_not_torn_apart(loader):
    lines = [f"{TASK},0.{level},{level}" for _ in range(3) for level in range(1, 10)]
    [batch] = read(write("a.csv", [HEADER, *lines]))
    assert batch.tables["pieces"]["n_rows"].to_pylist() == [9, 9, 9]


@pytest.mark.parametrize("kind", ["quantile", "sample"])
def test_neighbours_share_only_the_ids_that_they_have_in_common(loader, kind):
    sets = [[1, 5, 9], [1, 5, 9], [1, 5, 8], [1, 5], [5], [5], [2, 5, 8], [1, 5, 9], [1, 5, 9]]
    rows = [(f"p{i}", f"0.{t}", 10 * i + t) for i, ids in enumerate(sets) for t in ids]
    lines = [f"a,{DAYS[0]},flu,0,{DAYS[0]},{place},{kind},{t},{x}" for place, t, x in rows]
    loader(write("a.csv", [f"model,{SUBMISSION}", *lines]))
    stored = {
        "quantile": "select location, quantile_level::varchar, predicted from forecasts",
        "sample": "select location, sample_id, predicted from sample_forecasts",
    }
    assert loader.rows(stored[kind]) == rows
    unpaired = [row for _, rule, row, _ in loader.problems if rule == "unpaired level"]
    assert unpaired == ([8, 11] if kind == "quantile" else [])


def test_files_keep_their_levels_when_the_first_of_their_bundle_is_left_out(loader):
    configure()
    first, *_ = (Path(submit("a", day)) for day in DAYS)
    write(first, first.read_text().replace(f"0,{DAYS[0]}", "0,2024-01-27"))
    loader("hub")
    stored = loader.rows("select forecast_date, quantile_level, predicted from forecasts")
    assert stored == [(day, *q) for day in DAYS[1:] for q in [(0.25, 8), (0.5, 10), (0.75, 12)]]


def read(name):
    source = Source("forecasts", name, Path(name))
    return list(filled(source, bound_chunks(source, [])))
