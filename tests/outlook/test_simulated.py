"""On simulated daily counts, whose final values are known."""

import pytest

from benchmarks.outlook_skill import on_simulated_days


@pytest.mark.slow
@pytest.mark.parametrize(("size", "delay"), [(2, 10), (200, 2)])
def test_the_latest_week_and_the_next_are_unbiased_and_covered(size, delay):
    rows = on_simulated_days(size, delay, n_epidemics=40)
    assert [row["span"] for row in rows] == ["latest week", "week 1"]
    for row in rows:
        assert abs(row["bias"]) < 0.1
        assert 0.85 <= row["daily_coverage"] <= 0.95
