"""Pairwise ratios, relative skill and ranks, with their tests and intervals."""

import ibis

from postfc_sql._compare.settings import Comparison, bootstrap_options, significance_options
from postfc_sql._errors import as_list, require_known
from postfc_sql._ibis.macros import Lazy, call_macro, viewing
from postfc_sql._scores.checks import KEY_COLUMNS, Names, grouping, require_scores


def relative_skill(
    scores: ibis.Table,
    *,
    compare: str = "model",
    by: Names = None,
    metric: str = "wis",
    baseline: str | None = None,
    include_baseline: bool = True,
    skip_zeros: bool = True,
) -> ibis.Table:
    """Rank models fairly although they forecast different tasks. Lower is better.

    `relative_skill` is the geometric mean of a model's score ratios against every model, itself
    included, each taken on the forecasts that both made (Bracher 2020). `n_rivals` counts the other
    models that it meets, and `mean_score` is its plain mean over `n_forecasts`. To rank adjusted
    forecasts among the original ones, use `standings`.

    Args:
        scores: The result of `score`, or the `scores` table.
        compare: `model`, within each method, or `method`, pairing each model's own forecasts.
        by: Columns within which to compare. Scales are always kept apart.
        metric: The score to compare. One with a sign, such as `bias`, is refused.
        baseline: The competitor whose `scaled_relative_skill` is 1. Checking it runs a query.
        include_baseline: False leaves the baseline out of every mean, as the European hub does.
        skip_zeros: Leave out of the mean the pairs in which one sum of scores is 0. False keeps
            them, as R does, so that one such pair makes a skill 0 or infinite.
    """
    comparison = Comparison(compare, as_list(by), metric, baseline, include_baseline)
    return _compared("relative_skill", scores, comparison, skip_zeros=skip_zeros)


def standings(
    scores: ibis.Table, *, by: Names = None, baseline: str | None = None, metric: str = "wis"
) -> ibis.Table:
    """Return each model and method's relative skill against all models' original forecasts.

    This is how `leaderboard` and `postfc score` rank, so an adjusted model is on the same scale as
    the rest. The arguments are those of `relative_skill`, which it equals for original forecasts,
    except that a forecast that the database knows as absurd counts for its own model only.
    """
    require_scores(scores, [*KEY_COLUMNS, metric])
    groups = [name for name in as_list(by) if name not in ("model", "method")]
    grouping(scores, groups)
    if baseline is not None:
        originals = scores.filter(scores.method == "original").select("model").distinct()
        require_known("model with scores named", [baseline], originals.to_pyarrow()[0].to_pylist())
    return call_macro("standings", scores, groups, baseline, metric)


def standardised_ranks(scores: ibis.Table, *, metric: str = "wis") -> ibis.Table:
    """Return each score with its `rank` among the `n_models` of its task, and `standardised_rank`.

    That runs from 1 for the best model to 0 for the worst (Cramer et al. 2022), and is NULL for a
    forecast with no rival. Ties share their mean rank. The rivals are the other models' original
    forecasts, so keep those in `scores` to rank adjusted ones. NULL scores are left out.

    Args:
        scores: The scores of any output type.
        metric: The score to rank by. Lower must be better.
    """
    _require_metric(scores, metric)
    return call_macro("standardised_ranks", scores, metric)


def pairwise_comparisons(
    scores: ibis.Table,
    *,
    compare: str = "model",
    by: Names = None,
    metric: str = "wis",
    baseline: str | None = None,
    include_baseline: bool = True,
    test: str | None = None,
    n_permutations: int = 9999,
    block_length: int | None = 1,
    seed: int = 0,
) -> ibis.Table:
    """Return each ordered pair's `mean_scores_ratio` on the `n_forecasts` that both made.

    `implied_ratio` is the ratio of their relative skills; a gap between the two shows where
    comparisons are not transitive. The first arguments are those of `relative_skill`.

    Args:
        test: Adds `pval`, and `adj_pval` by Holm's method within each group. `permutation` swaps
            whole rounds, and so allows for correlation between locations and horizons. `wilcoxon`
            is the signed-rank test of R scoringutils, which takes every forecast as independent.
        n_permutations: How many swaps to draw. If there are no more than this, all are tried.
        block_length: How many consecutive shared rounds are swapped together. 1 takes rounds as
            independent, which they seldom are. Prefer None, which chooses blocks from the number of
            rounds and the overlap of their horizons, as `postfc compare` does.
        seed: Fixes the draws.
    """
    comparison = Comparison(compare, as_list(by), metric, baseline, include_baseline)
    if test is None:
        return _compared("pairwise_comparisons", scores, comparison)
    options = significance_options(test, n_permutations, block_length, seed)
    return _compared("pairwise_tests", scores, comparison, **options)


def bootstrap_relative_skill(
    scores: ibis.Table,
    *,
    compare: str = "model",
    by: Names = None,
    metric: str = "wis",
    baseline: str | None = None,
    include_baseline: bool = True,
    confidence: float = 0.95,
    n_resamples: int = 1000,
    block_length: int | None = None,
    seed: int = 0,
) -> ibis.Table:
    """Return `relative_skill`'s table with `_lower` and `_upper` bounds for both skills.

    The bounds come from a circular block bootstrap of whole rounds, and are NULL for a competitor
    whose `n_rounds` do not fill two blocks. The first arguments are those of `relative_skill`.

    Args:
        confidence: The intervals' nominal coverage.
        n_resamples: How many times to resample.
        block_length: Consecutive rounds per block. Default: the cube root of their number.
        seed: Fixes the draws.
    """
    comparison = Comparison(compare, as_list(by), metric, baseline, include_baseline)
    options = bootstrap_options(confidence, n_resamples, block_length, seed)
    return _compared("bootstrap_relative_skill", scores, comparison, **options)


def _compared(
    macro: str, scores: ibis.Table, comparison: Comparison, **options: object
) -> ibis.Table:
    _require_metric(scores, comparison.metric)
    grouping(scores, comparison.by)
    with viewing(scores) as (db, name):
        comparison.check(db, name, options)
    lazy = Lazy(scores)
    return lazy.table(comparison.call(macro, lazy.named(scores), **options))


def _require_metric(scores: ibis.Table, metric: str) -> None:
    require_scores(scores, KEY_COLUMNS)
    numbers = [name for name, kind in scores.schema().items() if kind.is_numeric()]
    require_known("score", [metric], numbers)
