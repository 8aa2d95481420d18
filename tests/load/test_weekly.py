import shutil
from pathlib import Path

import pytest

import postfc_sql as pf
from tests.load.files import CLEAN, HEADER, STORED, TASK, configure, replaced, submit, write

SERIES = ["date,location,observation,as_of", "2024-01-06,06,9,2024-01-10"]


@pytest.fixture
def hub(loader):
    configure()
    for model in ("t-a", "t-b", "t-c"):
        submit(model, "2024-01-06", locations=["06", "US"])
    write("hub/target-data/time-series.csv", SERIES)
    loader("hub")
    return "hub"


def test_loading_again_reads_what_changed_and_equals_a_fresh_load(loader, hub):
    submit("t-a", "2024-01-13")
    loader(submit("t-c", "2024-01-06", median=30))
    submit("t-b", "2024-01-06", median=20)
    shutil.rmtree("hub/model-output/t-c")
    write(
        "hub/target-data/time-series.csv",
        [*SERIES, "2024-01-06,06,12,2024-01-17", "2024-01-13,06,8,2024-01-17"],
    )
    summary = loader(hub)
    assert (summary.n_files_read, summary.n_files_unchanged, summary.n_files_removed) == (3, 1, 1)
    assert loader.rows("select model, forecast_date, ae_median from scores") == [
        ("t-a", "2024-01-06", 2),
        ("t-a", "2024-01-13", 2),
        ("t-b", "2024-01-06", 8),
    ]
    updated = loader.contents()
    loader.empty()
    loader(hub)
    assert loader.contents() == updated


def test_results_go_stale_only_when_the_data_changes(loader, hub):
    pf.adjust(loader.con, methods="cqr")
    submit("t-a", "2024-01-06", locations=["US", "06"])
    shutil.copytree("hub", "moved")
    for place, n_read in [("hub", 1), ("hub", 0), ("moved", 4)]:
        summary = loader(place)
        assert (summary.n_files_read, summary.n_forecasts, summary.stale) == (n_read, 6, [])
    submit("t-a", "2024-01-06", median=11, hub="moved")
    assert loader("moved").stale == ["cqr"]
    assert "postfc refresh" in loader.warnings[-1]
    assert loader.column("select distinct model from predictions where is_stale") == ["t-a"]


def test_a_failed_load_changes_nothing(loader, hub):
    before = loader.contents()
    submit("t-a", "2024-01-13")
    write("hub/target-data/time-series.csv", [*SERIES, "2024-01-06,06,10,2024-01-10"])
    assert "conflicting observations" in loader.refusal(hub, strict=True)
    assert loader.contents() == before


def test_a_new_file_is_checked_against_unchanged_ones_of_the_same_load(loader):
    write("in/f.csv", CLEAN)
    write("in/g.csv", CLEAN)
    loader("in/*.csv")
    write("in/h.csv", [HEADER, f"{TASK},0.5,11"])
    assert "conflicting values" in loader.refusal("in/*.csv")
    Path("in/h.csv").unlink()
    Path("in/f.csv").unlink()
    loader("in/*.csv")
    assert loader.forecasts == STORED


def test_a_later_table_replaces_only_the_forecasts_that_it_holds(loader):
    loader(write("f.csv", [*CLEAN, *replaced(CLEAN[1:], "06", "US")]))
    assert loader(write("fix.csv", [HEADER, f"{TASK},0.5,11"])).n_replaced == 1
    assert loader.rows("select location, sum(predicted) from forecasts group by all") == [
        ("06", 11),
        ("US", 1218.5),
    ]
    loader("f.csv")
    assert loader.forecasts[:3] == STORED


def test_the_submissions_of_a_model_made_here_are_passed_over(loader, hub):
    loader.con.raw_sql(
        "update _postfc.forecasts set source_id = null, run_id = 1 where model = 't-c'"
    )
    submit("t-c", "2024-01-06", median=50)
    assert "rows of t-c, a model that postfc makes" in str(loader(hub))
    assert loader.column("select max(predicted) from forecasts") == [12]
