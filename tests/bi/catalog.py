"""What a BI tool may ask of a postfc file: every public relation, and every macro without a UDF."""

import duckdb

from docs.generate import needs_python, parameters, public_macros

# Arguments by the name of their parameter. A new macro may need one added.
ARGUMENTS = {
    "forecasts": "'few_forecasts'",
    "more_forecasts": "'few_forecasts'",
    "relation": "'few_forecasts'",
    "scores": "'scores'",
    "quantile_levels": "[0.25, 0.5, 0.75]",
    "observations": "'observations'",
    "versions": "'observation_versions'",
    "rounds": "'few_forecasts'",
    "round": "date '2025-01-04'",
    "known_on": "date '2024-10-01'",
    "day": "date '2025-01-04'",
    "d": "date '2021-01-02'",
    "n_rows": "3",
    "x": "9",
    "scale": "'sqrt'",
    "samples": "'sample_forecasts'",
    "thresholds": "'limits'",
}
# The macros whose `forecasts` are of another output type.
FORECASTS = {"score_cdf": "'cdf_forecasts'", "score_points": "'point_forecasts'"} | dict.fromkeys(
    ["score_pmf", "reliability", "pmf_ensemble"], "'pmf_forecasts'"
)
FEW_FORECASTS = (
    "with few_forecasts as (from predictions where target = 'inc case' and horizon <= 2 "
    "and quantile_level in (0.05, 0.25, 0.5, 0.75, 0.95)), "
    "limits(category, up_to) as (values ('low', 3), ('high', null))"
)


def relations(file, kinds=("VIEW", "BASE TABLE")):
    with duckdb.connect(file, read_only=True) as db:
        rows = db.execute(
            "select table_name, table_type from information_schema.tables "
            "where table_schema = 'main' order by all"
        ).fetchall()
    return [name for name, kind in rows if kind in kinds]


def call_of(macro):
    required = [name for name in parameters(macro) if ":=" not in name]
    arguments = [FORECASTS.get(macro.name, ARGUMENTS[name]) for name in required]
    call = f"{macro.name}({', '.join(arguments)})"
    return f"{FEW_FORECASTS} " + (f"from {call}" if macro.is_table_macro else f"select {call} as x")


def queries(file):
    """Return a query for each relation and each macro that needs no Python, by name."""
    plain = [macro for macro in public_macros() if needs_python(macro) != "always"]
    return {f"relation {name}": f"from {name}" for name in relations(file)} | {
        f"macro {macro.name}": call_of(macro) for macro in plain
    }
