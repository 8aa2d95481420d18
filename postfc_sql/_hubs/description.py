"""A hub's description: each fact with where it came from, and which origin outranks which."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

FLAG, FILE, DATA, DEFAULT = "a flag", "postfc.toml", "the data", "the default"
_REMEMBERED = ", remembered"
# Any other origin is a file of the hub's own config.
_RANKS = {FLAG: 0, FILE: 1, FLAG + _REMEMBERED: 2, FILE + _REMEMBERED: 2, DATA: 4, DEFAULT: 5}
_CONFIG_RANK = 3
# The key of a fact that holds for every target, or that has a single value.
EVERY = ""

# By fact, then by target, column or round.
Choices = dict[str, dict[str, Any]]


class Fact(NamedTuple):
    value: Any
    origin: str

    @property
    def rank(self) -> int:
        return _RANKS.get(self.origin, _CONFIG_RANK)

    @property
    def is_chosen(self) -> bool:
        """Whether the user said so."""
        return self.rank < _CONFIG_RANK


@dataclass
class Description:
    facts: dict[str, dict[str, Fact]] = field(default_factory=dict)

    @classmethod
    def remembered(cls, stored: Mapping[str, Mapping[str, list[Any]]]) -> Self:
        """Return what an earlier load left, whose choices now yield to new ones."""
        return cls(
            {
                name: {
                    key: Fact(value, origin + _REMEMBERED * (origin in (FLAG, FILE)))
                    for key, (value, origin) in by_key.items()
                }
                for name, by_key in stored.items()
            }
        )

    def learn(self, name: str, key: str, value: Any, origin: str) -> None:
        """Take a fact, unless it is already known from an origin that outranks this one."""
        known, new = self.facts.setdefault(name, {}), Fact(value, origin)
        if key not in known or new.rank <= known[key].rank:
            known[key] = new

    def choose(self, choices: Choices, origin: str) -> None:
        if origin == FILE:
            # A line that was taken out of the file no longer holds.
            self.forget(FILE + _REMEMBERED)
        for name, by_key in choices.items():
            for key, value in by_key.items():
                self.learn(name, key, value, origin)

    def forget(self, origin: str) -> None:
        for by_key in self.facts.values():
            for key in [key for key, fact in by_key.items() if fact.origin == origin]:
                del by_key[key]

    def fact(self, name: str, key: str = EVERY) -> Fact | None:
        by_key = self.facts.get(name, {})
        found = [by_key[k] for k in (key, EVERY) if k in by_key]
        return min(found, key=lambda fact: fact.rank, default=None)

    def value(self, name: str, key: str = EVERY, default: Any = None) -> Any:
        fact = self.fact(name, key)
        return default if fact is None or fact.value is None else fact.value

    def stated(self, name: str, key: str = EVERY) -> Any:
        """Return the value if the user or the hub's config gave it, and otherwise None."""
        fact = self.fact(name, key)
        return fact.value if fact and fact.rank <= _CONFIG_RANK else None

    def chosen(self, name: str) -> dict[str, Any]:
        """Return what the user said, by key."""
        return {key: f.value for key, f in sorted(self.facts.get(name, {}).items()) if f.is_chosen}

    def spread(self, name: str, targets: Iterable[str]) -> None:
        """Give a choice for every target to these alone, so that it spares later ones."""
        by_key = self.facts.get(name, {})
        by_key |= {target: fact for target in targets if (fact := self.fact(name, target))}
        by_key.pop(EVERY, None)

    def __iter__(self) -> Iterator[tuple[str, str, Fact]]:
        for name, by_key in self.facts.items():
            yield from ((name, key, f) for key, f in sorted(by_key.items()) if f.value is not None)
