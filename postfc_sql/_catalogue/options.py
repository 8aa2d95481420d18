"""An option, and the rules that check its value in Python and in SQL."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Final, Protocol

from postfc_sql._database.quoting import literal
from postfc_sql._errors import PostfcError, as_list, require_known

# The floor that stands for each target's own.
OWN: Final = "own"


class Rule(Protocol):
    def checked(self, name: str, value: Any) -> Any:
        """Return the value as one that JSON can hold, or refuse it."""


@dataclass(frozen=True)
class Number:
    least: float = -math.inf
    most: float = math.inf
    is_whole: bool = False
    is_above_least: bool = False

    @property
    def wanted(self) -> str:
        kind = "a whole number" if self.is_whole else "a finite number"
        if self.is_above_least:
            return f"{kind} above {self.least:g}" + f" and at most {self.most:g}" * (
                self.most < math.inf
            )
        if self.most < math.inf:
            return f"{kind} from {self.least:g} to {self.most:g}"
        return kind + f" of {self.least:g} or more" * (self.least > -math.inf)

    def checked(self, name: str, value: Any) -> float:
        if (
            not is_number(value)
            or not self.least <= value <= self.most
            or (self.is_above_least and value == self.least)
            or (self.is_whole and value % 1)
        ):
            raise PostfcError(f"{name} must be {self.wanted}, got {value!r}.")
        return int(value) if self.is_whole else float(value)

    def condition(self, value: str) -> str:
        """Return the same rule as SQL."""
        above = ">" if self.is_above_least else ">="
        parts = [f"{value} % 1 = 0" if self.is_whole else f"isfinite({value}::double)"]
        parts += [f"{value} {above} {self.least:g}"] * (self.least > -math.inf)
        parts += [f"{value} <= {self.most:g}"] * (self.most < math.inf)
        return " and ".join(parts)


class Floor(Number):
    """A number, or OWN."""

    def checked(self, name: str, value: Any) -> Any:
        return OWN if isinstance(value, str) and value == OWN else super().checked(name, value)

    def condition(self, value: str) -> str:
        is_number = f"isfinite(try_cast({value} as double)) is true"
        return f"{value}::varchar = {literal(OWN)} or {is_number}"


@dataclass(frozen=True)
class Choice:
    values: tuple[str, ...]

    @property
    def wanted(self) -> str:
        return f"{', '.join(self.values[:-1])} or {self.values[-1]}"

    def checked(self, name: str, value: Any) -> str:
        require_known(name, [value], self.values)
        return str(value)

    def condition(self, value: str) -> str:
        return f"{value} in {literal(self.values)}"


class Switch:
    def checked(self, name: str, value: Any) -> bool:
        if value not in (True, False):
            raise PostfcError(f"{name} must be True or False, got {value!r}.")
        return bool(value)


class Name:
    def checked(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or not value.strip():
            raise PostfcError(f"{name} must be text that is not blank, got {value!r}.")
        return str(value)


class Relation:
    """A table, which whatever runs the operation checks."""

    def checked(self, name: str, value: Any) -> Any:
        return value


@dataclass(frozen=True)
class Several:
    each: Rule
    may_be_empty: bool = False

    def checked(self, name: str, value: Any) -> list[Any]:
        if not (as_list(value) or self.may_be_empty):
            raise PostfcError(f"{name} must be at least one value, got {value!r}.")
        return [self.each.checked(name, one) for one in as_list(value)]


@dataclass(frozen=True)
class Option:
    name: str
    default: Any
    rule: Rule
    # For the command line. An option without it has no flag.
    help: str = ""
    # What stands for None on the command line, where None is allowed and is not the default.
    none: str = ""
    # Another option, whose value this one may not be below.
    at_least: str = ""
    # The name that the manual uses, where `name` stays for older programs and stored settings.
    shown_as: str = ""

    @property
    def may_be_none(self) -> bool:
        return self.default is None or bool(self.none)


def by_stored_names(options: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values under each option's `name`. Its other name wins where both are given."""
    values = dict(given)
    for option in options:
        if option.shown_as and (value := values.pop(option.shown_as, None)) is not None:
            values[option.name] = None if value == option.none else value
    return values


def checked_values(options: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every option's value, checked, with the defaults filled in."""
    by_name = {option.name: option for option in options}
    require_known("option", given, by_name)
    values: dict[str, Any] = {}
    for name, option in by_name.items():
        value = given.get(name, option.default)
        is_absent = value is None and option.may_be_none
        values[name] = None if is_absent else option.rule.checked(name, value)
        if (other := option.at_least) and values[other] > values[name]:
            raise PostfcError(
                f"{other} ({values[other]:g}) is above {name} ({values[name]:g}). Swap them."
            )
    return values


def refuse_idle(name: str, chosen: Iterable[str], users: list[str]) -> None:
    """Refuse an option that none of the chosen operations has."""
    if users and not set(users) & set(chosen):
        raise PostfcError(
            f"{name} has no effect on {', '.join(chosen)}. It belongs to {', '.join(users)}. "
            "Leave it out, or use one of those methods."
        )


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
