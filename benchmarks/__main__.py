"""Measures postfc_sql in one run, and prints a Markdown table for each suite."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.harness import isolated, markdown, run_suite

_USUAL_SUITES = ["commands", "whole_hubs", "peers", "hub_load", "samples", "backtests", "views"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--suite",
        action="append",
        choices=[*_USUAL_SUITES, "outlooks", "growth", "memory", "spark"],
        help="may be repeated. Only on request: outlooks, growth (10 GB of disk), memory, spark",
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median")
    parser.add_argument("--simulated", action="store_true", help="ignore the reference data")
    arguments = parser.parse_args()

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    data = Path(os.environ.get("POSTFC_REFERENCE_DATA", "../shared/data")).resolve()
    is_real = (data / "flusight").is_dir() and not arguments.simulated
    print(f"{os.cpu_count()} cores, {'reference' if is_real else 'simulated'} data")
    for suite in arguments.suite or _USUAL_SUITES:
        with tempfile.TemporaryDirectory() as workdir:
            rows = isolated(run_suite, suite, data if is_real else None, workdir, arguments.repeats)
        print(f"\n## {suite}\n\n{markdown(rows)}", flush=True)


if __name__ == "__main__":
    main()
