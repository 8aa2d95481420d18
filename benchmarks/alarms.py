"""How often the weekly job holds up submissions that real hubs accepted.

Run `python -m benchmarks.alarms [HUB ...]`. It decides as `postfc weekly --round` would on every
round of every model, and prints the grounds and then the rates. A closed round does not count.
"""

import argparse
import tarfile
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.trials import reference_data
from postfc_sql._adjust.store import store_adjustments
from postfc_sql._database.session import Session
from postfc_sql._errors import muted
from postfc_sql._load.store import store_sources
from postfc_sql._report.review import Review
from postfc_sql._weekly.decision import decide
from postfc_sql._weekly.own_files import has_quantiles
from postfc_sql._weekly.week import Job, Week

ENSEMBLES = {
    "canada": "AI4Casting_Hub-Ensemble_v1",
    "covid": "CovidHub-ensemble",
    "europe-2023": "EuroCOVIDhub-ensemble",
    "flusight": "FluSight-ensemble",
    "flusight-2022": "Flusight-ensemble",
    "macro": "MacroHub-Ensemble",
    "metrocast": "epiENGAGE-ensemble_mean",
    "respicast": "respicast-hubEnsemble",
    "respinow": "KIT-MeanEnsemble",
    "rsv-hopkins": "hub-ensemble",
}
_DESCRIPTIONS = Path(__file__).parents[1] / "docs" / "hubs"


def reviews(data: Path, hub: str, scratch: Path) -> Iterator[Review]:
    [archive] = data.glob(f"*/{hub}.tar.xz")
    with tarfile.open(archive) as files:
        files.extractall(scratch, filter="data")
    config = _DESCRIPTIONS / f"{hub}.toml"
    with Session(None) as session, muted():
        db = session.db
        summary = store_sources(
            db, [str(scratch / hub)], config=config if config.exists() else None
        )
        print(f"{hub}: {len(summary.left_out)} files do not load, and are not replayed")
        store_adjustments(db)
        rounds = "select distinct model, forecast_date from _postfc.every_forecast order by all"
        for model, day in db.execute(rounds).fetchall():
            job = Job(model, scratch / "out", scratch / "hub.duckdb", str(day))
            week = Week(model, day, "auto" if has_quantiles(db, model, day) else "original")
            review = decide(db, job, week)[0]
            del review.verdicts["Round"]
            yield review


def outcomes_of(review: Review) -> list[str]:
    """Return the decision, and for a look first the parts of the review that ask for it."""
    parts = [
        part
        for part, verdicts in review.verdicts.items()
        if any(verdict.tone == review.tone for verdict in verdicts)
    ]
    if review.tone == "stop":
        return ["refused by the hub's config" if "File" in parts else "refused as absurd"]
    if review.tone == "look":
        return ["look first", *(f"look first, for {part}" for part in parts)]
    return ["submit"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.alarms", description=__doc__)
    parser.add_argument("hubs", nargs="*", default=list(ENSEMBLES))
    found: dict[str, list[list[str]]] = {"Official ensembles": [], "Other models": []}
    for hub in parser.parse_args().hubs:
        with tempfile.TemporaryDirectory() as scratch:
            for review in reviews(reference_data(), hub, Path(scratch)):
                kind = "Official ensembles" if review.model == ENSEMBLES[hub] else "Other models"
                found[kind].append(outcomes := outcomes_of(review))
                for verdict in review.grounds:
                    cells = hub, review.model, review.day, outcomes[0], verdict.text
                    print(*cells, sep=" | ", flush=True)
    for kind, own in found.items():
        print(f"{kind}: {len(own):,} submissions")
        for outcome, n in sorted(Counter(name for names in own for name in names).items()):
            print(f"  {outcome}: {n:,} ({n / len(own):.1%})")


if __name__ == "__main__":
    main()
