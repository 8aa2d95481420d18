"""The settings of a comparison, checked in the same way for the functions and the commands."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.scores import SCORES
from postfc_sql._database.quoting import identifier, literal, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._scores.settings import SPLITS, require_count, require_probability

TESTS = ("permutation", "wilcoxon")
_LEVEL = 0.05
_MOST_GROUPS_NAMED = 3
_Groups = list[tuple[str, list[str]]]


@dataclass(frozen=True)
class Comparison:
    """The options that every macro for relative skill takes."""

    compare: str
    by: list[str]
    metric: str
    baseline: str | None
    include_baseline: bool

    def __post_init__(self) -> None:
        if self.compare not in ("model", "method"):
            raise PostfcError(f"compare must be 'model' or 'method', got {self.compare!r}.")
        if self.compare in self.by:
            raise PostfcError(
                f"Cannot compare by {self.compare} and group by it too. Take it out of `by`."
            )
        # Other tables have coverages too, such as quantile_coverage.
        alike = {"dss": "bias"}.get(self.metric, self.metric)
        declared = SCORES.get("interval_coverage_50" if "coverage" in self.metric else alike)
        if flaw := declared and declared.flaw:
            raise PostfcError(
                f"Cannot take ratios of {self.metric}, which {flaw}. "
                f"Compare {'crps' if self.metric == 'dss' else 'wis'} or ae_median."
            )
        if self.baseline is None and not self.include_baseline:
            raise PostfcError("Leaving the baseline out needs a baseline. Name one.")

    def check(self, db: DuckDBPyConnection, scores: str, options: Mapping[str, Any]) -> None:
        """Check what depends on the relation named `scores`. This may run queries."""
        is_permuted = options.get("test") == "permutation"
        could_draws_be_too_few = is_permuted and (
            options["block_length"] == 1 or self._check_blocks(db, scores, options["block_length"])
        )
        if self.baseline is not None or could_draws_be_too_few:
            groups = self._groups(db, scores)
            if self.baseline is not None:
                self._check_baseline(groups)
            if could_draws_be_too_few:
                self._check_resolution(groups, options["n_permutations"])

    def _check_baseline(self, groups: _Groups) -> None:
        """Refuse a baseline that has no scores, and warn of the groups that lack it."""
        names = {name for _, competitors in groups for name in competitors}
        require_known(f"{self.compare} with scores named", [self.baseline], names)
        lacking = [group for group, competitors in groups if self.baseline not in competitors]
        if lacking:
            named = "; ".join(lacking[:_MOST_GROUPS_NAMED])
            more = "; ..." * (len(lacking) > _MOST_GROUPS_NAMED)
            warn(
                f"The baseline {self.baseline!r} has no scores in {len(lacking)} of {len(groups)} "
                f"groups, whose scaled relative skill is NULL: {named}{more}."
            )

    def _check_resolution(self, groups: _Groups, n_permutations: int) -> None:
        """Warn if there are so many pairs that no sampled p-value can survive Holm's adjustment."""
        n = max((len(competitors) for _, competitors in groups), default=0)
        n_pairs = n * (n - 1) // 2
        if n_pairs / (n_permutations + 1) > _LEVEL:
            warn(
                f"With {n_pairs} pairs, {n_permutations} permutations are too few for any adjusted "
                f"p-value to fall below {_LEVEL}. Use {100 * n_pairs} or more, or compare fewer "
                f"{self.compare}s."
            )

    def _check_blocks(self, db: DuckDBPyConnection, scores: str, block_length: int | None) -> bool:
        """Warn of pairs with too few blocks to be significant, and return if any has enough."""
        query = statement(
            "significance.resolution",
            scores=scores,
            compare=self.compare,
            by=self.by,
            metric=self.metric,
            block_length=block_length,
            level=_LEVEL,
        )
        [(n_pairs, n_short, n_short_adjusted, fewest_blocks)] = db.execute(query).fetchall()
        if n_short:
            warn(
                f"Too few shared rounds for pval to fall below {_LEVEL}, whatever the scores, in "
                f"{n_short} of {n_pairs} pairs. That takes {fewest_blocks} blocks of rounds, so a "
                "large pval there is no sign that the two are equally good. A shorter block length "
                "gives more blocks, but finds false differences where rounds are correlated."
            )
        if n_short_adjusted > n_short:
            warn(
                f"Too few blocks of rounds for adj_pval to fall below {_LEVEL}, whatever the "
                f"scores, in {n_short_adjusted} of {n_pairs} pairs. Choose two {self.compare}s "
                "beforehand, and test only those."
            )
        return n_short_adjusted < n_pairs

    def _groups(self, db: DuckDBPyConnection, scores: str) -> _Groups:
        """Return each group's description and its competitors."""
        columns = dict.fromkeys([*self.by, *["method"] * (self.compare == "model")])
        parts = [f"concat({literal(name + ' ')}, {identifier(name)})" for name in columns]
        return db.execute(
            f"select concat_ws(', ', {', '.join(parts) or 'null'}), list(distinct {self.compare}) "
            f"from {scores} where {identifier(self.metric)} is not null group by all order by 1"
        ).fetchall()

    def call(self, macro: str, scores: str, **more: object) -> str:
        """Return the query that runs `macro` on the relation named `scores`."""
        return f"select * from {macro_call(macro, scores, **vars(self), **more)}"


def significance_options(
    test: str, n_permutations: int, block_length: int | None, seed: int
) -> dict[str, object]:
    require_known("test", [test], TESTS)
    require_count("n_permutations", n_permutations)
    return {"test": test, "n_permutations": n_permutations} | _draws(block_length, seed)


def bootstrap_options(
    confidence: float, n_resamples: int, block_length: int | None, seed: int
) -> dict[str, object]:
    require_probability("confidence", confidence)
    require_count("n_resamples", n_resamples, least=2)
    return {"confidence": confidence, "n_resamples": n_resamples} | _draws(block_length, seed)


def change_options(
    by: list[str], split: str, margins: bool = False, averages: bool = False
) -> dict[str, object]:
    require_known("split", [split], SPLITS)
    if not (margins or averages):
        return {"by": by, "split": split}
    if len(by) != 2 or "method" in by:
        raise PostfcError(
            f"Margins and averages need two columns in `by`, besides method. Got {by}."
        )
    return {"by": by, "split": split, "margins": margins, "averages": averages}


def _draws(block_length: int | None, seed: int) -> dict[str, object]:
    require_count("seed", seed, least=0)
    if block_length is not None:
        require_count("block_length", block_length)
    return {"block_length": block_length, "seed": seed}
