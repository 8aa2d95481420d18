"""Measures post-processing methods, ensembles and forecasters on all the trials."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.forecasters import measure_forecaster
from benchmarks.skill import Figures, measure_ensemble, measure_method
from benchmarks.skill_tables import trial_table, write_row
from benchmarks.trials import DATA_SETS, opened, reference_data
from postfc_sql._catalogue.ensembles import ENSEMBLES
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS

_POOLED = {"pool_locations": True, "fit_scale": "sqrt", "half_life": 4}
# By label, whose first word names the method or the ensemble: its options.
_METHODS = {
    **{name: {} for name in ("original", *METHODS)},
    **{name: {"methods": ["cqr", "qsa_uniform", name]} for name in COMBINATIONS},
    **{f"{name}, pooled": _POOLED for name in ("cqr", "qsa_uniform")},
}
_ENSEMBLES: dict[str, dict] = {name: {} for name in ENSEMBLES}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.methods", description=__doc__)
    parser.add_argument("--method", action="append", choices=list(_METHODS), default=[])
    parser.add_argument("--ensemble", action="append", choices=list(_ENSEMBLES), default=[])
    parser.add_argument("--forecaster", action="append", default=[], metavar="NAME")
    parser.add_argument("--write", action="store_true", help="update docs/which-method.md")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the databases here")
    arguments = parser.parse_args()
    if not (arguments.method or arguments.ensemble or arguments.forecaster):
        arguments.method, arguments.ensemble = list(_METHODS), list(_ENSEMBLES)

    data = reference_data()
    with tempfile.TemporaryDirectory() as scratch:
        for table, labels, options, measure in (
            ("methods", arguments.method, _METHODS, measure_method),
            ("ensembles", arguments.ensemble, _ENSEMBLES, measure_ensemble),
            ("forecasters", arguments.forecaster, {}, measure_forecaster),
        ):
            for label in labels:
                figures: Figures = {}
                for data_set in DATA_SETS:
                    with opened(data_set, data, arguments.keep or Path(scratch)) as db:
                        figures |= measure(db, data_set, label.split(",")[0], options.get(label))
                print(f"## {table}: {label}\n\n{trial_table(figures)}\n", flush=True)
                if arguments.write and options:
                    write_row(table, label, figures)


if __name__ == "__main__":
    main()
