"""The rules by which categories are ranges of a quantile target, and what is said if one fails."""

from typing import Any

import pyarrow as pa

from postfc_sql._database.quoting import Sql, select_rows
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, warn
from postfc_sql._hubs.description import Description
from postfc_sql._wording import counted

# By horizon, per 100,000: the change below which a week is stable, and from which it is large.
_RATE_CHANGES = {"0": (0.3, 1.7), "1": (0.5, 3), "2": (0.7, 4), "3": (1, 5)}
_BUILT_IN: dict[str, dict[str, Any]] = {
    "wk flu hosp rate change": {
        "of": "wk inc flu hosp",
        "categories": ["large_decrease", "decrease", "stable", "increase", "large_increase"],
        "limits": {h: [-big, -small, small, big] for h, (small, big) in _RATE_CHANGES.items()},
        "per_100k": True,
        "change_since": -1,
        "least_change": 10,
        # Between the seasons: that of 2023-24 had other limits.
        "first_round": "2024-08-01",
    }
}
# Why the limits of some categories are not known.
OBSTACLES = {
    "earlier_round": "their limits are known only for later rounds. "
    "Give this round's under ranges in postfc.toml.",
    "no_limits": "their limits are not known. Give them under ranges in postfc.toml.",
    "wrong_count": "their limits under ranges in postfc.toml do not fit. "
    "Give one fewer than there are categories.",
    "faulty": "they are not valid probabilities of the target's categories.",
    "no_population": "their limits are rates and the population is not known. "
    "Load it with --locations.",
    "no_base": "the value that their change starts from was not known at the cut-off.",
}
_REMARKS = {name: "Left {} as submitted, because " + why for name, why in OBSTACLES.items()} | {
    "implied_base": "Moved {} from the starting value that the submission itself implies, because "
    "none was known at the cut-off. If one was, set reporting_lag in postfc.toml.",
}


def series_of_ranges(description: Description) -> dict[str, str]:
    """Return the quantile target behind each target that has a rule."""
    return {target: rule["of"] for target, rule in _rules(description).items()}


def _rules(description: Description) -> dict[str, dict[str, Any]]:
    return _BUILT_IN | description.chosen("ranges")


def range_rules(description: Description) -> Sql:
    """Return a query with a row for each target that has a rule, and each horizon that it names."""
    rows = []
    for target, rule in _rules(description).items():
        limits = rule.get("limits")
        by_horizon = limits if isinstance(limits, dict) else {None: limits}
        keys = ("of", "per_100k", "change_since", "least_change", "first_round", "categories")
        shared = {"target": target} | {key: rule.get(key) for key in keys}
        rows += [shared | {"horizon": h, "limits": own} for h, own in by_horizon.items()]
    return statement("export.range_rules", given=Sql(select_rows(rows)))


def warn_of_remarks(rows: pa.Table) -> None:
    """Say which categories of the exported rows could not simply follow their quantiles."""
    remarked = rows.filter(rows["remark"].is_valid())
    groups = remarked.group_by(["target", "remark"], use_threads=False)
    for row in groups.aggregate([("location", "first"), ("location", "count")]).to_pylist():
        if row["remark"] == "wrong_count":
            raise PostfcError(
                f"The limits under ranges in postfc.toml do not fit {row['target']}. Give one "
                "fewer than it has categories, and list those under categories if no config does."
            )
        some = f"{counted(row['location_count'], 'forecast')} of {row['target']}"
        warn(_REMARKS[row["remark"]].format(f"{some} (such as for {row['location_first']})"))
