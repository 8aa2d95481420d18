"""Completes the hub's description from the loaded data, and stores what SQL reads of it."""

import math
from functools import cache, partial
from typing import Any

import pyarrow as pa

from postfc_sql._database.quoting import literal
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._hubs.choices import BY_TARGET
from postfc_sql._hubs.description import DATA, DEFAULT, FLAG, Description, Fact
from postfc_sql._load.phase2_read.staging import Staging, of_sources, replace_rows
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._scores.evaluations import selection_from


def store_targets(load: Prepared) -> bool:
    """Store each target's calendar and value rules, and return whether any of them changed."""
    staging, description = load.staging, load.found.description
    known = staging.rows("from _load_targets('_postfc.forecasts', 'observations', 'targets')")
    targets = [target for target, *_ in known]
    others = staging.values("select distinct target from _postfc.other_forecasts")
    _spread_choices(load, sorted({*targets, *others}))
    _store_forms(load)
    described = {str(hub.root.resolve()) for hub, _ in load.found.hubs}
    calendar = staging.rows("select target, period_days, miss from _staged_calendar")
    description.forget(lambda _, key, fact: not fact.is_stated and key not in (*targets, *others))
    for target, period, offset in known:
        description.learn("period", target, period, DATA)
        # A file of format 1 has the offset that a hub's config gave in `targets` alone.
        is_inherited = offset and target not in load.settings.facts.get("cutoff_offset", {})
        if is_inherited and load.settings.layouts.get(target, {}).get("hub") not in described:
            description.learn("cutoff_offset", target, offset, DATA)
        description.learn("cutoff_offset", target, 0, DEFAULT)
    for target, period, miss in calendar:
        if target in targets:
            description.learn("period", target, period, DATA)
            description.learn("horizon_offset", target, miss, DATA)

    rows = [
        {
            "target": target,
            "period_days": description.value("period", target),
            "cutoff_offset_days": description.value("cutoff_offset", target),
            "cutoffs": _cutoffs(staging, description, target),
        }
        for target in targets
    ]
    _put(staging, rows, period_days=pa.int32(), cutoff_offset_days=pa.int32(), cutoffs=pa.string())
    has_changed = replace_rows(staging.db, "targets", "select * exclude (cutoffs) from _staged_new")
    implied = staging.rows("""
        from _load_implied(
            '_postfc.forecasts', '_postfc.sources', '_postfc.source_observations', '_staged_new'
        )
    """)
    cutoffs = {row["target"]: row["cutoffs"] for row in rows}
    facts = []
    for target, lag, shift in implied:
        description.learn("reporting_lag", target, lag, DATA)
        if shift is None:
            # With no forecast to show how horizons are numbered, the user or the config may say.
            days = description.stated("horizon_offset", target)
            if days is None:
                days = load.settings.layouts.get(target, {}).get("horizon_offset", 0)
            shift = days // -description.value("period", target)
        facts.append(
            {
                "target": target,
                "reporting_lag_days": description.value("reporting_lag", target),
                "cutoffs": cutoffs[target],
                "horizon_shift": shift,
                **_value_rules(description, target),
            }
        )
    whole, real = pa.int32(), pa.float64()
    types = {"cutoffs": pa.string(), "floor": real, "ceiling": real, "is_whole": pa.bool_()}
    _put(staging, facts, reporting_lag_days=whole, horizon_shift=whole, **types)
    has_changed |= replace_rows(staging.db, "_postfc.target_facts", "from _staged_new")
    _store_baseline(staging, description)
    _check_evaluations(description)
    return has_changed


def _put(staging: Staging, rows: list[dict[str, Any]], **types: pa.DataType) -> None:
    staging.put("new", pa.Table.from_pylist(rows, pa.schema({"target": pa.string(), **types})))


def _spread_choices(load: Prepared, targets: list[str]) -> None:
    """Apply a choice without a target to all `targets` if it is a flag, else to the file's own."""
    description, of_file = load.found.description, cache(partial(_targets_read_with, load))

    def targets_of(fact: Fact) -> list[str]:
        return targets if fact.origin == FLAG else of_file(fact.teller)

    for name in BY_TARGET:
        facts = description.facts.get(name, {})
        flagged = [target for target, fact in facts.items() if target and fact.origin == FLAG]
        require_known("target", flagged, targets)
        description.spread(name, targets_of)


