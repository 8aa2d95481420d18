"""Measures every method and ensemble on three hubs, and rewrites docs/which-method.md's tables."""

import argparse
import json
import os
import re
import tempfile
import warnings
from pathlib import Path
from statistics import geometric_mean

from benchmarks.method_trials import DataSet, Figures, measure_ensembles, measure_methods
from postfc_sql import PostfcWarning
from postfc_sql._database.session import Resources, Session

PAGE = Path(__file__).parents[1] / "docs" / "which-method.md"
_EUROPEAN_HUB = ("EuroCOVIDhub-ensemble", "EuroCOVIDhub-baseline")
DATA_SETS = {
    "uk": DataSet("UK", "uk-challenge/paper-input.csv", (), _EUROPEAN_HUB),
    "europe-2021": DataSet(
        "Europe",
        "europe-2021/forecasts.parquet",
        ("europe-2021/observations.parquet",),
        _EUROPEAN_HUB,
    ),
    "flusight": DataSet(
        "FluSight",
        "flusight/forecasts.parquet",
        ("flusight/observations.parquet", "flusight/observation_versions.parquet"),
        tuple(
            f"FluSight-{name}"
            for name in ("ensemble", "baseline", "lop_norm", "trained_mean", "trained_med")
        ),
        cutoff_offset=-3,
    ),
}
_HEADINGS = {
    "ratio": "WIS ratio",
    "improved": "Improved",
    "worst": "Worst",
    "log_ratio": "Log-WIS ratio",
    "hub_ratio": "Hub ensemble",
    "coverage": "90% coverage",
}
# A ratio this close to 1 counts as no change.
_MARGIN = 0.01


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.methods", description=__doc__)
    parser.add_argument("--threads", type=int, help="the default is all cores")
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="save figures here, and reuse those it holds"
    )
    arguments = parser.parse_args()
    data = Path(os.environ.get("POSTFC_REFERENCE_DATA", "../shared/data")).resolve()
    if not all((data / data_set.forecasts).is_file() for data_set in DATA_SETS.values()):
        parser.exit(1, f"The three hubs are not in {data}. Set POSTFC_REFERENCE_DATA.\n")

    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name, data_set in DATA_SETS.items():
            file = folder / f"{name}.json"
            if not file.exists():
                figures = measure(
                    data_set, data, Path(scratch) / f"{name}.duckdb", arguments.threads
                )
                file.write_text(json.dumps(figures, indent=1))
            results[data_set.title] = json.loads(file.read_text())
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8"), results), encoding="utf-8")
    print(f"Rewrote the tables in {PAGE}.")


def measure(data_set: DataSet, data: Path, file: Path, threads: int | None) -> dict[str, Figures]:
    with Session(file, resources=Resources(threads)) as session, warnings.catch_warnings():
        warnings.simplefilter("ignore", PostfcWarning)
        data_set.load(session.db, data)
        return {
            "methods": measure_methods(session.db, data_set),
            "ensembles": measure_ensembles(session.db, data_set),
        }


def rewritten(page: str, results: dict[str, dict[str, Figures]]) -> str:
    """Replace what stands between each `<!-- table: NAME -->` and the next `<!-- end -->`."""
    methods = {title: result["methods"] for title, result in results.items()}
    ensembles = {title: result["ensembles"] for title, result in results.items()}
    tables = {
        "methods": _overview(methods, "Method", "original", ["worst", "coverage"]),
        "ensembles": _overview(ensembles, "Ensemble", "median", ["worst", "log_ratio", "coverage"]),
    } | {title: _details(figures) for title, figures in methods.items()}
    return re.sub(
        r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{tables[found[2]]}\n\n{found[3]}",
        page,
        flags=re.DOTALL,
    )


def _overview(results: dict[str, Figures], kind: str, reference: str, more: list[str]) -> str:
    """One row per label, the best first: its WIS ratio on each data set, and what they come to."""
    labels = next(iter(results.values()))
    ratios = {label: [figures[label]["ratio"] for figures in results.values()] for label in labels}
    rows = [
        [
            _label(label),
            "reference" if label == reference else _verdict(ratios[label]),
            *(_cell("ratio", ratio) for ratio in ratios[label]),
            *(
                " / ".join(_cell(n, figures[label][n]) for figures in results.values())
                for n in more
            ),
        ]
        for label in sorted(labels, key=lambda label: geometric_mean(ratios[label]))
    ]
    return _markdown([kind, "Verdict", *results, *(_HEADINGS[name] for name in more)], rows)


def _details(figures: Figures) -> str:
    rows = [
        [_label(label), *(_cell(name, figures[label][name]) for name in _HEADINGS)]
        for label in sorted(figures, key=lambda label: figures[label]["ratio"])
    ]
    size = figures["original"]
    return (
        f"{size['n_pairs']} pairs of model and target, {size['n_forecasts']:,} forecasts.\n\n"
        + _markdown(["Method", *_HEADINGS.values()], rows)
    )


def _verdict(ratios: list[float]) -> str:
    n_helps = sum(ratio < 1 - _MARGIN for ratio in ratios)
    n_harms = sum(ratio > 1 + _MARGIN for ratio in ratios)
    parts = [f"helps on {n_helps}"] * bool(n_helps) + [f"**harms on {n_harms}**"] * bool(n_harms)
    return ", ".join(parts) or "no change"


def _label(label: str) -> str:
    name, comma, rest = label.partition(",")
    return label if " " in name else f"`{name}`{comma}{rest}"


def _cell(figure: str, value: float) -> str:
    if figure in ("improved", "coverage"):
        return f"{value:.0%}"
    text = f"{value:.3f}" if value < 10 else f"{value:.3g}"
    return f"**{text}**" if value > 1 + _MARGIN else text


def _markdown(headings: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))


if __name__ == "__main__":
    main()
