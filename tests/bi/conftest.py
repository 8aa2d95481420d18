from datetime import date, timedelta

import pytest

from postfc_sql._cli.app import main
from postfc_sql._demo.hub_folder import write_hub
from postfc_sql._demo.simulate import simulate_hub
from tests.types.hubs import write_other_types


@pytest.fixture(scope="session")
def bi_file(tmp_path_factory):
    """A small database in which every view has rows."""
    folder = tmp_path_factory.mktemp("bi")
    write_hub(simulate_hub(n_locations=2, n_rounds=8), folder / "hub")
    (folder / "hub/model-output/baseline/2020-01-04-baseline.csv").write_text("no,forecast\n1,2\n")
    places = folder / "locations.csv"
    places.write_text("location,location_name,population\n06,West,3900000\n25,Bay,700000\n")
    counts = folder / "counts.csv"
    weeks = (f"{date(2024, 9, 7) + timedelta(7 * n)},01,admissions,{50 + n}" for n in range(6))
    counts.write_text("\n".join(["date,location,target,observed", *weeks]))
    file = folder / "hub.duckdb"
    for command, *arguments in [
        ["load", folder / "hub", "--skip-invalid"],
        ["ensemble", "--method", "stacking"],
        ["adjust", "--methods", "cqr,qsa_uniform,ensemble", "--cv-init-training", "0.5"],
        ["outlook", counts, "--out", folder / "outlook", "--target", "admissions"],
        ["load", write_other_types(folder / "others"), "--locations", places],
    ]:
        with pytest.raises(SystemExit) as exit_:
            main([command, "--db", str(file), *map(str, arguments)])
        assert not exit_.value.code
    return file
