"""The scores of a quantile forecast. Each is a column that the macro `_score` works out."""

from typing import NamedTuple


class Score(NamedTuple):
    description: str
    sql_type: str = "double"
    # Ends "Cannot take ratios of it, which ...". Empty if models can be ranked by it.
    flaw: str = ""


SCORES = {
    "wis": Score("The weighted interval score, or its mean. Lower is better."),
    "dispersion": Score("The part of WIS that comes from the intervals' width."),
    "overprediction": Score("The part of WIS that comes from predicting too high."),
    "underprediction": Score("The part of WIS that comes from predicting too low."),
    "bias": Score(
        "From -1, every quantile too low, to 1, every quantile too high. NULL if quantiles cross.",
        flaw="has a sign",
    ),
    "ae_median": Score("The median's absolute error, or its mean. NULL without a median."),
    **{
        f"interval_coverage_{percent}": Score(
            f"1 if the central {percent}% interval held the observation, else 0; "
            "or the mean of that.",
            "integer",
            flaw="is not better when lower",
        )
        for percent in (50, 90, 95)
    },
}
RANKED = tuple(name for name, score in SCORES.items() if not score.flaw)
