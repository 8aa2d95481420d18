"""The ensemble of the designated models, against the one that the CDC's COVID-19 hub published."""

import csv
import tarfile

import pytest

import postfc_sql as pf

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")]


def unpacked(archive, folder):
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    return next(folder.rglob("hub-config")).parent


def test_it_is_the_hubs_own_wherever_the_members_files_are_all_there(con, reference_data, tmp_path):
    hub = unpacked(reference_data / "hubs" / "covid.tar.xz", tmp_path / "hub")
    pf.load(con, hub)
    weights = pf.ensemble(con, designated=True, name="our-median").to_pandas()
    compared = con.con.execute("""
        select forecast_date::varchar, count(*),
            count_if(abs(ours.predicted - own.predicted) < 1e-9)
        from (from predictions where model = 'CovidHub-ensemble') as own
        left join (from predictions where model = 'our-median') as ours
            using (location, target, horizon, forecast_date, quantile_level)
        group by all
    """).fetchall()
    missing = {}
    for day, n_values, n_equal in compared:
        # The hub's record of who was designated in that round.
        [record] = hub.glob(f"auxiliary-data/weekly-model-submissions/{day}-*")
        rows = csv.DictReader(record.read_text().splitlines())
        designated = {row["Model"] for row in rows if row["Designated_Model"] == "TRUE"}
        absent = {model for model in designated if not any(hub.glob(f"*/{model}/{day}-*"))}
        members = weights[weights.forecast_date.astype(str) == day].model
        assert set(members) == designated - absent
        assert n_values == 6095
        assert (n_equal == n_values) == (not absent)
        missing |= {day: absent} if absent else {}
    assert len(compared) == 7
    assert missing == {"2025-02-01": {"CMU-TimeSeries"}}


def test_every_type_of_flusights_models_is_exported_as_a_valid_file(
    postfc, reference_data, tmp_path
):
    """The copy has no metadata, and too few of the members to give the hub's values."""
    hub = unpacked(reference_data / "other-types" / "flusight.tar.xz", tmp_path / "hub")
    (hub / "hub-config" / "model-metadata-schema.json").unlink()
    (hub / "model-metadata").mkdir()
    for model in [*(folder.name for folder in (hub / "model-output").iterdir()), "our-median"]:
        (hub / "model-metadata" / f"{model}.yml").write_text(
            f"model_id: {model}\ndesignated_model: true\n"
        )
    ours, own = (
        hub / "model-output" / model / f"2025-01-18-{model}.csv"
        for model in ("our-median", "FluSight-ensemble")
    )
    for command, *arguments in [
        ("load", hub),
        ("ensemble", "--designated", "--name", "our-median", "--round", "latest"),
        ("export", "--model", "our-median", "--out", hub),
        ("check", ours),
    ]:
        outcome = postfc(command, "--db", tmp_path / "hub.duckdb", *arguments)
        assert outcome.code == 0, outcome.err
    assert "keeps to the hub's rules" in outcome.out

    def peaks(file):
        rows = csv.DictReader(file.read_text().splitlines())
        found = (row for row in rows if row["target"] == "peak inc flu hosp")
        return sorted((row["location"], float(row["output_type_id"])) for row in found)

    assert peaks(ours) == peaks(own)
    assert len(peaks(ours)) == 1219
