"""What --skip-invalid keeps of a faulty submission."""

from pathlib import Path

import pytest

from tests.load.files import configure, submit, write

DAY = "2024-01-06"
ROW = f"{DAY},flu,0,{DAY},US,quantile,0.5,10"
FAULTS = {
    "a hole": ROW.replace("0.5,10", "0.5,NA"),
    "no level": ROW.replace("0.5,10", "half,10"),
    "two values": f"{ROW}\n{ROW}1",
    "a date at odds": ROW.replace(f"0,{DAY}", "0,2024-01-20"),
    "no date": ROW.replace(f"0,{DAY}", "0,soon"),
    "another round": ROW.replace(DAY, "2024-01-13"),
}


def hub_with(fault, locations=("06", "US")):
    configure()
    submit("b", DAY, locations=("06", "US"))
    file = Path(submit("a", DAY, locations=locations))
    write(file, file.read_text().replace(ROW, fault))
    return file


@pytest.mark.rest_slow
@pytest.mark.parametrize("fault", FAULTS.values(), ids=list(FAULTS))
@pytest.mark.parametrize("is_whole_hub", [True, False])
def test_only_the_forecast_with_the_fault_is_left_out(loader, fault, is_whole_hub):
    file = hub_with(fault)
    summary = loader("hub" if is_whole_hub else file, skip_invalid=True)
    held = "select location, count(*) from forecasts where model = 'a' group by all"
    assert loader.rows(held) == [("06", 3)]
    assert summary.left_out == []
    lost = loader.column("select sum(n_rows_left_out) from load_problems")
    assert lost == [len(file.read_text().splitlines()) - 1 - 3]


def test_a_faulty_median_does_not_cost_the_quantiles(loader):
    hub_with(f"{ROW}\n{DAY},flu,0,2024-01-20,US,median,NA,10")
    loader("hub", skip_invalid=True)
    assert loader.column("select count(*) from forecasts where model = 'a'") == [6]


@pytest.mark.rest_slow
@pytest.mark.parametrize("fault", FAULTS.values(), ids=list(FAULTS))
def test_a_file_with_nothing_sound_is_left_out_whole(loader, fault):
    hub_with(fault, locations=["US"])
    assert len(loader("hub", skip_invalid=True).left_out) == 1
    assert loader.column("select distinct model from forecasts") == ["b"]


def test_a_kept_database_follows_the_flag_both_ways(loader):
    hub_with(FAULTS["a hole"])
    for skip_invalid, models in [(False, ["b"]), (True, ["a", "b"]), (False, ["b"])]:
        loader("hub", skip_invalid=skip_invalid)
        assert loader.column("select distinct model from forecasts") == models
