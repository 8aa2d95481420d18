"""The findings that take all the sources together to see, which each load looks for again."""

from postfc_sql._hubs.choices import BY_TARGET
from postfc_sql._hubs.description import FILE
from postfc_sql._load.preparing import Prepared
from postfc_sql._tables.findings import Finding

# A forecast is absurd if it exceeds this many times both the observations and the usual forecast.
_ABSURD_RATIO = 1000


def store_overall_findings(load: Prepared) -> None:
    staging, hubs = load.staging, load.found.hubs
    notes = [note for hub, _ in hubs for note in hub.notes]
    if any(is_whole for _, is_whole in hubs) and not staging.rows("from observations limit 1"):
        detail = (
            "No observations were found, so nothing is scored. Name them with --observations, "
            "or in postfc.toml."
        )
        notes.append(Finding("warning", "no observations", detail))
    notes += _unknown_targets(load)
    staging.db.execute("delete from _staged_findings")
    for note in dict.fromkeys(notes):
        staging.note(None, note)
    staging.flush()
    submitted = "source_id in (select source_id from _postfc.sources where kind = 'submission')"
    staging.make("closings", "from round_cutoffs")
    staging.db.execute(f"""
        delete from _postfc.findings where is_overall;
        insert into _postfc.findings by name
        with hub_rounds as (
            from _staged_closings
            where target in (select target from _postfc.forecasts where {submitted})
        ),
        old_rounds as (from _rounds_with_old_data('hub_rounds', 'targets')),
        warnings as (
            from _load_mismatches('_postfc.forecasts', 'observations', 'targets', 'exclusions')
            union all by name
            from _load_absurd('_postfc.forecasts', 'observations', {_ABSURD_RATIO})
            union all by name
            from _load_unscaled('_staged_agreed', '_postfc.scaled_populations')
            union all by name
            select 'old observations' as rule, detail from _old_data_warnings('old_rounds')
        ),
        assumptions as (
            select 'final values' as rule, caveat as detail
            from _stand_in_caveat('_staged_closings') where caveat is not null
            union all by name
            from _load_truth_notes('_staged_final', '_staged_agreed')
        )
        select * replace (coalesce(n_rows, 0) as n_rows), true as is_overall from (
            from _staged_findings
            union all by name select * exclude (load_id) from _staged_disputes
            union all by name select *, 'warning' as severity from warnings
            union all by name select *, 'assumed' as severity from assumptions
        )
    """)


def _unknown_targets(load: Prepared) -> list[Finding]:
    """A postfc.toml may speak of a target that is yet to come, or it may have misspelt one."""
    known = load.staging.values("select target from targets")
    known += [target for hub, _ in load.found.hubs for target in hub.targets]
    detail = "{} sets {} for the target {!r}, which nothing that is loaded has. Check its spelling."
    return [
        Finding("warning", "unknown target", detail.format(FILE, name, target))
        for name, target, fact in load.found.description
        if name in BY_TARGET and fact.origin == FILE and target not in known
    ]
