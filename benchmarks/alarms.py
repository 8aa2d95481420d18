"""How often the weekly job holds up submissions that real hubs accepted.

Run `python -m benchmarks.alarms [HUB ...]`. It decides on each loaded model and round as
`postfc weekly --round` would, prints each refusal and each official ensemble's alarm, and then the
rates. That a round is closed does not count.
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
_OUTCOMES = ("submit", "look", "breach", "absurd")


def reviews(data: Path, hub: str, scratch: Path, *, ensemble_only: bool) -> Iterator[Review]:
    [archive] = data.glob(f"*/{hub}.tar.xz")
    with tarfile.open(archive) as files:
        files.extractall(scratch, filter="data")
    config = _DESCRIPTIONS / f"{hub}.toml"
    with Session(None) as session, muted():
        db = session.db
        store_sources(db, [str(scratch / hub)], config=config if config.exists() else None)
        store_adjustments(db, models=[ENSEMBLES[hub]] if ensemble_only else None)
        rounds = "select distinct model, forecast_date from _postfc.adjusted order by all"
        for model, day in db.execute(rounds).fetchall():
            job = Job(model, scratch / "out", scratch / "hub.duckdb", str(day))
            review = decide(db, job, Week(model, day, "auto"))[0]
            del review.verdicts["Round"]
            yield review


def outcome_of(review: Review) -> str:
    """A refusal is a `breach` if the hub's own rules are against the file, and else `absurd`."""
    if review.tone != "stop":
        return "look" if review.tone == "look" else "submit"
    return "breach" if any(v.tone == "stop" for v in review.verdicts["File"]) else "absurd"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.alarms", description=__doc__)
    parser.add_argument("hubs", nargs="*", default=list(ENSEMBLES))
    parser.add_argument("--ensembles", action="store_true", help="leave out the other models")
    arguments = parser.parse_args()
    counts = {"official ensembles": Counter[str](), "other models": Counter[str]()}
    for hub in arguments.hubs:
        with tempfile.TemporaryDirectory() as scratch:
            replay = reviews(
                reference_data(), hub, Path(scratch), ensemble_only=arguments.ensembles
            )
            for review in replay:
                outcome, is_official = outcome_of(review), review.model == ENSEMBLES[hub]
                counts["official ensembles" if is_official else "other models"][outcome] += 1
                for verdict in review.grounds:
                    if is_official or verdict.tone == "stop":
                        print(hub, review.model, review.day, outcome, verdict.text, flush=True)
    for kind, own in counts.items():
        shares = (
            f"{name} {own[name]} ({own[name] / (own.total() or 1):.1%})" for name in _OUTCOMES
        )
        print(f"{kind}, {own.total()} submissions: {', '.join(shares)}")


if __name__ == "__main__":
    main()
