"""A hub's description: each fact with where it came from, and which origin outranks which."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

FLAG, FILE, DATA, DEFAULT = "a flag", "postfc.toml", "the data", "the default"
REMEMBERED = ", remembered"
# Any other origin is a file of the hub's own config.
_RANKS = {FLAG: 0, FILE: 1, FLAG + REMEMBERED: 2, FILE + REMEMBERED: 2, DATA: 4, DEFAULT: 5}
_CONFIG_RANK = 3
# The key of a fact that holds for every target, or that has a single value.
EVERY = ""

# By fact, then by target, column or round.
Choices = dict[str, dict[str, Any]]


class Fact(NamedTuple):
    value: Any
    origin: str
    # The config file or the hub's folder that said it. Flags, and older files' facts, have none.
    teller: str = ""
    # The facts that it outranks, the first of which holds once it is taken back.
    outranked: tuple["Fact", ...] = ()

    @property
    def rank(self) -> int:
        return _RANKS.get(self.origin, _CONFIG_RANK)

    @property
    def is_chosen(self) -> bool:
        """Whether the user said so."""
        return self.rank < _CONFIG_RANK

    @property
    def is_stated(self) -> bool:
        """Whether the user or the hub's config said so."""
        return self.rank <= _CONFIG_RANK

    @property
    def voice(self) -> tuple[str, str]:
        """Who said it, in this load or an earlier one. Each says one thing of a key."""
        return self.origin.removesuffix(REMEMBERED), self.teller


@dataclass
class Description:
    facts: dict[str, dict[str, Fact]] = field(default_factory=dict)
    _teller: str = ""

    @classmethod
    def remembered(cls, stored: Mapping[str, Mapping[str, Sequence[Any]]]) -> Self:
        """Return what an earlier load left, whose choices now yield to new ones."""
        return cls(
            {
                name: {key: _remembered(*fact) for key, fact in by_key.items()}
                for name, by_key in stored.items()
            }
        )

    def learn(self, name: str, key: str, value: Any, origin: str) -> None:
        """Take a fact. It holds unless it is also known from an origin that outranks this one."""
        self._add(name, key, Fact(value, origin, self._teller))

    def choose(self, choices: Choices, origin: str) -> None:
        for name, by_key in choices.items():
            for key, value in by_key.items():
                self.learn(name, key, value, origin)

    @contextmanager
    def told_by(self, teller: str) -> Iterator[None]:
        """Put what is learned within the block down to this teller."""
        earlier, self._teller = self._teller, teller
        try:
            yield
        finally:
            self._teller = earlier

    def forget(self, is_gone: Callable[[str, str, Fact], bool]) -> None:
        """Take back the facts that `is_gone` picks by their name and key."""
        for name, by_key in self.facts.items():
            for key in list(by_key):
                self._put(name, key, [f for f in self._all(name, key) if not is_gone(name, key, f)])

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
        return fact.value if fact and fact.is_stated else None

    def chosen(self, name: str) -> dict[str, Any]:
        """Return what the user said, by key."""
        return {key: f.value for key, f in sorted(self.facts.get(name, {}).items()) if f.is_chosen}

    def spread(self, name: str, targets_of: Callable[[Fact], Iterable[str]]) -> None:
        """Give each choice for every target to some alone, so that it spares later ones."""
        for fact in self._all(name, EVERY)[::-1]:
            for target in targets_of(fact):
                said = {(own.origin, own.teller) for own in self._all(name, target)}
                if (fact.origin, fact.teller) not in said:
                    self._add(name, target, fact)
        self._put(name, EVERY, [])

    def __iter__(self) -> Iterator[tuple[str, str, Fact]]:
        """Yield the facts that hold, each with its value and origin alone."""
        for name, by_key in self.facts.items():
            held = sorted((key, fact) for key, fact in by_key.items() if fact.value is not None)
            yield from ((name, key, Fact(fact.value, fact.origin)) for key, fact in held)

    def _all(self, name: str, key: str) -> list[Fact]:
        first = self.facts.get(name, {}).get(key)
        return [] if first is None else [first._replace(outranked=()), *first.outranked]

    def _add(self, name: str, key: str, new: Fact) -> None:
        others = [fact for fact in self._all(name, key) if fact.voice != new.voice]
        self._put(name, key, sorted([new, *others], key=lambda fact: fact.rank))

    def _put(self, name: str, key: str, ranked: list[Fact]) -> None:
        if ranked:
            first = ranked[0]._replace(outranked=tuple(ranked[1:]))
            self.facts.setdefault(name, {})[key] = first
        else:
            self.facts.get(name, {}).pop(key, None)


def _remembered(value: Any, origin: str, teller: str = "", outranked: Iterable[Any] = ()) -> Fact:
    origin += REMEMBERED * (origin in (FLAG, FILE))
    return Fact(value, origin, teller, tuple(_remembered(*fact) for fact in outranked))
