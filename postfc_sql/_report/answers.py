"""The report's four answers for one target, in words. Each is a headline and its support."""

from dataclasses import dataclass

from postfc_sql._report.tables import Contents, Row
from postfc_sql._report.wording import counted, listed

# A model's coverage counts as about right within this distance of the nominal share.
_COVERAGE_MARGIN = 0.05
# A change in WIS smaller than this is reported as no real change.
_SMALL_CHANGE = 0.01
_PERIODS = {1: "days", 7: "weeks"}


@dataclass(frozen=True)
class Answer:
    headline: str
    support: list[str]


def answers(contents: Contents, about: Row) -> dict[str, Answer]:
    def own(rows: list[Row]) -> list[Row]:
        return [row for row in rows if row["target"] == about["target"]]

    found = {"loaded": _loaded(about)}
    if not about["n_scored"]:
        unknown = Answer("This cannot be said yet.", [_why_unscored(about)])
        found |= dict.fromkeys(["best", "calibrated", "helped"], unknown)
    else:
        found["best"] = _best(about, own(contents.ranks))
        found["calibrated"] = _calibrated(about, own(contents.coverage))
        found["helped"] = _helped(about, own(contents.changes), contents)
    return found


def _loaded(about: Row) -> Answer:
    first, last, horizons = about["first_round"], about["last_round"], about["horizons"]
    when = f"from {first} to {last}" if first < last else f"on {first}"
    ahead = f"{horizons[0]} to {horizons[-1]}" if len(horizons) > 1 else str(horizons[0])
    unit = _PERIODS.get(about["period_days"], "periods")
    strata = f", in {about['n_strata']:,} strata" if about["n_strata"] > 1 else ""
    fates = [
        (about["n_forecasts"] - about["n_observed"], "Without an observation"),
        (about["n_excluded"], "Left out by an exclusion rule"),
        (
            about["n_observed"] - about["n_excluded"] - about["n_scored"],
            "Too faulty to score (see the column problem in the view scores)",
        ),
    ]
    return Answer(
        f"{counted(about['n_forecasts'], 'forecast')} of {about['target']}, by "
        f"{counted(about['n_models'], 'model')}, for {counted(about['n_locations'], 'location')}"
        f"{strata}.",
        [
            f"They come from {counted(about['n_rounds'], 'round')} {when}, and look {ahead} "
            f"{unit.removesuffix('s') if horizons == [1] else unit} ahead.",
            f"Scored: {about['n_scored']:,}.",
            *(f"{fate}: {n:,}." for n, fate in fates if n),
        ],
    )


def _why_unscored(about: Row) -> str:
    if about["n_observed"]:
        return "Every forecast that has an observation is excluded or too faulty to score."
    return "No forecast has an observation. Add them with postfc load --observations FILE."


def _best(about: Row, ranks: list[Row]) -> Answer:
    if len(ranks) == 1:
        [only] = ranks
        return Answer(
            f"Only {only['model']} has scores, so there is nothing to rank.",
            [f"Its mean WIS is {only['wis']:,g} over {counted(only['n_forecasts'], 'forecast')}."],
        )
    ranked = [row for row in ranks if row["skill"] is not None and row["n_rivals"]]
    if not ranked:
        return Answer(
            f"The {len(ranks)} models cannot be ranked.",
            ["No two of them have scores for the same task."],
        )
    # A model that sent little can top the ranking by luck, so the headline is of the others.
    regulars = [row for row in ranked if 2 * row["n_forecasts"] >= about["n_tasks"]]
    field = regulars if regulars and regulars[0] is not ranked[0] else ranked
    best = field[0]
    tied = [row["model"] for row in field if row["skill"] == best["skill"]]
    if len(tied) == 1:
        support = [
            f"It has a relative skill of {best['skill']:.2f}, and forecast "
            f"{best['n_forecasts']:,} of the {about['n_tasks']:,} scored tasks."
        ]
    else:
        support = [f"They have a relative skill of {best['skill']:.2f}."]
    if following := field[len(tied) :][:2]:
        support.append(f"Next: {' and '.join(map(_with_skill, following))}.")
    among = counted(len(field), "model")
    if field is regulars:
        among = f"the {among} that forecast at least half of the tasks"
        support.append(
            f"Of all {len(ranked):,} models, {_with_skill(ranked[0])} ranks first, on only "
            f"{counted(ranked[0]['n_forecasts'], 'task')}."
        )
    rivals = [
        row
        for row in ranked
        if row["model"] != about["baseline"] and row["scaled_skill"] is not None
    ]
    if rivals:
        n_better = sum(row["scaled_skill"] < 1 for row in rivals)
        support.append(
            f"{n_better:,} of {counted(len(rivals), 'other model')} beat the baseline model "
            f"({about['baseline']})."
        )
    verb = "is best" if len(tied) == 1 else "are tied for best"
    return Answer(f"{listed(tied)} {verb} of {among}.", support)


