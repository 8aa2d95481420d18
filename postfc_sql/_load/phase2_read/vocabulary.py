"""What the everyday words in a column's name say that it holds."""

import re
from collections.abc import Collection

from postfc_sql._tables.names import PLACES, words_of


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


REPORT = _words(
    "report reported reporting published publication update updated extract extracted vintage "
    "notified notification received entered revised revision release released meldedatum"
)
START = _words("start starting starts begin beginning commencing wc")
END = _words("end ending ended ends we")
TARGETS = _words("disease pathogen virus measure metric indicator signal variable")
GROUPS = _words("age agegroup ageband sex gender race ethnicity")
FORECASTS = _words("forecast forecasts predicted prediction predictions fcst yhat cutoff quantile")
STATSFORECAST = {
    "location": "unique_id",
    "target_end_date": "ds",
    "forecast_date": "cutoff",
    "observed": "y",
}
YEAR = re.compile("year|yr|ann[oé]|a[ñn]o|jahr|jaar")
WEEK = re.compile("week|wk|settimana|semaine|semana|woche|kw|uge|vecka")
_OF_PLACES = _words("name code id of residence health nhs abbr abbreviation fips reporting local")
_NO_VALUES = _words(
    "age year yr week wk epiweek isoweek month day quarter zip zipcode postcode fips code lat lon "
    "lng latitude longitude population pop index row"
)
_GENERIC = _words(
    "y n value values val count counts number numbers num no of total totals new daily weekly week "
    "wk day inc incident incidence observed actual actuals reported confirmed obs all added"
)
_STATISTICS = _words(
    "mean median average avg lower upper low high lo hi min max sd se estimate expected male "
    "female males females men women adults children positive negative first final"
)
# Words that mean the same, by what they tell of a count.
_FAMILIES = {
    "event": {
        "hosp": "hosp|hospitals?|hospitali[sz].*|admissions?|admit.*",
        "death": "deaths?|died|dead|fatalit.*|mortality",
        "case": "cases?|infections?",
        "visit": "ed|visits?|attendances?|consultations?",
        "test": "tests?|tested|testing|specimens?",
        "dose": "doses?|vaccin.*",
    },
    "disease": {
        "flu": "flu|influenza",
        "covid": r"covid\d*|sarscov2?|cov2?",
        "rsv": "rsv",
        "ili": "w?ili",
        "ari": "ari",
        "sari": "sari",
    },
    "form": {
        "share": "pct|perc|percent.*|prop|proportion|share|fraction|positivity",
        "rate": "rates?|100k|100000",
        "cum": "cum|cumulative",
        "icu": "icu|intensive",
        "beds": "beds?|occupied|occupancy|census",
    },
}


def is_place(name: str) -> bool:
    return set() < words_of(name) - _OF_PLACES <= PLACES


def is_id(name: str) -> bool:
    return bool(re.fullmatch(r"(.*_)?id|(case|patient|record)_?(id|no\.?|nr|number|ref|#)", name))


def may_be_value(name: str) -> bool:
    return not is_id(name) and (is_measure(name) or not words_of(name) & _NO_VALUES)


def is_measure(name: str) -> bool:
    return any(_meanings(name)[0].values())


def is_generic(name: str) -> bool:
    return words_of(name) <= _GENERIC and "%" not in name


def may_be_a_place(name: str) -> bool:
    """Return whether a column of numbers might be named after where they were counted."""
    is_age = re.fullmatch(r"\d+_\d+|\d+\+|<\d+", name) or words_of(name) & GROUPS
    is_term = words_of(name) <= _GENERIC | _STATISTICS | FORECASTS
    return not (is_age or is_term or is_measure(name))


def target_called(name: str, targets: Collection[str]) -> str | None:
    """Return the one target that a column of this name counts: `flu_admissions`, `inc flu hosp`."""
    literal = [target for target in targets if set() < words_of(name) <= words_of(target)]
    if len(literal) == 1 and _agreement(name, literal[0]) >= 0:
        return literal[0]
    scores = {target: _agreement(name, target) for target in targets}
    best = [target for target, n in scores.items() if n == max(scores.values()) > 0]
    return best[0] if len(best) == 1 else None


def _agreement(name: str, target: str) -> int:
    """Count the meanings that they share, or return -1 if they may count different things."""
    (own, own_rest), (theirs, their_rest) = _meanings(name), _meanings(target)
    if any(own[kind] and theirs[kind] and own[kind] != theirs[kind] for kind in own):
        return -1
    # A name may leave the form unsaid only if the target has all of its words.
    if own["form"] != theirs["form"] and not words_of(name) <= words_of(target):
        return -1
    if theirs["event"] and not own["event"] and own_rest - their_rest:
        return -1
    return sum(len(own[kind] & theirs[kind]) for kind in own) + len(own_rest & their_rest)


def _meanings(name: str) -> tuple[dict[str, set[str]], set[str]]:
    """Return the families that the name has a word of, by kind, and its other telling words."""
    words = words_of(name.replace("%", " pct "))
    found: dict[str, set[str]] = {kind: set() for kind in _FAMILIES}
    rest = words - _GENERIC
    for kind, families in _FAMILIES.items():
        for family, pattern in families.items():
            if own := {word for word in words if re.fullmatch(pattern, word)}:
                found[kind].add(family)
                rest -= own
    return found, rest
