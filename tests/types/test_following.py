"""What moves with adjusted quantiles, and what is checked against them instead."""

import json
import tomllib
import warnings
from pathlib import Path

import pytest

import postfc_sql as pf
from postfc_sql._hubs.config_file import as_config_file, read_config_file
from postfc_sql._hubs.description import FILE, Fact
from tests.hubs.hubs import records
from tests.load.files import write
from tests.types.hubs import ROUNDS, WEEKS, configure_types, rows, send, trend

LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)
# The probability of 30 or less goes from 0.5 to 0.25, and that of 40 or less from 0.75 to 0.5.
BEFORE, AFTER = (10, 20, 30, 40, 50), (20, 30, 40, 50, 60)
LOW, MIDDLE = 0.26 / 0.51, 0.51 / 0.76
TREND_RULE = 'ranges."flu trend" = {{ of = "wk flu", {} }}'
OBSERVED = "location,target,target_end_date,as_of,observation"
HUB = Path("hub")


@pytest.fixture
def export(loader):
    """Adjust the quantiles of a submission, and return its other values and the warnings."""

    def run(*others, before=BEFORE, after=AFTER, levels=LEVELS, config="", day=ROUNDS[0], **how):
        keys = {"target": how.pop("target", "wk flu"), "day": day}
        send(rows("quantile", dict(zip(levels, before, strict=True)), **keys), *others, day=day)
        (HUB / "postfc.toml").write_text(config)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            pf.load(loader.con, HUB, **how)
            said.clear()
            scale = "1e5 / (select min(population) from locations)" if how else 1
            new = f"{list(after)}[list_position({list(levels)}::double[], quantile_level)]::double"
            adjusted = loader.con.sql(f"""
                select * replace ('mine' as method, {new} * {scale} as predicted)
                from predictions
            """)
            [file] = pf.export(adjusted, "out", overwrite=True, allow_invalid=True)
        run.rows = records(file)[len(levels) :]
        run.said = " ".join(
            str(warning.message) for warning in said if warning.category is pf.PostfcWarning
        )
        return [float(row["value"]) for row in run.rows]

    return run


def populate(population):
    write("hub/auxiliary-data/locations.csv", ["location,population", f"06,{population}"])


def points(**values):
    return [rows(kind, {"NA": value}) for kind, value in values.items()]


def test_a_median_is_the_exported_quantile_and_a_mean_moves_as_their_mean(export):
    # Quartiles weigh 3/8, 1/4 and 3/8, so their mean goes from 20 to 24.
    moved = export(
        *points(median=19, mean=22, point=21),
        levels=(0.25, 0.5, 0.75), before=(10, 20, 30), after=(10, 24, 38),
    )  # fmt: skip
    assert moved == [24, 26, 25]


def test_without_that_quantile_a_median_moves_as_the_middle_did(export):
    assert export(*points(median=19), levels=(0.25, 0.75), before=(10, 30), after=(10, 40)) == [24]


def test_a_median_follows_crossing_quantiles_that_were_only_sorted(export):
    assert export(*points(median=40), before=(10, 20, 40, 30, 50), after=BEFORE) == [30]


def test_points_keep_to_the_value_rules_as_counts(export):
    configure_types()
    config = json.loads((path := HUB / "hub-config" / "tasks.json").read_text())
    outputs = config["rounds"][0]["model_tasks"][0]["output_type"]
    outputs["median"]["value"] = {"type": "integer"}
    outputs["mean"]["value"]["minimum"] = 1
    path.write_text(json.dumps(config))
    populate(300_000)
    moved = export(
        *points(median=20, mean=8),
        levels=(0.25, 0.5, 0.75), before=(10, 20, 30), after=(1, 2.6, 4), per_100k=True,
    )  # fmt: skip
    assert moved == [3, 1]


def test_unchanged_quantiles_leave_every_digit(export):
    others = [
        *points(median="19.50", mean="2e1"),
        rows("cdf", {30: ".40"}),
        trend(0.2, "0.50", 0.3),
    ]
    export(*others, after=BEFORE, config=ordered("limits = [30, 40]"))
    assert [row["value"] for row in export.rows] == ["19.50", "2e1", ".40", "0.2", "0.50", "0.3"]


def ordered(rule):
    return 'categories."flu trend" = ["down", "flat", "up"]\n' + TREND_RULE.format(rule)


def test_a_cdf_follows_in_the_file_s_order_and_spelling(export):
    assert export(rows("cdf", {"40.0": 0.9, 30: 0.4})) == pytest.approx([0.9 * MIDDLE, 0.4 * LOW])
    assert [row["output_type_id"] for row in export.rows] == ["40.0", "30"]


