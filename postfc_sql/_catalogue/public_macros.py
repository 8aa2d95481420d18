"""Writes the files of sql/ that follow from the declarations. Run it as a module."""

import json
import textwrap
from collections.abc import Iterable
from pathlib import Path

from postfc_sql._catalogue import ensembles
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS, OF_EVERY_METHOD, OPTIONS, Method
from postfc_sql._catalogue.options import Choice, Number, Option
from postfc_sql._catalogue.output_types import MAIN_SCORES, OTHER_SCORES
from postfc_sql._catalogue.scores import SCORES
from postfc_sql._database.quoting import literal
from postfc_sql._database.sql_files import shipped_folder

_KEYWORDS = ("by", "window")
_BY_NAME = {option.name: option for option in OPTIONS}
_CHECKED = {o.name: o.rule for o in OPTIONS if isinstance(o.rule, Number | Choice)}

_CHECK = """\
-- True, or an error if {name} is not {wanted}.
create or replace macro _valid_{prefix}{name}({parameters}) as
case
{cases}
    else true
end;
"""
_METHOD = """\
{comment}
create or replace macro {name}(
{parameters}
) as table
with _{name}_prepared as (
    from _prepared(forecasts, protocol, cv_init_training, rounds)
    where
{checks}
),

_{name}_own_bounds as (from _round_bounds('_{name}_prepared', versions, calendar)),

_{name}_bounds as (
    from _chosen_bounds(coalesce(bounds, '_{name}_own_bounds'), floor, ceiling)
),

{steps}

from _unpack('_{name}_adjusted');
"""
_ONCE = """\
_{name}_adjusted as (
    from {macro}(
        '_{name}_prepared', '{name}',
{arguments}
    )
)"""
_BY_SIGN = """\
_{name}_unsigned as not materialized (from _of_sign('_{name}_prepared', '_{name}_bounds', 0)),
_{name}_signed as not materialized (from _of_sign('_{name}_prepared', '_{name}_bounds', null)),

_{name}_adjusted as (
    from {macro}(
        '_{name}_unsigned', '{name}',
{arguments}, 0
    )
    union all
    from {macro}(
        '_{name}_signed', '{name}',
{arguments}, null
    )
)"""
_DISPATCHER = """\
-- Text that passes this value as a named argument, in a call that query() will run.
create or replace macro _named_argument(argument, value) as
concat(
    ', "', argument, '" := ',
    coalesce('''' || replace(value::varchar, '''', '''''') || '''::' || typeof(value), 'null')
);

-- The rounds in which the methods must run. `ensemble` learns from what they gave in all of them.
create or replace macro _rounds_of_members(methods, rounds) as
if(list_contains(methods, 'ensemble'), null, rounds);

-- One row per quantile of the original forecasts and of each of `methods`, stacked. Each option
-- goes to the methods that have it. The query is put together as text, so that methods which are
-- not listed cost nothing and need no UDF. `rounds`, here and in each method's own macro, names a
-- relation with the values of forecast_date to return. The others are still learned from.
-- The floor and ceiling are each target's own, from round_bounds or from a relation like it that
-- `bounds` names. A number outranks those, and floor := null means none.
create or replace macro update_predictions(
{parameters}
) as table
with _updated_prepared as (
    from _prepared(forecasts, protocol, cv_init_training)
    where
{checks}
),

_updated_given as (from _unpack('_updated_prepared')),

_updated_bounds as (from _round_bounds('_updated_prepared', versions, calendar)),

_updated_originals as (from _in_rounds('_updated_given', _rounds_of_members(methods, rounds))),

_updated_methods as (
    from query(list_reduce(
        list_transform(
            list_filter(list_distinct(methods), lambda m: m not in ('ensemble', 'ensemble_mean')),
            lambda m: ' union all from ' || m || '(''_updated_given'''
            || _named_argument('floor', floor) || _named_argument('ceiling', ceiling)
            || _named_argument('bounds', coalesce(bounds, '_updated_bounds'))
            || _named_argument('rounds', _rounds_of_members(methods, rounds)) || case
{cases}
                else error('There is no method ''' || m || '''. Choose from ' || array_to_string([
{names}
                ], ', ') || '.')
            end || ')'
        ),
        lambda so_far, more: so_far || more,
        'from _updated_originals'
    ))
),

_updated_weighed as (
    from query(if(
        list_contains(methods, 'ensemble'),
        concat(
            'from add_ensemble(''_updated_methods''',
{of_ensemble}, ')'
        ),
        'from _updated_methods'
    ))
),

_updated_wanted as (from _in_rounds('_updated_weighed', rounds))

from query(if(
    list_contains(methods, 'ensemble_mean'),
    'from add_ensemble_mean(''_updated_wanted'')',
    'from _updated_wanted'
));
"""
_SCORES = """\
-- The scores of a forecast, in the order of their columns.
create or replace macro _score_names() as [
{names}
];

-- The further scores of the other output types.
create or replace macro _other_score_names() as [
{other_names}
];

-- Whether a row counts as scored if it has a value in this column.
create or replace macro _is_main_score(name) as name in (
{main_names}
);

-- One row per forecast and method that has an observation: its scores on the natural scale.
create table if not exists _postfc.scores (
    model varchar not null,
    method varchar not null,
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    horizon integer not null,
    forecast_date date not null,
    target_end_date date not null,
{columns}
    problem varchar,
    level_set ubigint not null,
    sides varchar,
    is_excluded boolean not null default false
);
"""


