"""What a `tasks.json` declares of each output type: its ids, their order, and its trajectories."""

from collections.abc import Mapping, Sequence
from typing import Any

from postfc_sql._tables.dates import is_date

_ORDERED_TYPES = ("ordinal", "date", "discrete", "continuous")
_TIME = ("horizon", "target_end_date")


def declared_output(
    ids: Mapping[str, list[str]], output: Mapping[str, Any], target_type: str | None
) -> dict[str, Any]:
    """`ids` are the required and the optional ones of this output type."""
    value, samples = output.get("value") or {}, output.get("output_type_id_params") or {}
    listed = list(dict.fromkeys([*ids["required"], *ids["optional"]]))
    # Two lists do not say how they interleave, but numbers and dates do.
    if ids["required"] and ids["optional"]:
        listed = by_value(listed)
    return {
        "declared": [name for name in listed if name != "NA" or len(listed) > 1] or None,
        "is_ordered": target_type in _ORDERED_TYPES,
        "least_value": value.get("minimum"),
        "greatest_value": value.get("maximum"),
        "is_whole": value.get("type") == "integer",
        "most_samples": samples.get("max_samples_per_task"),
    }


def runs_across(
    output: Mapping[str, Any],
    task_ids: Mapping[str, list[str]],
    ours: Mapping[str, str],
    target_keys: Sequence[str],
) -> str | None:
    """Return our columns, and the keys of the stratum, that vary within one trajectory."""
    shared = (output.get("output_type_id_params") or {}).get("compound_taskid_set")
    if not shared:
        return None
    named = dict.fromkeys(target_keys, "target") | {name: our for our, name in ours.items()}
    fixed = {named.get(name, name) for name in shared} | {"forecast_date", "origin_date"}
    varying = {named.get(name, name) for name, values in task_ids.items() if len(values) > 1}
    across = varying - fixed - set(_TIME)
    if fixed.isdisjoint(_TIME) and not ours.keys().isdisjoint(_TIME):
        across.add("horizon")
    return ",".join(sorted(across)) or None


def by_value(ids: list[str]) -> list[str]:
    if all(map(is_date, ids)):
        return sorted(ids)
    try:
        return sorted(ids, key=float)
    except ValueError:
        return ids
