import pytest

import postfc_sql as pf
from postfc_sql._ensemble.weights_file import read_weights
from tests.ensemble.hubs import monday


def test_a_file_of_weights_as_a_spreadsheet_saves_it(tmp_path):
    text = "My weights\r\nModel;Location;Forecast date;Weight\r\n a ;06;24/05/2021;0,25\r\n;;;\r\n"
    (tmp_path / "w.csv").write_text(text, encoding="utf-16", newline="")
    assert read_weights(tmp_path / "w.csv") == [
        {"model": "a", "location": "06", "forecast_date": monday(20), "weight": 0.25}
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model,weight\na,1\nb,lots\n", "row 3. The weight is 'lots'"),
        ("model,weight\na,-1\n", "row 2. The weight is '-1'"),
        ("model,weight\n,1\n", "row 2. The model is ''"),
        ("model,horizon,weight\na,1.5,1\n", "The horizon is '1.5'"),
        ("model,share\na,1\n", "needs the columns model and weight"),
        ("model,weight\n", "no rows"),
    ],
)
def test_a_faulty_file_of_weights_is_refused(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(pf.PostfcError, match=message):
        read_weights(tmp_path / "w.csv")
