"""Says what a selection has left out or altered."""

import datetime

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._errors import PostfcError, warn
from postfc_sql._wording import some_of


def count_of(db: DuckDBPyConnection, relation: str) -> int:
    [(n,)] = db.execute(f"select count(*) from {relation}").fetchall()
    return int(n)


def warn_of_excluded(db: DuckDBPyConnection, excluded: str) -> None:
    """`excluded` is a query for the scored forecasts that a rule leaves out."""
    [(horizons, n_others)] = db.execute(f"""
        with unranked as (select *, true as is_unranked from _postfc.unranked_horizons)
        select list(distinct horizon::varchar) filter (is_unranked), count_if(is_unranked is null)
        from ({excluded}) left join unranked using (target, horizon)
    """).fetchall()
    if horizons:
        horizons.sort(key=int)
        warn(
            f"Left out horizon {' and '.join(horizons)}, as already reported at the cut-off or set "
            f"in unranked_horizons. For a ranking apart, use --horizons {','.join(horizons)}. "
            "To rank every horizon, set unranked_horizons = [] in postfc.toml."
        )
    if n_others:
        warn(f"Scored forecasts left out by exclusions: {n_others:,}. --keep-excluded keeps them.")


def warn_of_clipping(db: DuckDBPyConnection, scores: str, scale: str) -> None:
    if "n_clipped" in db.table(scores).columns and (
        n := count_of(db, f"{scores} where n_clipped > 0")
    ):
        [(model, location, target, day, horizon)] = db.execute(
            f"select model, location, target, forecast_date, horizon from {scores} "
            "where n_clipped > 0 order by all limit 1"
        ).fetchall()
        warn(
            f"Forecasts with a negative quantile or observation, which counts as 0 on the {scale} "
            f"scale: {n:,}. The first is by {model} for {location}, {target}, on {day}, "
            f"horizon {horizon}."
        )


def warn_of_offset(db: DuckDBPyConnection, scores: str, scale: str) -> None:
    for target, share, offset in db.execute(f"""
        with chosen as (from observations semi join {scores} using (target, location, stratum))
        from _offset_advice('chosen', {literal(scale)}) order by target
    """).fetchall():
        warn(
            f"The log scale adds an offset that is larger than {share:.0%} of the values of "
            f"{target} above 0, so it ranks much as the natural scale does. "
            f"Use --scale log+{offset:g}."
        )


def fitted_caveat(db: DuckDBPyConnection, scores: str, condition: str = "true") -> list[str]:
    """Return a sentence if the constants of auto were fitted on the data of these scores."""
    chosen = f"with chosen as (from {scores} where {condition})"
    return [
        text for (text,) in db.execute(f"{chosen} from _fitted_caveat('chosen')").fetchall() if text
    ]


def warn_of_undated(db: DuckDBPyConnection, scores: str, day: datetime.date) -> None:
    undated = db.execute(f"""
        select distinct target from _version_spans('known_versions')
        semi join {scores} using (location, target, stratum, target_end_date)
        where is_stand_in and _stood_at({literal(day)}, as_of, replaced_on)
    """).fetchall()
    if undated:
        warn(
            f"Some observations of {some_of(name for (name,) in undated)} have no version from "
            f"{day} or before, so later values stand in for them. Load their dated versions."
        )


def require_scores(db: DuckDBPyConnection, scores: str, output_type: str) -> None:
    problems = db.execute(
        f"select problem, count(*), count(_main_score) from _with_main_score('{scores}') "
        "group by all order by 1"
    ).fetchall()
    if not problems:
        causes = db.execute(
            "select detail from load_problems where rule ^@ 'unmatched' and rule != "
            "'unmatched exclusion' or rule = 'outcomes are no shares' order by all limit 1"
        ).fetchone()
        advice = (
            "Loosen the filters, or load the outcomes with `postfc load --db FILE --observations "
            "FILE`."
        )
        raise PostfcError(
            f"The options leave no scored forecast of the type {output_type}. "
            + (f"Loosen the filters, or see to this: {causes[0]}" if causes else advice)
        )
    if listed := ", ".join(f"{why}: {n - kept:,}" for why, n, kept in problems if n > kept):
        warn(
            f"Some forecasts lack scores ({listed}). The column problem of their scores marks them."
        )
