"""What a reader does to the page, and sees on it."""

import csv
import io


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")
    return " ".join(page.inner_text("#view").split())


def choose(page, selector, label):
    page.select_option(f"#{selector}", label=label)
    return settle(page)


def view(page, name):
    page.locator("#views").get_by_text(name, exact=True).click()
    return settle(page)


def every_view(page):
    for name in page.locator("#views a").all_text_contents():
        yield name, view(page, name)


def tick(page, model):
    page.click("#models summary")
    page.locator("#models").get_by_label(model, exact=True).click()
    page.keyboard.press("Escape")
    return settle(page)


def drawn(page, chart):
    return page.locator(f"#{chart} svg text").all_text_contents()


def cells(page, table):
    """By model, the text of its cells."""
    script = """rows => rows.map(({cells: [name, ...rest]}) =>
        [name.firstChild.textContent, rest.map(cell => cell.textContent)])"""
    return dict(page.eval_on_selector_all(f"#{table} tbody tr", script))


def save(page, figure, kind):
    with page.expect_download() as download:
        page.locator(f".of-{figure} .saving").get_by_text(kind).click()
    assert download.value.suggested_filename.endswith(f".{kind.lower()}")
    return download.value.path().read_bytes()


def saved_rows(page, figure):
    return list(csv.DictReader(io.StringIO(save(page, figure, "CSV").decode("utf-8-sig"))))
