import pytest

import postfc_sql as pf
from postfc_sql._demo.admissions import write_department

pytestmark = pytest.mark.integration


def test_the_outlook_fits_a_phone_and_a_desk_and_asks_for_nothing(visit, tmp_path):
    write_department(tmp_path, seed=1)
    pf.outlook(tmp_path / "admissions.csv", tmp_path, capacities=tmp_path / "capacities.csv")
    for width in (340, 1200):
        page = visit(tmp_path / "outlook.html", width=width, ready="footer")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.locator("svg").count() == 6
        assert page.locator("h3").first.inner_text().startswith("West")
