from benchmarks.skill_tables import PAGE
from postfc_sql._catalogue.ensembles import ENSEMBLES
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS


def test_the_page_has_a_row_for_every_method_and_ensemble():
    methods, ensembles = PAGE.read_text(encoding="utf-8").split("<!-- table: ")[1:]
    for table, names in ((methods, [*METHODS, *COMBINATIONS]), (ensembles, ENSEMBLES)):
        for name in names:
            assert f"\n| `{name}` | " in table, (
                f"{name} is missing. Run `make trials ARGS=--write`."
            )
