"""What `score` and `compare` print for each output type.

To record a release, run `python -m tests.release.printed FILE.json` with that release installed.
"""

import contextlib
import io
import json
import lzma
import sys
import tempfile
from pathlib import Path

from postfc_sql._cli.app import main
from tests.types.hubs import write_other_types

RANKINGS = ("score", "score --by horizon", "compare", "compare --show skill")
COMMANDS = [
    *(f"{command} --db quantiles.duckdb --output-type quantile" for command in RANKINGS),
    "score --db quantiles.duckdb --by model,location --scale log --metric ae_median",
    "compare --db quantiles.duckdb --show change --by model",
    *(
        f"{command} --db types.duckdb --output-type {kind}"
        for kind in ("pmf", "cdf", "sample", "trajectory", "point", "peak")
        for command in RANKINGS
    ),
]


def printed(folder):
    """Return the lines of CSV that each command prints."""
    with contextlib.chdir(folder):
        sample = Path(__file__).with_name("format-2.duckdb.xz").read_bytes()
        Path("quantiles.duckdb").write_bytes(lzma.decompress(sample))
        write_other_types(Path("types"))
        _run("load types/hub --db types.duckdb")
        return {command: _run(f"{command} --format csv") for command in COMMANDS}


def _run(command):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(command.split())
    return out.getvalue().splitlines()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(sys.argv[1]).write_text(json.dumps(printed(scratch), indent=1) + "\n")
