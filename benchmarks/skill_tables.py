"""Lays out the trials' figures as Markdown, and keeps the tables in the docs up to date."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from benchmarks.skill import Figures, overall

PAGE = Path(__file__).parents[1] / "docs" / "which-method.md"
_HEADINGS = {
    "ratio": "WIS ratio",
    "improved": "Improved",
    "worst": "Worst",
    "best_quarter": "Best quarter",
    "worst_quarter": "Its worst trial",
    "official": "Hub's ensemble",
    "to_official": "Over the hub's ensemble",
    "on_logs": "On logs",
    "coverage": "90% coverage",
    "smallest": "Smallest fifth",
    "largest": "Largest fifth",
    "made": "Tasks forecast",
}
_COLUMNS = {
    "methods": ["ratio", "improved", "worst", "best_quarter", "worst_quarter", "coverage"],
    "ensembles": ["ratio", "worst", "coverage"],
}
# A ratio this close to 1 counts as no harm.
_MARGIN = 0.01


def trial_table(figures: Figures) -> str:
    """One row per trial, and one for all of them."""
    rows = figures | {"**All**": overall(figures)}
    columns = [name for name in _HEADINGS if name in next(iter(figures.values()))]
    lines = [_line(title, row, columns) for title, row in rows.items()]
    return _markdown("Trial", columns, lines)


def row_of(table: str, label: str, figures: Figures) -> str:
    name, comma, rest = label.partition(",")
    return _line(f"`{name}`{comma}{rest}", overall(figures), _COLUMNS[table])


def write_row(table: str, label: str, figures: Figures) -> None:
    """Put the label's row in the page's table of methods or ensembles, which has the best first."""
    page = PAGE.read_text(encoding="utf-8")
    before, start, rest = page.partition(f"<!-- table: {table} -->\n")
    old, end, after = rest.partition("<!-- end -->")
    new = row_of(table, label, figures)
    lines = {line.split("|")[1]: line for line in [*old.strip().splitlines()[2:], new]}
    ranked = sorted(lines.values(), key=lambda line: float(line.split("|")[2].strip(" *")))
    text = _markdown(table[:-1].capitalize(), _COLUMNS[table], ranked)
    PAGE.write_text(f"{before}{start}\n{text}\n\n{end}{after}", encoding="utf-8")


def _line(title: str, figures: Mapping[str, float | None], columns: list[str]) -> str:
    return _joined([title, *(_cell(name, figures.get(name)) for name in columns)])


def _cell(figure: str, value: float | None) -> str:
    if value is None:
        return ""
    if figure in ("improved", "coverage", "smallest", "largest", "made"):
        return f"{value:.0%}"
    text = f"{value:.3f}" if value < 10 else f"{value:.3g}"
    return f"**{text}**" if value > 1 + _MARGIN else text


def _markdown(first: str, columns: list[str], lines: list[str]) -> str:
    headings = _joined([first, *(_HEADINGS[name] for name in columns)])
    return "\n".join([headings, "|---|" + "--:|" * len(columns), *lines])


def _joined(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
