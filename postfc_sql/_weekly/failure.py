"""Keeps a run that fails, or is killed, from leaving an earlier run's results looking current."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from postfc_sql._errors import PostfcError
from postfc_sql._report.pages import checked_path
from postfc_sql._report.review import Review, summary_lines, write_review
from postfc_sql._report.review_words import Verdict
from postfc_sql._weekly.outbox import Outbox


@contextmanager
def failing_safely(outbox: Outbox) -> Iterator[None]:
    """Make the page say "do not submit" until the block has written a review of its own."""
    page: Path | None = None
    try:
        unfinished = "This run has not finished. Unless it is still going, run it again."
        write_review(_refusal(outbox, unfinished), checked_path(outbox.page))
        page = outbox.page
        yield
    except Exception as error:
        review = _refusal(outbox, f"The run failed. {error}")
        # The first error is the one to report.
        with suppress(PostfcError, OSError):
            review.verdicts["File"] += outbox.withdraw()
        with suppress(PostfcError, OSError):
            if page := page or outbox.last_page():
                write_review(review, page)
        # The error itself follows, on stderr.
        review.verdicts["File"][0] = Verdict("stop", "The run failed.")
        print(*summary_lines(review), sep="\n", flush=True)
        raise


def _refusal(outbox: Outbox, reason: str) -> Review:
    return Review(outbox.name, outbox.day, [outbox.out], {"File": [Verdict("stop", reason)]})
