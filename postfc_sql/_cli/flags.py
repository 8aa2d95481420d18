"""Turns declared options into a command's flags, and what was typed into their values."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any

import typer

from postfc_sql._catalogue.options import Choice, Number, Option, Several, Switch
from postfc_sql._cli.options import comma_list, comma_numbers
from postfc_sql._cli.resources import parameters_of, with_parameters


def with_flags(options: Iterable[Option]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command that takes `**options` a flag for each, before its own last parameter."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        *own, last = parameters_of(command)
        flags = [_flag(option) for option in options if option.help]
        return with_parameters(lambda **given: command(**given), command, [*own, *flags, last])

    return decorate


def typed_values(options: Iterable[Option], typed: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values of the options that were typed."""
    return {
        option.name: _value(option, text)
        for option in options
        if (text := typed.get(option.name)) is not None and text is not False
    }


def _flag(option: Option) -> inspect.Parameter:
    """Its default is None, by which a flag that was not typed is known."""
    rule, help_, default = option.rule, option.help, None
    if option.default not in (None, False) or (isinstance(rule, Number) and option.default == 0):
        help_ += f" Default: {option.default}." * ("Default" not in help_)
    kind: Any = str
    if isinstance(rule, Switch):
        kind, default, metavar = bool, False, None
    elif isinstance(rule, Number):
        kind, metavar = (int, "N") if rule.is_whole else (float, "X")
    elif isinstance(rule, Several):
        metavar = "X,Y" if isinstance(rule.each, Number) else "A,B"
    else:
        metavar = "|".join(rule.values) if isinstance(rule, Choice) else "NAME"
    if option.none:
        kind, metavar = str, f"{metavar}|{option.none}"
    flags = [*[f"--{option.shown_as}"] * bool(option.shown_as), _name(option)]
    annotation = Annotated[kind | None, typer.Option(*flags, metavar=metavar, help=help_)]
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _value(option: Option, text: Any) -> Any:
    rule = option.rule
    if option.none and text.lower() == option.none:
        return None
    if isinstance(rule, Several):
        is_numbers = isinstance(rule.each, Number)
        return comma_numbers(text, float, _name(option)) if is_numbers else comma_list(text)
    # Text that is no number is left for the rule to refuse.
    with suppress(ValueError):
        return float(text) if option.none else text
    return text


def _name(option: Option) -> str:
    return f"--{option.name.replace('_', '-')}"