def _targets_read_with(load: Prepared, config: str) -> list[str]:
    """Return the targets of the places that have this config, and of tables named beside them."""
    own = [place for place, read in load.settings.configs.items() if read["file"] == config]
    hubs = {f"forecasts:{hub.root.resolve()}" for hub, _ in load.found.hubs}
    beside = of_sources(s.source_id for s in load.found.sources if s.found_in not in hubs)
    query = statement("load_sources.targets_of_places", places=own, beside=beside)
    return load.staging.values(query)


def _store_forms(load: Prepared) -> None:
    """Remember which hub each target is submitted to, and what that hub accepts."""
    staging, settings, description = load.staging, load.settings, load.found.description
    for hub, _ in load.found.hubs:
        own = of_sources(source.source_id for source in hub.submissions)
        submitted = staging.values(f"select distinct target from _postfc.forecasts where {own}")
        others = staging.values(f"select distinct target from _postfc.other_forecasts where {own}")
        for target in {*hub.targets, *hub.layouts, *submitted, *others}:
            known = settings.forms.get(settings.layouts.get(target, {}).get("hub", ""), {})
            # A team's own folder of submissions lacks the config, and must not displace the hub's.
            if known.get("is_configured") and not hub.is_configured:
                continue
            settings.layouts[target] = hub.layouts.get(target, {}) | {
                "hub": str(hub.root.resolve())
            }
            settings.forms[str(hub.root.resolve())] = hub.form
        # A legacy config leaves it to the hub's instructions whether counts must be whole.
        for target in submitted if hub.form.get("is_of_counts") else ():
            has_fractions = staging.rows(f"""
                select 1 from _postfc.forecasts where target = {literal(target)} and {own}
                    and list_bool_or(list_transform(quantiles, lambda q: q != round(q))) limit 1
            """)
            with description.told_by(str(hub.root.resolve())):
                description.learn("whole", target, not has_fractions, DATA)
                description.learn("floor", target, 0.0, DEFAULT)
    used = {layout.get("hub") for layout in settings.layouts.values()}
    settings.forms = {root: form for root, form in settings.forms.items() if root in used}


def _cutoffs(staging: Staging, description: Description, target: str) -> str | None:
    """Return the rounds that closed on a day of their own, as the text of a map."""
    is_offset_chosen = target in description.chosen("cutoff_offset")
    configured = {} if is_offset_chosen else description.value("deadlines", target, {})
    own = configured | description.chosen("cutoffs")
    if not own:
        return None
    offset = description.value("cutoff_offset", target)
    cutoffs = "{" + ", ".join(f"{round_}={day}" for round_, day in sorted(own.items())) + "}"
    for round_, day, later in staging.rows(f"""
        from _load_overtaken_rounds(
            '_postfc.forecasts', {literal(target)}, {offset}, {literal(cutoffs)}::map(date, date)
        ) limit 1
    """):
        raise PostfcError(
            f"The round {round_} of {target} cannot close on {day}, after the later round {later} "
            "did. Give both their days with --cutoff ROUND=DATE."
        )
    return cutoffs


def _value_rules(description: Description, target: str) -> dict[str, Any]:
    floor, ceiling = (description.value(name, target) for name in ("floor", "ceiling"))
    if floor is not None and ceiling is not None and floor >= ceiling:
        raise PostfcError(
            f"The ceiling of {target}, {ceiling:g}, is not above its floor, {floor:g}. "
            "Set them in postfc.toml."
        )
    return {
        "floor": floor,
        "ceiling": None if ceiling == math.inf else ceiling,
        "is_whole": description.value("whole", target, False),
    }


def _store_baseline(staging: Staging, description: Description) -> None:
    staging.db.execute("delete from postfc_metadata where key = 'hub_baseline'")
    if baseline := description.value("baseline"):
        models = staging.values("select distinct model from _postfc.every_forecast")
        if description.chosen("baseline"):
            require_known("model to be the baseline", [baseline], models)
        if baseline in models:
            row = f"('hub_baseline', {literal(baseline)})"
            staging.db.execute(f"insert into postfc_metadata values {row}")


def _check_evaluations(description: Description) -> None:
    for name, choices in description.chosen("evaluations").items():
        try:
            selection_from(choices)
        except PostfcError as error:
            raise PostfcError(f"postfc.toml, under evaluations.{name}: {error}") from error
