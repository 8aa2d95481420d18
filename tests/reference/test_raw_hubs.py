"""Slices of real hubs, against counts made with ordinary CSV and Parquet readers."""

import csv
from pathlib import Path

import pytest

import postfc_sql as pf
from postfc_sql._database.quoting import literal

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")]
HUBS = [
    "europe",
    "europe-oddities",
    "flusight",
    "flusight-oddities",
    "hubverse-simple",
    "hubverse-age-group",
]


@pytest.mark.parametrize("hub", HUBS)
def test_every_row_is_loaded_or_accounted_for(con, reference_data, hub):
    folder = reference_data / "raw-hubs"
    pf.load(con, folder / hub)
    found = con.con.sql("""
        select source, n_rows, n_rows_loaded, coalesce(sum(len(levels)), 0),
            coalesce(sum(list_sum(quantiles)), 0),
            any_value(n_others), any_value(n_peaks), any_value(peak_total)
        from load_sources as s join _postfc.sources using (source, role, n_rows)
        left join _postfc.forecasts using (source_id)
        left join (
            select source_id, sum(len(ids)) as n_others,
                sum(len(ids)) filter (output_type = 'quantile') as n_peaks,
                sum(list_sum(id_values)) filter (output_type = 'quantile') as peak_total
            from _postfc.other_forecasts group by all
        ) using (source_id)
        where role = 'forecasts' group by source, n_rows, n_rows_loaded
    """).fetchall()
    found = {Path(source).relative_to(folder).as_posix(): rest for source, *rest in found}
    with (folder / "expected_file_counts.csv").open(newline="") as file:
        expected = [row for row in csv.DictReader(file) if row["file"].startswith(f"{hub}/")]
    assert found.keys() == {row["file"] for row in expected}
    for row in expected:
        n_rows, n_reported, n_stored, total, n_others, n_peaks, peak_total = (
            value or 0 for value in found[row["file"]]
        )
        assert (n_rows, n_reported) == (int(row["rows"]), n_stored + n_others)
        assert n_stored + n_peaks == int(row["quantile_rows"])
        assert total + peak_total == pytest.approx(float(row["quantile_value_sum"] or 0), rel=1e-9)


def test_the_european_slice_has_the_hubs_rounds_and_complete_weeks(con, reference_data):
    pf.load(con, reference_data / "raw-hubs" / "europe")
    whole = reference_data / "europe-2021"
    weeks = (
        f"from {literal(whole / 'observations.parquet')} "
        "where target_end_date between '2021-04-10' and '2021-08-14' order by all"
    )
    loaded = con.con.sql("select * exclude (stratum) from observations order by all").fetchall()
    assert loaded == con.con.sql(weeks).fetchall()
    assert len(loaded) == 32 * 2 * 19
    strays = con.con.sql(f"""
        select * exclude (stratum) from forecasts where horizon between 1 and 4
        except from {literal(whole / "forecasts.parquet")}
    """)
    assert strays.fetchall() == []


def test_flusight_exported_as_a_hub_loads_back_identically(con, reference_data, tmp_path):
    data = reference_data / "flusight"
    pf.load(
        con,
        data / "forecasts.parquet",
        observations=data / "observation*.parquet",
        cutoff_offset=-3,
    )
    assert len(pf.export(con, tmp_path, as_hub=True)) > 2000
    again = pf.connect()
    pf.load(again, tmp_path)
    digest = "select count(*), sum(hash(t)) from {} as t"
    source = f"""(
        select model, location, target, '' as stratum, * exclude (model, location, target)
        from {literal(data / "forecasts.parquet")}
    )"""
    assert (
        again.con.sql(digest.format("forecasts")).fetchall()
        == con.con.sql(digest.format(source)).fetchall()
    )
    for name in ("observations", "observation_versions", "targets"):
        assert (
            again.con.sql(digest.format(name)).fetchall()
            == con.con.sql(digest.format(name)).fetchall()
        )
    again.disconnect()