def test_falling_quantiles_take_their_share_of_what_lay_above_even_from_certainty(export):
    moved = export(rows("cdf", {30: 0, 40: 0.2}), before=AFTER, after=BEFORE)
    assert moved == pytest.approx([1 - MIDDLE, 1 - 0.8 * LOW])


def test_a_hedge_far_beyond_the_quantiles_is_kept(export):
    assert export(rows("cdf", {500: 0.95})) == [0.95]


def test_no_probability_moves_below_the_floor(export):
    assert export(rows("cdf", {-1: 0}), before=AFTER, after=(0, 10, 20, 30, 40)) == [0]


EXPECTED = pytest.approx([0.2 * LOW, 0.7 * MIDDLE - 0.2 * LOW, 1 - 0.7 * MIDDLE])


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    "bins",
    [
        ("0-29", "30-39", "40+"),
        ('"[0,30)"', '"[30,40)"', '"[40,Inf)"'),
        ('"(-Inf,30]"', '"(30,40]"', ">40"),
        ("<30", "30 to 40", ">=40"),
        (5, 30, 40),
    ],
)
def test_bins_of_the_same_target_follow(export, bins):
    shuffled = [(bins[2], 0.3), (bins[0], 0.2), (bins[1], 0.5)]
    last, *first = export(rows("pmf", shuffled))
    assert [*first, last] == EXPECTED


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    "rule",
    [
        "limits = [30, 40]",
        "limits = { 1 = [30, 40], 2 = [0, 1] }",
        "limits = [15, 20], per_100k = true",
    ],
)
def test_categories_follow_by_their_rule(export, rule):
    populate(200_000)
    moved = export(trend(0.2, 0.5, 0.3), config=ordered(rule), per_100k=True)
    assert moved == EXPECTED
    assert sum(moved) == pytest.approx(1, abs=1e-11)


def test_limits_that_cross_still_give_a_pmf(export):
    # Only the upper limit's probability falls, to below the lower one's.
    after = (10, 20, 30, 80, 90)
    moved = export(trend(0.6, 0, 0.4), after=after, config=ordered("limits = [30, 40]"))
    assert min(moved) > 0
    assert sum(moved) == pytest.approx(1, abs=1e-11)


CHANGE = ordered("limits = [-1, 1], change_since = -1, least_change = 5")


def test_a_change_starts_from_the_value_known_when_the_round_closed(export):
    populate(200_000)
    versions = ["06,wk flu,2029-12-29,2030-01-02,35", "06,wk flu,2029-12-29,2030-01-06,500"]
    write("hub/target-data/time-series.csv", [OBSERVED, *versions])
    assert export(trend(0.2, 0.5, 0.3), config=CHANGE, per_100k=True) == EXPECTED
    assert "Moved" not in export.said


def test_an_unknown_start_is_the_one_that_the_submission_implies(export):
    write("hub/target-data/time-series.csv", [OBSERVED, "06,wk flu,2029-12-29,2030-01-06,500"])
    # The quantiles at 0.5 and 0.75 are 30 and 40, which are 5 either side of 35.
    moved = export(trend(0.5, 0.25, 0.25), config=CHANGE)
    assert moved[::2] == pytest.approx([0.5 * LOW, 1 - 0.75 * MIDDLE])
    assert "from the starting value that the submission itself implies" in export.said


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("config", "given", "reason"),
    [
        (CHANGE, [0, 0, 1], "was not known at the cut-off"),
        (ordered("limits = [1, 2], per_100k = true"), [0, 0, 1], "population is not known"),
        (ordered("limits = { 2 = [1, 2] }"), [0, 0, 1], "limits are not known"),
        (ordered("limits = [30, 40], first_round = 2030-01-06"), [0, 0, 1], "for later rounds"),
        (ordered("limits = [30, 40]"), [0.5, 0.5, 0.5], "not valid probabilities"),
    ],
)
def test_categories_that_cannot_follow_stay_and_say_why(export, config, given, reason):
    assert export(trend(*given), config=config) == given
    assert "Left 1 forecast of flu trend (such as for 06) as submitted" in export.said
    assert reason in export.said


@pytest.mark.rest_slow
@pytest.mark.parametrize(("day", "follows"), [("2025-01-04", True), ("2024-01-06", False)])
def test_flusight_s_rate_change_needs_no_setting_from_2024_25(export, day, follows):
    populate(1_000_000)
    base_week = "2024-12-28" if follows else "2023-12-30"
    write("hub/target-data/time-series.csv", [OBSERVED, f"06,wk inc flu hosp,{base_week},{day},10"])
    names = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
    given = dict(zip(names, [0, 0, 0.2, 0.5, 0.3], strict=True))
    change = rows("pmf", given, target="wk flu hosp rate change", day=day)
    moved = export(change, day=day, target="wk inc flu hosp")
    # From 10, an increase begins at 20 by the least change, and a large one at 40 by the rate.
    assert [sum(moved[:3]), sum(moved[:4])] == pytest.approx(
        [0.2 * 0.11 / 0.26, 0.7 * MIDDLE] if follows else [0.2, 0.7]
    )


