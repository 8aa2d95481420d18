"""How often the weekly job holds up submissions that real hubs accepted.

Run `python -m benchmarks.alarms [HUB ...]`. It decides as `postfc weekly --round` would on every
round of each hub's official ensemble, and on every other submission with a grave alarm, which alone
can be refused as absurd. It prints the grounds, and then the rates. A closed round does not count.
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
from postfc_sql._weekly.sanity import alarms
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


def reviews(data: Path, hub: str, scratch: Path) -> Iterator[tuple[str, Review | None]]:
    """Yield each submission's model, and its review if it needs one."""
    [archive] = data.glob(f"*/{hub}.tar.xz")
    with tarfile.open(archive) as files:
        files.extractall(scratch, filter="data")
    config = _DESCRIPTIONS / f"{hub}.toml"
    with Session(None) as session, muted():
        db = session.db
        store_sources(db, [str(scratch / hub)], config=config if config.exists() else None)
        store_adjustments(db)
        rows = alarms(db, "true", "auto")
        grave = {(row["model"], row["forecast_date"]) for row in rows if row["is_grave"]}
        rounds = "select distinct model, forecast_date from _postfc.adjusted order by all"
        for model, day in db.execute(rounds).fetchall():
            review = None
            if model == ENSEMBLES[hub] or (model, day) in grave:
                job = Job(model, scratch / "out", scratch / "hub.duckdb", str(day))
                review = decide(db, job, Week(model, day, "auto"))[0]
                del review.verdicts["Round"]
            yield model, review


def outcome_of(review: Review) -> str:
    """A refusal is a `breach` if the hub's own rules are against the file, and else `absurd`."""
    if review.tone != "stop":
        return "look" if review.tone == "look" else "submit"
    return "breach" if any(v.tone == "stop" for v in review.verdicts["File"]) else "absurd"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.alarms", description=__doc__)
    parser.add_argument("hubs", nargs="*", default=list(ENSEMBLES))
    official, others = Counter[str](), Counter[str]()
    for hub in parser.parse_args().hubs:
        with tempfile.TemporaryDirectory() as scratch:
            for model, review in reviews(reference_data(), hub, Path(scratch)):
                outcome = outcome_of(review) if review else "not refused as absurd"
                (official if model == ENSEMBLES[hub] else others)[outcome] += 1
                if review:
                    for verdict in review.grounds:
                        print(hub, model, review.day, outcome, verdict.text, flush=True)
    for kind, own in (("Official ensembles", official), ("Other models", others)):
        shares = (f"{name} {n} ({n / own.total():.1%})" for name, n in sorted(own.items()))
        print(f"{kind}, {own.total():,} submissions: {', '.join(shares)}")


if __name__ == "__main__":
    main()
