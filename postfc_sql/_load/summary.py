"""What a load did, for programs and for people."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pyarrow as pa

from postfc_sql._database.statements import statement
from postfc_sql._hubs.description import Fact
from postfc_sql._load.phase2_read.staging import of_sources
from postfc_sql._wording import counted, labelled

if TYPE_CHECKING:
    from postfc_sql._load.read_and_check import Prepared

_MOST_SHOWN = 8
_SHOWN_WHOLE = ("file columns", "observations", "versions")
_DESCRIPTION_COLUMNS = ("fact", "applies_to", "value", "origin")

_PROBLEMS = pa.schema(
    {"source": pa.string(), "source_row": pa.int32()}
    | dict.fromkeys(["severity", "rule", "detail"], pa.string())
    | {"n_rows_left_out": pa.int64()}
)


@dataclass(frozen=True, repr=False)
class LoadSummary:
    """What `load` or `check` found. Print it to read it.

    Attributes:
        n_files_read: Files and tables that were new or had changed.
        n_files_unchanged: Files that an earlier load had already read.
        n_files_removed: Files that have left their folder, and whose contents were unloaded.
        n_replaced: Forecasts from other files that this load replaced.
        n_forecasts: Forecasts that the database now holds from loads.
        n_observations: Final observations that it holds.
        n_versions: Dated versions of observations that it holds.
        models: The loaded models.
        targets: Each target's period and cut-off offset, in days.
        first_round: The earliest forecast date.
        last_round: The latest forecast date.
        per_100k: Whether values are stored per 100,000 people.
        stale: Stored methods and models that this load made out of date.
        problems: The rows of the view `load_problems` about these sources, and one for each file
            that was passed over, as an Arrow table.
        left_out: The submissions that were left out whole.
        description: The hub's description, as an Arrow table of `fact`, what it `applies_to`, its
            `value` and its `origin`.
        n_others: Forecasts that it holds beside the quantiles of `n_forecasts`, by output type.
            Those of `peak` are quantiles without a horizon.
        passed: The files named to `check` that keep to all of their hub's rules that were checked.
    """

    n_files_read: int
    n_files_unchanged: int
    n_files_removed: int
    n_replaced: int
    n_forecasts: int
    n_observations: int
    n_versions: int
    models: list[str]
    targets: dict[str, tuple[int, int]]
    first_round: datetime.date | None
    last_round: datetime.date | None
    per_100k: bool
    stale: list[str]
    problems: pa.Table = field(compare=False)
    left_out: list[str] = field(default_factory=list)
    description: pa.Table = field(default_factory=lambda: description_table([]), compare=False)
    n_others: dict[str, int] = field(default_factory=dict)
    passed: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return self._text(_MOST_SHOWN)

    def _text(self, most: int | None) -> str:
        files = [f"{self.n_files_read:,} read"]
        files += [f"{self.n_files_unchanged:,} unchanged"] * bool(self.n_files_unchanged)
        files += [f"{self.n_files_removed:,} gone and unloaded"] * bool(self.n_files_removed)
        forecasts = f"{self.n_forecasts:,} by {counted(len(self.models), 'model')}"
        if self.n_forecasts:
            forecasts += f", {self.first_round} to {self.last_round}"
        if self.n_replaced:
            forecasts += f"; {self.n_replaced:,} from other files replaced"
        others = ", ".join(f"{n:,} {kind}" for kind, n in self.n_others.items())
        versions = f", with {counted(self.n_versions, 'dated version')}" * bool(self.n_versions)
        targets = [
            f"{name}: periods of {'a month' if period == 30 else counted(period, 'day')}"
            + f", cut-off {counted(abs(offset), 'day')} {'after' if offset > 0 else 'before'} "
            "the forecast date" * bool(offset)
            for name, (period, offset) in self.targets.items()
        ]
        loaded = {
            "Files": [", ".join(files)],
            "Forecasts": [forecasts] * bool(self.n_forecasts or not self.n_others),
            "Other types": [others] * bool(others),
            "Observations": [f"{self.n_observations:,}{versions}"],
            "Scale": ["per 100,000 people"] * self.per_100k,
            "Targets": targets,
        }
        has_tables = self.n_files_read or self.n_files_unchanged or self.n_files_removed
        found = findings_by_kind(self.problems, self.left_out)
        return _block((loaded if has_tables else {}) | found | _verdict(self), most)


def in_full(summary: LoadSummary) -> str:
    return summary._text(None)


def nothing_loaded() -> LoadSummary:
    return LoadSummary(0, 0, 0, 0, 0, 0, 0, [], {}, None, None, False, [], _PROBLEMS.empty_table())


def _verdict(summary: LoadSummary) -> dict[str, list[str]]:
    rows = summary.problems.to_pylist()

    def sentences(severity: str) -> list[str]:
        return list(dict.fromkeys(row["detail"] for row in rows if row["severity"] == severity))

    lines = {"Window": sentences("note"), "Not checked": sentences("unchecked"), "Verdict": []}
    errors = (row for row in rows if row["severity"] == "error")
    if rejected := list({r["source"]: 0 for r in errors if r["rule"].startswith("hub rule")}):
        lines["Verdict"].append(f"The hub would reject {_files(rejected)}.")
    if summary.passed:
        extent = "the hub's rules" + " that were checked" * bool(lines["Not checked"])
        keep = "keeps" if len(summary.passed) == 1 else "keep"
        lines["Verdict"].append(f"{_files(summary.passed)} {keep} to {extent}.")
    return lines


def _files(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{len(names):,} files"


def findings_of(summary: LoadSummary) -> str:
    return _block(findings_by_kind(summary.problems, summary.left_out))


def warnings_of(summary: LoadSummary) -> list[str]:
    """Return what the user should hear even without reading the summary."""
    found = findings_by_kind(summary.problems, summary.left_out)
    messages = [f"Left out as invalid: {line}" for line in found["Invalid"]] + found["Warnings"]
    if found["Left out"]:
        messages.insert(0, _block({"Left out": found["Left out"]}))
    return messages + [stale_warning(summary)] * bool(summary.stale)


def stale_warning(summary: LoadSummary) -> str:
    return (
        f"The stored results of {', '.join(summary.stale)} are now stale. "
        "Run `postfc refresh` to make them again."
    )


def summarise(load: "Prepared", n_replaced: int, stale: list[str]) -> LoadSummary:
    staging, found = load.staging, load.found
    [(n_forecasts, models, first_round, last_round, n_observations, n_versions)] = staging.rows(
        statement("summaries.loaded")
    )
    named = of_sources(source.source_id for source in found.sources)
    problems = staging.db.execute(statement("summaries.findings", named=named)).to_arrow_table()
    strays = [
        {
            "source": name,
            "severity": "passed over",
            "rule": "stray file",
            "detail": reason,
            "n_rows_left_out": 0,
        }
        for name, reason in found.strays
    ]
    return LoadSummary(
        n_files_read=len(found.sources) - load.n_unchanged,
        n_files_unchanged=load.n_unchanged,
        n_files_removed=len(load.ledger.gone),
        n_replaced=n_replaced,
        n_forecasts=n_forecasts,
        n_observations=n_observations,
        n_versions=n_versions,
        models=sorted(models or []),
        targets={t: (p, c) for t, p, c in staging.rows("from targets order by target")},
        first_round=first_round,
        last_round=last_round,
        per_100k=load.settings.per_100k,
        stale=stale,
        problems=pa.concat_tables([problems, pa.Table.from_pylist(strays, problems.schema)]),
        left_out=staging.values(
            "select source from _postfc.sources "
            f"where is_left_out and kind = 'submission' and {named} order by source"
        ),
        description=description_table(facts_of(load)),
        n_others=dict(staging.rows(statement("summaries.other_types"))),
    )


def facts_of(load: "Prepared") -> list[tuple[str, str, Fact]]:
    """Return what is known of the named places, and then of the targets."""
    found = load.found
    places = [*found.places.values(), *(hub.own for hub, _ in found.hubs)]
    facts = [fact for description in (*places, found.description) for fact in description]
    return list({repr(fact): fact for fact in facts}.values())


def description_table(facts: list[tuple[str, str, Fact]]) -> pa.Table:
    """Give one row to the targets or columns that share a value and its origin."""
    shared: dict[tuple[str, str, str], list[str]] = {}
    for name, key, fact in facts:
        value = fact.value
        # A season's deadlines are the hub's own, and no assumption.
        n_shown = None if fact.is_chosen or name in _SHOWN_WHOLE else 3
        if isinstance(value, dict):
            value = [f"{round_}={day}" for round_, day in sorted(value.items())]
        if isinstance(value, list):
            n_shown = n_shown or len(value)
            more = f" and {len(value) - n_shown} more" * (len(value) > n_shown)
            value = ", ".join(map(str, value[:n_shown])) + more
        text = f"{value:g}" if isinstance(value, float) else str(value)
        shared.setdefault(
            (name, text.lower() if isinstance(value, bool) else text, fact.origin), []
        ).append(key)
    rows = [
        {"fact": name, "applies_to": ", ".join(keys), "value": value, "origin": origin}
        for (name, value, origin), keys in shared.items()
    ]
    return pa.Table.from_pylist(rows, pa.schema(dict.fromkeys(_DESCRIPTION_COLUMNS, pa.string())))


def findings_by_kind(problems: pa.Table, left_out: Sequence[str] = ()) -> dict[str, list[str]]:
    """Condense the problems to a line for each rule, and one for each file that was left out."""
    whole = [f"{counted(len(left_out), 'submission')}, whole:"] * bool(left_out)
    groups: dict[tuple[str, str, str], list[dict]] = {}
    for row in problems.to_pylist():
        if row["severity"] in ("note", "unchecked"):
            continue
        if row["severity"] == "error" and row["source"] in left_out:
            whole.append(f"{_place(row)}: {row['rule']}. {row['detail']}")
            continue
        is_own_line = row["severity"] == "assumed" or row["source"] is None
        key = row["severity"], row["rule"], row["detail"] if is_own_line else ""
        groups.setdefault(key, []).append(row)
    lines: dict[str, list[str]] = {"Not loaded": [], "Assumed": [], "Warnings": [], "Invalid": []}
    lines["Left out"] = whole
    for (severity, rule, detail), rows in groups.items():
        first, n_files = rows[0], len({row["source"] for row in rows})
        where = first["source"] if n_files == 1 else f"{n_files:,} files"
        if rule == "stray file":
            more = f" and {counted(n_files - 1, 'other stray file')}" * (n_files > 1)
            lines["Not loaded"].append(f"{first['source']} ({first['detail']}){more}")
        elif severity == "passed over":
            n_rows = sum(row["n_rows_left_out"] for row in rows)
            what = rule.replace("rows", "row", 1) if n_rows == 1 else rule
            lines["Not loaded"].append(f"{n_rows:,} {what}, in {where}")
        elif severity == "assumed":
            lines["Assumed"].append(f"{where}: {detail}" if where else detail)
        elif first["source"] is None:
            lines["Warnings"].append(detail)
        else:
            more = f" {len(rows) - 1:,} more like it are in load_problems." * (len(rows) > 1)
            label = "Invalid" if severity == "error" else "Warnings"
            lines[label].append(f"{_place(first)}: {rule}. {first['detail']}{more}")
    return lines


def _place(row: dict) -> str:
    return str(row["source"]) + f", row {row['source_row']}" * bool(row["source_row"])


def _block(sections: dict[str, list[str]], most: int | None = _MOST_SHOWN) -> str:
    shown = dict(sections)
    for label, entries in sections.items():
        if most and len(entries) > most + 1 and label != "Not checked":
            more = f"... and {len(entries) - most:,} more, which `postfc check` lists"
            shown[label] = [*entries[:most], more]
    return "\n".join(labelled(shown, 14))
