"""The examples in README.md and docs/ run on the demo, and their links lead somewhere."""

import re
import shutil
from urllib.parse import unquote

import pytest

from tests.docs import pages
from tests.processes import ROOT, demo_copy, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples_of(page):
    return pages.examples(page.read_text(encoding="utf-8"))


def marked(page):
    code = "\n".join(example.code for example in examples_of(page))
    needs_extras = re.search(r"postfc dbt|postfc_sql\.dbt|spark", code)
    mark = pytest.mark.integration if needs_extras else pytest.mark.slow
    return pytest.param(page, id=page.name, marks=mark)


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if examples_of(page)])
def test_the_examples_run(page, tmp_path, tmp_path_factory):
    if not examples_of(page)[0].code.startswith("postfc demo"):
        demo_copy(tmp_path, tmp_path_factory)
    python("-m", pages.__name__, page, cwd=tmp_path)
    shutil.rmtree(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    links = re.findall(
        r"\]\(([^)\s]+)[^)]*\)|(?:src|href)=\"([^\"]+)", prose(page, keep_code=False)
    )
    broken = []
    for link in map("".join, links):
        if re.match(r"[a-z]+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def prose(page, *, keep_code):
    text = pages.FENCED.sub("", page.read_text(encoding="utf-8"))
    return text if keep_code else re.sub(r"`[^`]*`", "", text)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page, keep_code=True))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_examples_are_found_in_order_and_can_be_skipped():
    page = "\n".join(
        [
            *("```sh", "pip install x  # it's skipped", "postfc a \\", "  --b 'c", "d'", "```"),
            *("<!-- not run: needs data -->", "```python", "1 / 0", "```"),
            *("- An item:", "  ```sql", "  select 1;", "  ```"),
            *("```yaml", "postfc no", "```"),
        ]
    )
    assert pages.examples(page) == [
        pages.Example("sh", 2, "postfc a \\\n  --b 'c\nd'"),
        pages.Example("sql", 13, "select 1;\n"),
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_tables_and_not_arrow_s_buffers(page):
    assert not [each.line for each in examples_of(page) if "to_pyarrow()" in each.code]