def test_limits_must_fit_the_categories(export):
    with pytest.raises(pf.PostfcError, match="do not fit flu trend"):
        export(trend(0.2, 0.5, 0.3), config=ordered("limits = [30]"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('ranges = "wk flu"', "Name the categories' target"),
        ("ranges.x = { limits = [1] }", "the target that they are ranges of"),
        (TREND_RULE.format("limit = [1]"), "limits"),
        (TREND_RULE.format("limits = [2, 1]"), "from low to high"),
        (TREND_RULE.format('limits = ["a"]'), "finite number"),
        (TREND_RULE.format("limits = { first = [1] }"), "horizons as its keys"),
        (TREND_RULE.format("least_change = 1"), "needs change_since"),
    ],
)
def test_a_faulty_rule_is_refused(tmp_path, line, message):
    (path := tmp_path / "postfc.toml").write_text(line)
    with pytest.raises(pf.PostfcError, match=f"under ranges: .*{message}"):
        read_config_file(path)


def test_a_rule_of_a_misspelt_target_is_named(loader):
    send(rows("quantile", {0.5: 1}), trend(0.2, 0.5, 0.3))
    write("hub/postfc.toml", ['ranges."flu trend" = { of = "wk flue", limits = [1, 2] }'])
    with pytest.warns(pf.PostfcWarning, match="sets ranges for the target 'wk flue'"):
        pf.load(loader.con, HUB)


def test_a_rule_is_written_as_it_is_read():
    rule = {"of": "wk flu", "limits": {"-1": [1.0]}, "per_100k": True}
    text = as_config_file([("ranges", "flu trend", Fact(rule, FILE))])
    assert tomllib.loads(text) == {"ranges": {"flu trend": rule}}


QUARTILES = {"levels": (0.25, 0.5, 0.75), "before": (28, 30, 32)}
PEAK = rows("quantile", {0.25: 40, 0.5: 50, 0.75: 60}, target="peak flu")


def observe_first_week(count):
    configure_types()
    write("hub/target-data/time-series.csv", [OBSERVED, f"06,wk flu,{WEEKS[0]},{WEEKS[0]},{count}"])


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("before", "after", "is_named"),
    [
        ((28, 30, 32), (80, 90, 100), True),
        ((28, 30, 32), (45, 55, 65), False),
        ((78, 80, 82), (80, 90, 100), False),
    ],
)
def test_a_week_that_adjusting_lifts_above_the_peak_is_named(export, before, after, is_named):
    observe_first_week(1)
    assert export(PEAK, **QUARTILES | {"before": before}, after=after) == [40, 50, 60]
    sentence = (
        "In t-a's round 2030-01-05 for 06, the adjusted median of wk flu is 90 on 2030-01-12, "
        "but that of peak flu, which cannot be lower, is still 50."
    )
    assert export.said == sentence * is_named


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("count", "chances", "after", "sentence"),
    [
        (20, (0, 0.8, 0.1, 0.1), (8, 10, 12), "gives 80% to the week of 2030-01-19"),
        (40, (0.9, 0.1, 0, 0), (58, 60, 62), "gives 90% to the week of 2030-01-05"),
        (20, (0, 0.3, 0.3, 0.4), (8, 10, 12), None),
    ],
)
def test_a_peak_week_that_the_quantiles_now_rule_out_is_named(
    export, count, chances, after, sentence
):
    observe_first_week(count)
    # The second round forecasts the third week, and knows the first.
    weeks = dict(zip([WEEKS[0], WEEKS[2], WEEKS[1], WEEKS[3]], chances, strict=True))
    peak = rows("pmf", weeks, target="peak week flu", day=ROUNDS[1])
    export(peak, day=ROUNDS[1], **QUARTILES, after=after)
    ending = f"{sentence}, but the adjusted quantiles of wk flu allow at most 0%."
    assert export.said.endswith(ending) if sentence else export.said == ""


def test_categories_without_a_rule_are_named_only_if_the_quantiles_moved_far(export):
    export(trend(0.2, 0.5, 0.3))
    assert export.said == ""
    export(trend(0.2, 0.5, 0.3), after=(1, 2, 3, 4, 5))
    assert (
        "wk flu at horizon 1 went from 30 to 3, but the probabilities of flu trend" in export.said
    )
    export(trend(0.2, 0.5, 0.3), after=(1, 2, 3, 4, 5), config=ordered("limits = [30, 40]"))
    assert export.said == ""
