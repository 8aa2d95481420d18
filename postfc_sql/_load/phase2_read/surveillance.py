"""Works out the columns of a table of counts that was not made for a hub, and says how."""

import pyarrow as pa

from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read import vocabulary as words
from postfc_sql._load.phase2_read.binding import OBSERVATION_KEYS, STAND_INS, Binding, Wanted
from postfc_sql._load.phase2_read.missing import ask
from postfc_sql._tables.contents import content_of, n_distinct, sample_of
from postfc_sql._tables.dates import could_be
from postfc_sql._tables.margins import TOTAL
from postfc_sql._tables.names import DESCRIPTIVE, TAKEN_ON, words_of


class Survey:
    """Binds those of the `free` columns that a name or their cells give away."""

    def __init__(
        self, table: pa.Table, binding: Binding, source: Source, wanted: Wanted, free: list[str]
    ) -> None:
        self.table, self.binding, self.source = table, binding, source
        self.targets = sorted({*source.targets, *wanted.targets})
        self.places = {place.casefold() for place in wanted.locations}
        self.free = {name: content_of(table, name) for name in free}
        # A table that our own names explain is read by them, as far as they tell its rows apart.
        self.is_plain = binding.has("target_end_date") and binding.has_values
        self.read_as: dict[str, str] = {}

    def complete(self, spelled: dict[str, str]) -> None:
        """`spelled` gives each column's name as the source spells it."""
        self._find_dates()
        places = [name for name in self.free if self._is_place(name)]
        values = [
            name
            for name in self._holding("numbers")
            if words.may_be_value(name) and name not in (*places, *DESCRIPTIVE)
        ]
        self._find_place(places, is_counted_over=not (values or self.binding.has_values))
        if not self.binding.has_values:
            self._find_values(values, spelled)
        self._find_further_keys()
        binding = self.binding
        is_said = (
            binding.has("added") or "observed" in self.source.reading.columns or binding.delays
        )
        if not is_said and "as_of" in binding.columns and (self.read_as or not self.is_plain):
            binding.traits["may be added"] = binding.columns.get("observed", "")
        if read := ", ".join(f"{name} as {ours}" for name, ours in self.read_as.items()):
            self.binding.assume("columns", f"Read {read}. See --column.")

    def _holding(self, content: str) -> list[str]:
        return [name for name, held in self.free.items() if held == content]

    def _lacks(self, ours: str) -> bool:
        """`--column as_of=` says that there is no such column."""
        return not self.binding.has(ours) and self.source.reading.columns.get(ours) != ""

    def _take(self, ours: str, name: str) -> None:
        self.binding.columns[ours], self.read_as[name] = name, ours
        del self.free[name]

    def _find_dates(self) -> None:
        dates = [name for name in self._holding("dates") if name != TAKEN_ON]
        reports = [name for name in dates if words_of(name) & words.REPORT or "as_of" in name]
        if self._lacks("target_end_date"):
            periods = [name for name in dates if name not in reports] or reports
            for telling in (words.END, words.START):
                periods = [name for name in periods if words_of(name) & telling] or periods
            if len(periods) > 1 and not self.source.is_guess:
                ask("Which column dates its periods?", "target_end_date", periods)
            if len(periods) == 1:
                self._take_period(periods[0])
        reports = [name for name in reports if name in self.free]
        if self.is_plain:
            is_copy = "as_of" in self.source.defaults
            reports = [n for n in reports if not is_copy and n_distinct(self.table, [n]) > 1]
        if reports and self._lacks("as_of"):
            if len(reports) > 1 and not self.is_plain:
                ask("Which column says when a row became known?", "as_of", reports)
            if len(reports) == 1:
                self._take("as_of", reports[0])

    def _take_period(self, name: str) -> None:
        days = [days[0] for cell in sample_of(self.table[name]) if len(days := could_be(cell)) == 1]
        is_weekly = "week" in name or (len(days) > 1 and len({d.weekday() for d in days}) == 1)
        self._take("target_end_date", name)
        if is_weekly and (words_of(name) & words.START or name in ("week_of", "w/c")):
            self.binding.traits |= {"week starts": name, "may be week ends": name}
            self.read_as[name] = "week_start"

    def _is_place(self, name: str) -> bool:
        is_code = self.free[name] == "numbers" and not words.is_measure(name)
        if name == "unique_id" or words.is_place(name):
            return is_code or self.free[name] == "text"
        return self.free[name] == "text" and self._is_forecast(name)

    def _is_forecast(self, name: str) -> bool:
        cells = {cell.casefold() for cell in sample_of(self.table[name])}
        return bool(cells & (self.places - {STAND_INS["location"]}))

    def _find_place(self, places: list[str], *, is_counted_over: bool) -> None:
        if not places or not self._lacks("location"):
            return
        n_all = n_distinct(self.table, places)
        forecast = [name for name in places if self._is_forecast(name)]
        if self.is_plain and n_all == 1 and not forecast:
            return
        finest = [name for name in places if n_distinct(self.table, [name]) == n_all]
        chosen = [name for name in forecast if is_counted_over or name in finest] or finest
        if not chosen:
            ask("No one column tells its places apart.", "location", ["+".join(places), *places])
        self._take("location", chosen[0])

    def _find_values(self, values: list[str], spelled: dict[str, str]) -> None:
        binding, is_guess = self.binding, self.source.is_guess
        days = {name: spelled[name] for name in values if could_be(spelled.get(name, ""))}
        targets = {name: words.target_called(name, self.targets) for name in values}
        matched = {name: t for name, t in targets.items() if t and not binding.has("target")}
        if len(days) > 1 and not binding.has("target_end_date"):
            binding.spread("target_end_date", days, "as a date each")
        elif len(values) == 1 and (matched or not is_guess or words.is_generic(values[0])):
            self._take("observed", values[0])
            self._name_target(values[0], targets[values[0]])
        elif matched and len(set(matched.values())) == len(matched):
            binding.spread("target", matched)
        elif places := self._place_columns(values, spelled):
            binding.spread("location", places, "as a location each")
        elif not values and not is_guess and self._is_line_list():
            binding.constants["added"] = "1"
            binding.assume("line list", "It has no counts, so each row is counted as one case.")
            if not self.targets:
                self._name_target("cases", None)

    def _name_target(self, name: str, matched: str | None) -> None:
        if self.binding.has("target") or ("target" in self.source.defaults and not matched):
            return
        is_unsaid = words.is_generic(name) or self.targets == [STAND_INS["target"]]
        if self.targets and is_unsaid and not matched:
            return
        self.binding.constants["target"] = matched or name
        after = f", after {name}" * (matched not in (None, name))
        detail = f"There is no target column, so it is {matched or name!r}{after}."
        self.binding.assume("constant target", f"{detail} See --constant.")

    def _place_columns(self, values: list[str], spelled: dict[str, str]) -> dict[str, str]:
        if self.binding.has("location"):
            return {}
        names = {name: spelled.get(name, name).strip() for name in values}
        forecast = [name for name in values if names[name].casefold() in self.places]
        kept = [
            n for n in values if n in forecast or not (TOTAL.fullmatch(n) or words.is_measure(n))
        ]
        n_likely = sum(map(words.may_be_a_place, kept))
        if forecast or (n_likely > max(1, len(values) / 2) and not self.source.is_guess):
            return {name: names[name] for name in kept}
        return {}

    def _is_line_list(self) -> bool:
        """Its rows have ids, or share days. Otherwise its counts may simply be missing."""
        is_empty = any(words.is_measure(n) or words.is_generic(n) for n in self._holding("nothing"))
        if is_empty or not self.binding.has("target_end_date"):
            return False
        return any(map(words.is_id, self.free)) or self._n_keys() < len(self.table)

    def _n_keys(self, *more: str) -> int:
        return n_distinct(self.table, [*self.binding.key_columns(OBSERVATION_KEYS), *more])

    def _find_further_keys(self) -> None:
        """Take columns such as disease and age group, if rows would collide without them."""
        binding = self.binding
        for name in list(self.free):
            is_target = self._lacks("target") or "constant target" in binding.assumed
            is_target &= self.free[name] == "text" and bool(words_of(name) & words.TARGETS)
            is_group = bool(words_of(name) & words.GROUPS) and not binding.has("added")
            is_group &= not words.is_measure(name)
            if not (is_target or is_group) or self._n_keys(name) == self._n_keys():
                continue
            if is_target:
                binding.unassume("target")
                self._take("target", name)
            else:
                binding.stratum[name], self.read_as[name] = name, "stratum"
