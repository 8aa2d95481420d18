"""What a stored outlook says, read back for people."""

from dataclasses import dataclass
from functools import cached_property

from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.statements import statement
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._load.phase2_read.binding import STAND_INS
from postfc_sql._outlook.inputs import Inputs, place_name
from postfc_sql._report.tables import Row
from postfc_sql._scores.notices import fitted_caveat


@dataclass(frozen=True)
class Place:
    location: str
    stratum: str
    name: str
    is_total: bool
    capacity: float | None
    # Rows of the view `outlook_answers`.
    latest: Row
    weeks: list[Row]
    together: Row

    @property
    def chance_over(self) -> float:
        return self.together["chance_over_capacity"] or 0

    @property
    def concern(self) -> tuple[float, float]:
        """Chances of passing capacity that differ by a few points do not outrank a rise."""
        return round(self.chance_over, 1), self.weeks[0]["chance_of_rise"] + self.chance_over


@dataclass(frozen=True)
class Findings:
    inputs: Inputs
    # The totals, and then the others, those of most concern first.
    places: list[Place]
    # The rows of the statement `outlook.record`.
    record: list[Row]
    caveats: list[str]

    @property
    def signal(self) -> str:
        name = self.inputs.target
        if name == STAND_INS["target"]:
            return "Counts" if self.inputs.is_whole else "Values"
        name = name.replace("_", " ")
        return name[0].upper() + name[1:]

    @cached_property
    def whole(self) -> Place | None:
        """The one total, or the only place."""
        totals = [place for place in self.places if place.is_total or len(self.places) == 1]
        is_one = len({place.stratum for place in self.places}) == len(totals) == 1
        return totals[0] if is_one else None

    @cached_property
    def parts(self) -> list[Place]:
        return [place for place in self.places if not place.is_total and place is not self.whole]


def read_findings(scratch: Scratch, inputs: Inputs, answers: str) -> Findings:
    """`answers` names the target's rows of `outlook_answers`."""

    def rows(name: str, **values: object) -> list[Row]:
        return scratch.execute(statement(f"outlook.{name}", **values)).to_arrow_table().to_pylist()

    places = [_place(row) for row in rows("answers", answers=Sql(answers))]
    places.sort(key=lambda place: (place.is_total, place.concern), reverse=True)
    scored = (
        "(select target, made_after as forecast_date, 'auto' as method, '' as model "
        f"from _postfc.outlook_backtest where target = {literal(inputs.target)})"
    )
    caveats = fitted_caveat(scratch.db, scored)
    return Findings(inputs, places, rows("record", target=inputs.target), caveats)


def _place(row: Row) -> Place:
    latest, *weeks, together = row["spans"]
    label = "Overall" if row["label"] == STAND_INS["location"] else row["label"]
    keys = row["location"], row["stratum"], place_name(label, row["stratum"])
    return Place(*keys, row["is_total"], row["capacity"], latest, weeks, together)
