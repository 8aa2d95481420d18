"""Scores, and what is summed from them: first within each part, then over the parts."""

import pyarrow as pa

from postfc_sql._compare.settings import Comparison, change_options
from postfc_sql._database.quoting import identifier, macro_call
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._scores.settings import require_scale
from postfc_sql._spark.frames import Frame, cached
from postfc_sql._spark.jobs import INPUT, Job, local_database
from postfc_sql._spark.relations import (
    BY_TASK,
    CHECK_FORECASTS,
    KEY_COLUMNS,
    forecast_relation,
    grouping,
    require_columns,
    score_relation,
)

_ONE_PROTOCOL = f"from {macro_call('_one_protocol', INPUT)}"
# A part can only vouch for its own rows, so the step that gathers the parts checks again.
_PROTOCOL = f"select max(protocol) {_ONE_PROTOCOL}"
_SORT = Job.of(f"from {INPUT} order by all", _task_protocol=_PROTOCOL)


def score(forecasts: Frame, scale: str, count_median_twice: bool) -> Frame:
    require_scale(scale)
    call = macro_call("score", INPUT, scale=scale, count_median_twice=count_median_twice)
    return forecast_relation(forecasts).apply(Job.of(f"from {call}", **CHECK_FORECASTS), BY_TASK)


def summarise_scores(scores: Frame, by: object) -> Frame:
    names = grouping(scores, by)
    numbers = [name for name in _numbers(scores) if name not in KEY_COLUMNS]
    means = Job.of(f"from {macro_call('summarise_scores', INPUT, by=names)}")
    summary = score_relation(scores, ["wis"], [*numbers, *names]).apply(means, names)
    return summary.apply(_SORT, [])


def coverage(forecasts: Frame, by: object) -> Frame:
    names = grouping(forecasts, by)
    if {"predicted", "quantile_level"} & set(names):
        raise PostfcError(
            "Coverage is always by level. Take quantile_level and predicted out of by."
        )
    count = Job.of(
        f"from {macro_call('_side_counts', '_task_packed', names)}",
        **CHECK_FORECASTS,
        _task_packed=f"from {macro_call('_pack_by', INPUT, names)}",
    )
    shares = macro_call("_coverage", "_task_counts", names)
    finish = Job.of(f"from {shares} order by all", _task_counts=_ONE_PROTOCOL)
    return forecast_relation(forecasts, names).apply(count, BY_TASK).apply(finish, [])


def relative_change(scores: Frame, by: object, split: str, margins: bool, averages: bool) -> Frame:
    names = grouping(scores, by)
    change_options(names, split, margins, averages)
    if "interval_range" in scores.schema.names:
        raise PostfcError("These scores are per interval. Start from score().")
    pair = Job.of(
        f"from {macro_call('_beside_original', '_task_split')}",
        _task_checked=_ONE_PROTOCOL,
        _task_split=f"from {macro_call('_in_split', '_task_checked', split, names)}",
    )
    average = Job.of(f"from {macro_call('_change_table', INPUT, names, margins, averages)}")
    pairs = score_relation(scores, [*KEY_COLUMNS, "wis"], names).apply(pair, BY_TASK)
    # A margin or an average spans the cells of its method.
    changes = pairs.apply(average, ["method", *(() if margins or averages else names)])
    return changes.apply(_SORT, [])


def compared(macro: str, scores: Frame, comparison: Comparison, **more: object) -> Frame:
    """Return the result of relative_skill or pairwise_comparisons, from each part's pair sums."""
    compare, metric = comparison.compare, comparison.metric
    require_columns(scores, KEY_COLUMNS, "score table", " Start from score().")
    by = grouping(scores, comparison.by)
    require_known("score", [metric], _numbers(scores))
    add_up = Job.of(f"from {macro_call('_pair_sums', INPUT, compare, by, metric)}")
    sums = score_relation(scores, KEY_COLUMNS, [*by, metric]).apply(add_up, BY_TASK)

    call = macro_call(
        f"_{macro}", "_task_sums", compare, comparison.baseline, comparison.include_baseline, **more
    )
    # A part that has only unadjusted originals knows no protocol.
    labelled = f"select * replace (({_PROTOCOL}) as protocol) from {INPUT}"
    finish = Job.of(f"from {call}", _task_sums=labelled)
    if comparison.baseline is None:
        return sums.apply(finish, [])
    with cached(sums) as sums:
        _check_baseline(sums, comparison)
        return sums.apply(finish, [])


def _check_baseline(sums: Frame, comparison: Comparison) -> None:
    groups = dict.fromkeys([*comparison.by, *["method"] * (comparison.compare == "model")])
    with local_database(_met=sums.counts([*groups, "competitor"])) as db:
        db.execute(
            f"create temp view _competitors as select *, competitor as {comparison.compare}, "
            f"0 as {identifier(comparison.metric)} from _met"
        )
        comparison.check(db, "_competitors", {})


def _numbers(frame: Frame) -> list[str]:
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
    return [field.name for field in frame.schema if any(kind(field.type) for kind in kinds)]