def generated_files() -> dict[Path, str]:
    checks = [_check(_BY_NAME[name], rule) for name, rule in _CHECKED.items()]
    methods = [_method(name, method) for name, method in METHODS.items()]
    parts = {
        "public/methods.sql": [*checks, *methods, _dispatcher()],
        "public/ensembles.sql": [
            _check(option, option.rule, "ensemble_")
            for option in ensembles.OPTIONS
            if isinstance(option.rule, Number)
        ],
        "public/scores.sql": [_scores()],
        "columns/score_values.toml": [
            "".join(f"{name} = {json.dumps(s.description)}\n" for name, s in SCORES.items())
        ],
    }
    head = f"Generated by `python -m {__spec__.name}`. Do not edit.\n"
    return {
        shipped_folder("sql") / name: "\n".join(
            [("# " if name.endswith(".toml") else "-- ") + head, *texts]
        )
        for name, texts in parts.items()
    }


def _scores() -> str:
    return _SCORES.format(
        names=_listed(map(literal, SCORES), 4),
        other_names=_listed(map(literal, OTHER_SCORES), 4),
        main_names=_listed(map(literal, MAIN_SCORES), 4),
        columns="\n".join(f"    {name} {score.sql_type}," for name, score in SCORES.items()),
    )


def _check(option: Option, rule: Number | Choice, prefix: str = "") -> str:
    name, value = option.name, _written(option.name)
    is_wrong = f"not ({rule.condition(value)})" + f" or {value} is null" * (not option.may_be_none)
    faults = {is_wrong: f"'{name} must be {rule.wanted}, got ', {value}, '.'"}
    if other := option.at_least:
        faults[f"{other} > {value}"] = f"'{other} is above {name}. Swap them.'"
    cases = (
        f"    when {c} then error(concat(\n        {text}\n    ))" for c, text in faults.items()
    )
    return _CHECK.format(
        prefix=prefix,
        name=name,
        wanted=rule.wanted,
        parameters=_checked_with(option),
        cases="\n".join(cases),
    )


def _method(name: str, method: Method) -> str:
    # Released arguments keep their places.
    order = list(_BY_NAME)
    newer = [option for option in order[order.index("bounds") :] if option in method.options]
    older = [option for option in method.options if option not in newer]
    options = dict.fromkeys([*OF_EVERY_METHOD, *older, "rounds", "ceiling", "bounds", *newer])
    arguments = _listed([f"'_{name}_bounds'", *map(_written, method.arguments[1:])], 8)
    steps = _BY_SIGN if method.takes_roots else _ONCE
    comment = f"One row per quantile after {method.description}"
    return _METHOD.format(
        name=name,
        comment=textwrap.fill(comment, 100, initial_indent="-- ", subsequent_indent="-- "),
        parameters=_listed(["forecasts", *map(_parameter, options)], 4),
        checks=_checks(options),
        steps=steps.format(name=name, macro=method.macro, arguments=arguments),
    )


def _dispatcher() -> str:
    users: dict[tuple[str, ...], list[str]] = {}
    for name, method in METHODS.items():
        users.setdefault((*OF_EVERY_METHOD, *method.arguments[1:]), []).append(name)
    cases = (
        f"{'':16}when m in {literal(names)} then concat(\n{_named(options, 20)}\n{'':16})"
        for options, names in users.items()
    )
    return _DISPATCHER.format(
        parameters=_listed(["forecasts", "methods := ['auto']", *map(_parameter, _BY_NAME)], 4),
        checks=_checks(_BY_NAME),
        cases="\n".join(cases),
        names=_listed(map(literal, [*METHODS, *COMBINATIONS]), 20),
        of_ensemble=_named(COMBINATIONS["ensemble"], 12),
    )


def _written(name: str) -> str:
    return f'"{name}"' if name in _KEYWORDS else name


def _checked_with(option: Option) -> str:
    return ", ".join(map(_written, filter(None, [option.name, option.at_least])))


def _checks(names: Iterable[str]) -> str:
    calls = [f"_valid_{n}({_checked_with(_BY_NAME[n])})" for n in names if n in _CHECKED]
    return _listed(calls, 8, " and")


def _parameter(name: str) -> str:
    return f"{_written(name)} := {literal(_BY_NAME[name].default)}"


def _named(names: Iterable[str], indent: int) -> str:
    return _listed((f"_named_argument('{name}', {_written(name)})" for name in names), indent)


def _listed(items: Iterable[str], indent: int, separator: str = ",") -> str:
    """Wrap the items as lines, and break none of them."""
    text = f"{separator} ".join(item.replace(" ", "\0") for item in items)
    margin = " " * indent
    lines = textwrap.fill(text, 100, initial_indent=margin, subsequent_indent=margin)
    return lines.replace("\0", " ")


if __name__ == "__main__":
    for file, text in generated_files().items():
        file.write_text(text, encoding="utf-8")
