"""The floor and ceiling of each stored forecast: its target's own, unless the user gives others."""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import among, literal
from postfc_sql._errors import PostfcError, warn

_MIDDLE = "quantiles[(len(quantiles) + 1) // 2]"


@dataclass(frozen=True)
class Bounded:
    """Forecasts that share their bounds. `targets` and `rounds` are conditions that pick them."""

    floor: float | None
    ceiling: float | None
    targets: str = "true"
    rounds: str = "true"


def bounded_groups(
    db: DuckDBPyConnection, selection: str, wanted: str, given: Mapping[str, float | None]
) -> list[Bounded]:
    """`given` has the floor and the ceiling, where the user set them."""
    _refuse_misfit(db, selection, given)
    is_scaled = bool(db.execute("from _postfc.scaled_populations limit 1").fetchone())
    groups: dict[tuple, dict[str, list[datetime.date]]] = defaultdict(lambda: defaultdict(list))
    signed = set()
    for target, round_, floor, ceiling, looks_signed in db.execute(f"""
        from _round_bounds('_postfc.forecasts', 'known_versions', 'target_calendar')
        semi join (from _postfc.forecasts where {selection} and {wanted})
            using (target, forecast_date)
    """).fetchall():
        if is_scaled:
            # Of a count's bounds, only 0 is the same as a rate. Export applies the others.
            floor, ceiling = None if floor is None or floor < 0 else 0, None
        groups[given.get("floor", floor), given.get("ceiling", ceiling)][target].append(round_)
        signed |= {target} if looks_signed and "floor" not in given else set()
    if signed:
        warn(
            f"The values of {', '.join(sorted(signed))} are often negative, so they get no floor. "
            "To set one, pass --floor, or put it in postfc.toml."
        )
    if len(groups) == 1:
        return [Bounded(*bounds) for bounds in groups]
    return [
        Bounded(
            floor,
            ceiling,
            among("target", list(rounds)),
            "({})".format(
                " or ".join(
                    f"target = {literal(target)} and {among('forecast_date', days)}"
                    for target, days in rounds.items()
                )
            ),
        )
        for (floor, ceiling), rounds in groups.items()
    ]


def _refuse_misfit(
    db: DuckDBPyConnection, selection: str, given: Mapping[str, float | None]
) -> None:
    """Refuse a bound that suits some of the targets and would flatten another."""
    for name, beyond in (("floor", "<"), ("ceiling", ">")):
        if not given.get(name):
            continue
        flattened = db.execute(f"""
            select target, avg(({_MIDDLE} {beyond} {literal(given[name])})::int) > 0.5
            from _postfc.forecasts where {selection} group by target order by target
        """).fetchall()
        misfits = [target for target, is_flattened in flattened if is_flattened]
        if 0 < len(misfits) < len(flattened):
            raise PostfcError(
                f"Most forecasts of {misfits[0]} lie beyond the {name} {given[name]:g}. Choose the "
                "targets that it is for with --targets, or give each its own in postfc.toml."
            )