def _calibrated(about: Row, coverage: list[Row]) -> Answer:
    width = about["interval_range"]
    rows = [row for row in coverage if row["interval_range"] == width]
    if not rows:
        return Answer("This cannot be said.", ["No scored forecast has a central interval."])
    [pooled] = [row for row in rows if row["model"] is None]
    gaps = [round(row["actual"] - width / 100, 9) for row in rows if row["model"] is not None]
    n_narrow = sum(gap < -_COVERAGE_MARGIN for gap in gaps)
    n_wide = sum(gap > _COVERAGE_MARGIN for gap in gaps)
    n_right = len(gaps) - n_narrow - n_wide
    held = (
        f"In all, the {width:g}% intervals held {pooled['actual']:.0%} of the observations, over "
        f"{counted(pooled['n_forecasts'], 'forecast')}."
    )
    margin = 100 * _COVERAGE_MARGIN
    near = f"{max(width - margin, 0):g}% to {min(width + margin, 100):g}%"
    if len(gaps) == 1:
        if n_right:
            return Answer(f"Yes: the model's {width:g}% intervals hold {near} of the time.", [held])
        fault = "miss too often" if n_narrow else "are wider than they need be"
        return Answer(f"No: the model's intervals {fault}.", [held])
    verdicts = {0: "No", len(gaps) / 2: "Half are", len(gaps): "Yes"}
    verdict = verdicts.get(n_right, "Most are" if 2 * n_right > len(gaps) else "Most are not")
    return Answer(
        f"{verdict}: {n_right:,} of {len(gaps):,} models have {width:g}% intervals that hold "
        f"{near} of the observations.",
        [
            held,
            f"Models whose intervals miss too often: {n_narrow:,}. "
            f"Models whose intervals are wider than they need be: {n_wide:,}.",
        ],
    )


def _helped(about: Row, changes: list[Row], contents: Contents) -> Answer:
    if not contents.methods:
        return Answer("None has been tried.", ["Run postfc adjust, then write the report again."])
    known = [row for row in changes if row["relative_change"] is not None]
    overall = [row for row in known if row["model"] is None]
    if not overall:
        return Answer(
            "This cannot be said yet.",
            ["No adjusted forecast of this target can be compared in the validation split."],
        )
    best = overall[0]
    method, change = best["method"], best["relative_change"]
    if change <= -_SMALL_CHANGE:
        headline = f"Yes: {method} lowered the WIS by {-change:.1%}."
    elif change < _SMALL_CHANGE:
        headline = f"Hardly: {method} changed the WIS by {change:+.1%}."
    else:
        headline = f"No: {method} raised the WIS by {change:.1%}."
    by_model = [row for row in known if row["method"] == method and row["model"] is not None]
    end = contents.facts["last_training_date"]
    support = [
        f"That is over {counted(best['n_forecasts'], 'forecast')}"
        + (f" for periods that end after {end}, where training ends." if end else "."),
    ]
    if len(by_model) > 1:
        n_better = sum(row["relative_change"] < 0 for row in by_model)
        n_worse = sum(row["relative_change"] > 0 for row in by_model)
        support.append(
            f"Of {len(by_model):,} models it improved {n_better:,} and worsened {n_worse:,}."
        )
    if best["coverage"] is not None:
        support.append(
            f"The coverage of the {about['interval_range']:g}% intervals went from "
            f"{best['coverage_original']:.0%} to {best['coverage']:.0%}."
        )
    if len(overall) > 1:
        n_lower = sum(row["relative_change"] < 0 for row in overall)
        support.append(
            f"It is the best, in hindsight, of {len(overall)} methods, of which {n_lower} lowered "
            "the WIS."
        )
    if contents.facts["protocol"] == "paper":
        support.append("The protocol paper looks ahead, so real use may gain less.")
    return Answer(headline, support)


def _with_skill(row: Row) -> str:
    return f"{row['model']} ({row['skill']:.2f})"
