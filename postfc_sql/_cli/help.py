"""Lays out a command's help: the few options that most users need, and then the rest by subject."""

import re
from typing import Any

from typer.core import TyperCommand

# Options go by their parameters' names. Required ones always come first.
_MAIN = {
    "demo": "out seed",
    "outlook": "threshold capacities incomplete target",
    "weekly": "mine forecaster observations method round",
    "run": "observations methods report",
    "load": "observations locations config skip_invalid",
    "check": "observations config db write_config require_open",
    "adjust": "methods models round",
    "ensemble": "method name models exclude_models round",
    "score": "by table baseline scale output_type",
    "compare": "table by compare baseline scale",
    "backtest": "forecaster name target horizons start end",
    "forecast": "forecaster name target horizons round",
    "report": "out baseline evaluation scale",
    "export": "models method round name format",
    "query": "output_format",
    "dbt": "artifacts show_project",
}
_DATA = {
    "More to load": "observations locations exclusions config db per_100k quantiles_from_samples",
    "How tables are read": "columns constants stratum date_order week decimal encoding "
    "skip_invalid strict",
    "The calendar": "period cutoff_offset cutoffs reporting_lag",
}
_METHODS = {
    "What methods learn from": "protocol final_observations cv_init_training min_history window "
    "half_life pool_locations fit_scale",
    "Bounds": "floor ceiling",
    "For particular methods": "margin_rule lower_bound upper_bound penalty refit_every step "
    "max_reference_share",
}
_CHOICE = {
    "Which forecasts": "evaluation output_type models methods locations exclude_locations targets "
    "horizons first last split quantile_levels keep_excluded",
    "Which models qualify": "min_location_share min_round_share min_task_share",
    "How they are scored": "metric truth_as_of count_median_twice log_score_cap",
}
_FORECASTERS = {
    "What is forecast": "every_days quantile_levels floor ceiling",
    "What it learns from": "window window_days n_training latency pooled per_population fit_scale",
    "For particular forecasters": "companion christmas predictors lags trainer n_basis "
    "drop_seasons breaks",
}
_GROUPS = {
    "outlook": _DATA,
    "weekly": {
        "The submission": "name review overwrite allow_extreme",
        "For a forecaster": "target horizons companion christmas",
        **_METHODS,
        **_DATA,
    },
    "run": {
        "Which forecasts are adjusted": "models targets horizons round",
        "What is shown": "by scale baseline no_report output_format",
        **_METHODS,
        **_DATA,
    },
    "load": _DATA,
    "check": _DATA,
    "adjust": {"Which forecasts": "locations targets horizons", **_METHODS},
    "ensemble": {
        "The members": "designated member_method min_members importance",
        "The result": "output_type quantile_levels n_samples floor ceiling",
        "Trained ensembles": "n_best theta max_weight fit_by window_weeks min_history loss "
        "min_coverage final_observations",
        "Weights from a file": "weights date_order decimal encoding",
    },
    "score": _CHOICE,
    "compare": {
        "Tests and intervals": "test n_permutations confidence n_resamples block_length seed",
        **_CHOICE,
    },
    "backtest": _FORECASTERS,
    "forecast": _FORECASTERS,
    "report": _CHOICE,
    "export": {"What else to write": "as_hub tables", "Safeguards": "overwrite allow_invalid"},
}


# Typer shows Python's types where a user expects a stand-in for the value.
_STAND_INS = {r" <(str|path|list\[\w+\])>$": "", "<int.*>": "N", "<float.*>": "X", "[<>]": ""}


class GroupedCommand(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (p for p in self.get_params(ctx) if p.param_type_name == "argument")
        return ["[OPTIONS]", *(p.metavar or str(p.name).upper() for p in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = {
            "Main options": _MAIN.get(self.name or "", ""),
            **_GROUPS.get(self.name or "", {}),
        }
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", *groups, "Other options")
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usage, text = record
                for pattern, stand_in in _STAND_INS.items():
                    usage = re.sub(pattern, stand_in, usage)
                sections[_title(parameter, groups)].append((usage, text))
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def _title(parameter: Any, groups: dict[str, str]) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    if parameter.required:
        return "Main options"
    titles = (title for title, names in groups.items() if parameter.name in names.split())
    return next(titles, "Other options")
