"""A model's metadata is held to the hub's schema."""

import urllib.request
from pathlib import Path

import pytest

from postfc_sql._hubs.verdict import Rulebook
from tests.hubs.hubs import configure
from tests.load.files import write

TEXT = {"type": "string"}
NAMES = {"team_abbr": TEXT, "model_abbr": TEXT}
PERSON = {"properties": {"email": TEXT | {"format": "email"}}, "required": ["email"]}
SCHEMA = {
    "properties": NAMES
    | {
        "license": {"enum": ["MIT"], "description": "On what terms."},
        "people": {"type": "array", "items": PERSON},
        "version": TEXT | {"maxLength": 10},
    },
    "required": [*NAMES, "license", "people"],
    "additionalProperties": False,
}
VALID = "team_abbr: t\nmodel_abbr: a\nlicense: MIT\npeople:\n  - email: a@example.org\n"
FILE = "hub/model-metadata/t-a.yml"


@pytest.fixture(autouse=True)
def _hub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure(model_metadata_schema=SCHEMA)


def judged():
    verdict = Rulebook.at("hub", {}).judge_model("t-a", Path("out"))
    return " ".join(breach.detail for breach in verdict.breaches), " ".join(verdict.unchecked)


@pytest.mark.parametrize(
    "place", [FILE, "hub/model-metadata/t-a.yaml", "out/model-metadata/t-a.yml"]
)
@pytest.mark.parametrize(
    "text", [VALID, f"\ufeff{VALID}version: 2030-01-05", f"{VALID}version: [a]"]
)
def test_valid_metadata(place, text):
    assert "model-metadata/t-a.yml, which is missing" in judged()[0]
    write(place, text)
    assert judged() == ("", "")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (VALID.replace("MIT", "mine"), "license: 'mine' is not one of"),
        (VALID.replace("license: MIT\n", ""), "'license' is a required property"),
        (VALID.replace("@example.org", ""), "people 1 email: 'a' is not a 'email'"),
        (VALID.replace("abbr: a", "abbr: b"), "the model is called t-b, and the file t-a"),
        (f"{VALID}version: 1.0", "version: 1.0 is not of type 'string'"),
        (f"{VALID}version: {'x' * 11}", "version is longer than 10 characters"),
        (f"{VALID}colour: red", "'colour' was unexpected"),
        (f"{VALID}license: MIT", "line 6 (license is given twice)"),
        (f"{VALID}version: a: b", "is not valid YAML at line 6"),
        ("- a", "does not consist of lines like"),
        ("", "'team_abbr' is a required property"),
    ],
)
def test_invalid_metadata(text, fault):
    write(FILE, text)
    assert fault in judged()[0]


def test_one_file_per_model():
    write(FILE, VALID)
    write(FILE.replace(".yml", ".yaml"), VALID)
    assert "both a .yml and a .yaml" in judged()[0]


def test_a_remote_reference_is_not_fetched(monkeypatch):
    asked = []
    monkeypatch.setattr(urllib.request, "urlopen", asked.append)
    configure(model_metadata_schema={"$ref": "https://schemas.invalid/model.json"})
    write(FILE, VALID)
    faults, unchecked = judged()
    assert (faults, asked) == ("", [])
    assert "https://schemas.invalid/model.json, which postfc does not fetch" in unchecked


def test_a_faulty_schema_is_named_as_unchecked():
    configure(model_metadata_schema={"required": 3})
    write(FILE, VALID)
    assert "is no valid JSON schema" in judged()[1]


@pytest.mark.parametrize("schema", [SCHEMA, {"properties": NAMES}, {"required": ["notes"]}, {}])
def test_a_blank_file_is_not_valid(schema):
    configure(model_metadata_schema=schema)
    place, text = Rulebook.at("hub", {}).blank_metadata("t-a", Path("out"))
    write(Path("out", place), text)
    assert judged()[0].startswith("In out/model-metadata/t-a.yml")
    assert Rulebook.at("hub", {}).blank_metadata("t-a", Path("out")) is None


def test_a_blank_file_is_valid_once_it_is_filled_in():
    place, text = Rulebook.at("hub", {}).blank_metadata("t-a", Path("out"))
    assert "# On what terms.\n# One of: MIT.\nlicense:\n" in text
    filled = text.replace("license:", "license: MIT").replace("email:", "email: a@example.org")
    write(Path("out", place), filled)
    assert judged() == ("", "")
