"""The option max_reference_share of the method auto."""

from dataclasses import replace

import duckdb
import pytest

import postfc_sql as pf
from tests.auto.hubs import adjust, details, long_table, simulate


def medians(forecasts, adjusted):
    return [adjusted[f.key][f.levels.index(0.5)] for f in forecasts if 0.5 in f.levels]


@pytest.fixture(scope="module")
def far_off():
    return [replace(f, quantiles=tuple(5 * q for q in f.quantiles)) for f in simulate()]


def test_at_zero_every_median_stays_bit_for_bit_and_widths_change(shared_con, hub):
    given = {f.key: list(f.quantiles) for f in hub}
    adjusted = adjust(shared_con, "auto", hub, max_reference_share=0)
    assert medians(hub, adjusted) == medians(hub, given)
    assert any(adjusted[key][-1] > 1.1 * given[key][-1] > 0 for key in given)


def test_the_share_is_capped_and_left_alone_below_the_cap(shared_con, far_off):
    free, capped = (details(shared_con, "auto", far_off, share=share) for share in (1, 0.3))
    assert min(row["original_weight"] for row in free.values()) < 0.7
    for key, row in free.items():
        assert capped[key]["original_weight"] == pytest.approx(max(row["original_weight"], 0.7))


def test_the_move_of_a_forecast_without_a_reference_is_scaled(shared_con):
    signed = simulate(to_units=lambda x: 10 * x - 30)
    signed = [replace(f, quantiles=tuple(q + 5 for q in f.quantiles)) for f in signed]
    given = medians(signed, {f.key: f.quantiles for f in signed})

    def moves(share):
        adjusted = adjust(shared_con, "auto", signed, floor=None, max_reference_share=share)
        return [new - old for new, old in zip(medians(signed, adjusted), given, strict=True)]

    whole = moves(1)
    assert min(whole) < -0.1
    assert moves(0.5) == pytest.approx([move / 2 for move in whole], abs=1e-9)


@pytest.mark.slow
def test_python_and_the_dispatcher_pass_it_on(shared_con, far_off):
    name = long_table(shared_con, far_off)
    in_python = pf.update_predictions(shared_con.table(name), max_reference_share=0)
    in_sql = shared_con.sql(f"from update_predictions('{name}', max_reference_share := 0)")
    for result in (in_python, in_sql):
        rows = result.filter(result.method == "auto", result.quantile_level == 0.5).to_pyarrow()
        assert sorted(rows["predicted"].to_pylist()) == sorted(f.quantiles[2] for f in far_off)


@pytest.mark.rest_slow
@pytest.mark.parametrize("share", [-0.1, 1.5, None])
def test_a_share_outside_zero_to_one_is_refused(shared_con, far_off, share):
    refusal = "max_reference_share must be a finite number from 0 to 1"
    table = shared_con.table(long_table(shared_con, far_off))
    with pytest.raises(pf.PostfcError, match=refusal):
        pf.update_predictions(table, max_reference_share=share)
    with pytest.raises(duckdb.Error, match=refusal):
        adjust(shared_con, "auto", far_off, max_reference_share=share)


def test_other_methods_refuse_it(shared_con, far_off):
    table = shared_con.table(long_table(shared_con, far_off))
    with pytest.raises(pf.PostfcError, match=r"no effect on cqr\. It belongs to auto"):
        pf.update_predictions(table, "cqr", max_reference_share=0.5)
