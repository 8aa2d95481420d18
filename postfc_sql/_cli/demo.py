import shlex
from pathlib import Path
from typing import Annotated

import typer

from postfc_sql._cli.adjust import adjust_in, compared
from postfc_sql._cli.load import load_into
from postfc_sql._cli.output import note, show
from postfc_sql._cli.resources import writing
from postfc_sql._cli.run import write_report_of
from postfc_sql._errors import PostfcError

_METHODS = ["auto", "cqr", "qsa_uniform"]


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the hub, its database and its report go.")
    ] = Path("postfc-demo"),
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another hub.")] = 1,
) -> None:
    """Simulate a small hub, then load, adjust and score it and write a report.

    It also writes a health department's admissions, for `postfc outlook`.
    """
    from postfc_sql._demo.admissions import write_department
    from postfc_sql._demo.hub_folder import NOTICE, is_simulated, write_hub
    from postfc_sql._demo.simulate import simulate_hub

    hub, db, report = out / "hub", out / "hub.duckdb", out / "report.html"
    in_the_way = [path for path in (hub, db, report, out / "department") if path.exists()]
    if in_the_way and not is_simulated(hub):
        raise PostfcError(
            f"{in_the_way[0]} exists and was not made by the demo. Name another folder with --out."
        )
    note(NOTICE)
    write_hub(simulate_hub(seed=seed), hub)
    write_department(out / "department", seed)
    with writing(db, create=True) as database:
        database.execute("insert or replace into postfc_metadata values ('simulated', 'true')")
        load_into(database, [hub])
        names = adjust_in(database, {"methods": _METHODS, "protocol": "realtime"})
        result = compared(database, names)
    show(result)
    write_report_of(db, report)
    note(f"Next, try: postfc score --db {shlex.quote(str(db))}")
