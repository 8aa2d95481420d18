"""How a stored forecaster has done, in words."""

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._database.statements import statement
from postfc_sql._scores.notices import fitted_caveat

# Fewer outcomes than these are too few to call a location the worst.
_LEAST_OUTCOMES = 8


def how_it_did(db: DuckDBPyConnection, model: str, target: str) -> list[str]:
    """Return its skill, its rank and its coverage, over all its stored rounds with a score."""

    def rows(name: str) -> list[tuple]:
        query = statement(f"forecast.{name}", model=model, target=target, least=_LEAST_OUTCOMES)
        return db.execute(query).fetchall()

    lines = []
    for baseline, ratio, n_shared, n_rivals, rank, n_ranked in rows("standing"):
        if baseline is None:
            lines.append("No baseline is loaded to compare it with.")
        elif ratio is None:
            lines.append(f"It shares no scored forecast with the baseline, {baseline}.")
        elif baseline != model:
            lines.append(
                f"Its WIS is {ratio:.2f} times the baseline's ({baseline}) on the {n_shared:,} "
                "forecasts that both made. Below 1 is better."
            )
        if n_rivals and n_ranked > 1:
            lines.append(
                f"It ranks {rank} of {n_ranked} among the loaded models, by relative skill."
            )
    for nominal, overall, place, coverage, n_forecasts in rows("coverage"):
        worst = f" The worst location is {place}, with {coverage:.0%} of {n_forecasts:,}."
        lines.append(
            f"Its {nominal:.0%} intervals held {overall:.0%} of the outcomes."
            + worst * (n_forecasts >= _LEAST_OUTCOMES)
        )
    own = f"model = {literal(model)} and target = {literal(target)} and wis is not null"
    lines += fitted_caveat(db, "_postfc.scores", own)
    return lines or ["No forecast has an outcome yet, so there are no scores."]
