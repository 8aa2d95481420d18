"""A pooled ARX backtest over 98 weekly versions, against loops that a user might write instead."""

import datetime
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.optimize import linprog

import postfc_sql as pf
from benchmarks.harness import Cost, measured
from postfc_sql import workflow as wf

_SIGNALS = ["deaths", "doctor_visits"]
_ROUNDS = [datetime.date(2021, 4, 1) + datetime.timedelta(weeks=week) for week in range(98)]
_WINDOW, _HORIZON = 148, 28
_LEVELS = np.array([0.1, 0.5, 0.9])
_EPOCH = datetime.date(1970, 1, 1)

# From a design, an outcome and the rows to predict, to those rows' quantiles.
Fit = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def measure(data: Path | None, workdir: Path, repeats: int = 3) -> list[dict]:
    """Time each side from the same data in memory to its table of quantiles, taking turns."""
    archive = pq.read_table(data / "delphi/covid_archive_dv.parquet") if data else _simulated()
    con = pf.connect()
    versions = con.create_table("archive", archive)

    def backtest(trainer: str, **options: object) -> wf.Result:
        workflow = wf.arx(
            _SIGNALS[0],
            predictors=_SIGNALS,
            lags=0,
            trainer=trainer,
            quantile_levels=_LEVELS,
            **options,
        )
        with warnings.catch_warnings(action="ignore"):
            result = workflow.backtest(
                versions, horizons=_HORIZON, forecast_dates=_ROUNDS, window_days=_WINDOW
            )
        return result

    def table_of(trainer: str, **options: object) -> Callable[[], pa.Table]:
        return lambda: backtest(trainer, **options).forecasts.to_pyarrow()

    least_squares = {
        "postfc": table_of("least_squares"),
        "postfc, with snapshots in SQL": table_of("least_squares", steps=[wf.Drop()]),
        "numpy loop": lambda: _loop(archive, _least_squares),
    }
    programmes = _Programmes([])
    quantile_regression = {
        "postfc": table_of("quantile_regression"),
        "linprog loop": lambda: _loop(archive, programmes.fit),
    }
    rows = _compared("least squares", least_squares, 2 * repeats + 1)
    rows += _compared("quantile regression", quantile_regression, repeats)
    rows[-2]["objective, worst relative gap"] = programmes.worst_gap(
        backtest("quantile_regression")
    )
    return rows


def _compared(trainer: str, jobs: dict[str, Callable[[], pa.Table]], repeats: int) -> list[dict]:
    costs: dict[str, list[Cost]] = {name: [] for name in jobs}
    results = {}
    for _ in range(repeats):
        for name, job in jobs.items():
            with measured() as cost:
                results[name] = job()
            costs[name].append(cost)
    *_, loop = jobs
    seconds = {name: median(cost.seconds for cost in costs[name]) for name in jobs}
    order = [(key, "ascending") for key in ("forecast_date", "location", "quantile_level")]
    predicted = {
        name: each.sort_by(order)["predicted"].to_numpy() for name, each in results.items()
    }
    return [
        {
            "trainer": trainer,
            "by": name,
            "seconds": seconds[name],
            "CPU seconds": median(cost.cpu_seconds for cost in costs[name]),
            "speed against the loop": seconds[loop] / seconds[name],
            "largest difference": float(np.abs(predicted[name] - predicted[loop]).max()),
        }
        for name in jobs
    ]


def _loop(archive: pa.Table, fit: Fit) -> pa.Table:
    """Rebuild each round's snapshot from the log, lag it, fit it and predict."""
    coded = archive["location"].combine_chunks().dictionary_encode()
    place, n_places = coded.indices.to_numpy(), len(coded.dictionary)
    signal = pc.index_in(archive["target"], pa.array(_SIGNALS)).to_numpy()
    day, as_of = (
        archive[name].cast(pa.int32()).to_numpy() for name in ("target_end_date", "as_of")
    )
    order = as_of.argsort(kind="stable")
    place, signal, day, as_of, value = (
        column[order] for column in (place, signal, day, as_of, archive["observed"].to_numpy())
    )
    dates, places, quantiles = [], [], []
    for date in _ROUNDS:
        today = (date - _EPOCH).days
        seen = (as_of <= today) & (day >= today - _WINDOW) & (day <= today)
        grid = np.full((n_places, _WINDOW + 1, 2), np.nan)
        grid[place[seen], day[seen] - today + _WINDOW, signal[seen]] = value[seen]
        is_complete = ~np.isnan(grid).any(axis=2)
        latest = np.flatnonzero(is_complete.any(axis=0))[-1]
        lead = _WINDOW + _HORIZON - latest
        usable = is_complete[:, :-lead] & ~np.isnan(grid[:, lead:, 0])
        current = np.flatnonzero(is_complete[:, latest])
        x, new_x = (
            np.c_[np.ones(len(z)), z] for z in (grid[:, :-lead][usable], grid[current, latest])
        )
        quantiles.append(np.maximum(fit(x, grid[:, lead:, 0][usable], new_x), 0).ravel())
        places.append(current.repeat(len(_LEVELS)))
        dates.append(np.full(len(places[-1]), today, np.int32))
    predicted = np.concatenate(quantiles)
    return pa.table(
        {
            "forecast_date": pa.array(np.concatenate(dates)).cast(pa.date32()),
            "location": coded.dictionary.take(np.concatenate(places)),
            "quantile_level": np.resize(_LEVELS, len(predicted)),
            "predicted": predicted,
        }
    )


def _least_squares(x: np.ndarray, y: np.ndarray, new_x: np.ndarray) -> np.ndarray:
    estimates = np.linalg.lstsq(x, y)[0]
    residuals = y - x @ estimates
    return (new_x @ estimates)[:, None] + np.quantile([residuals, -residuals], _LEVELS)


@dataclass
class _Programmes:
    """Quantile regression by linprog, in the dual form: it is many times faster than the primal."""

    solved: list[tuple[np.ndarray, np.ndarray, np.ndarray]]

    def fit(self, x: np.ndarray, y: np.ndarray, new_x: np.ndarray) -> np.ndarray:
        answers = [linprog(-y, A_eq=x.T, b_eq=np.zeros(3), bounds=(t - 1, t)) for t in _LEVELS]
        estimates = -np.array([answer.eqlin.marginals for answer in answers])
        self.solved.append((x, y, estimates))
        return np.sort(new_x @ estimates.T, axis=1)

    def worst_gap(self, result: wf.Result) -> float:
        """Return how far the pinball loss of our coefficients ever is from linprog's."""
        terms = result.coefficients.order_by("forecast_date", "quantile_level", "term")
        ours = terms.to_pyarrow()["coefficient"].to_numpy().reshape(len(_ROUNDS), len(_LEVELS), -1)
        gaps = []
        for mine, (x, y, theirs) in zip(ours, self.solved, strict=False):
            residuals = y[:, None] - x @ np.stack([mine.T, theirs.T])
            losses = (residuals * (_LEVELS - (residuals < 0))).sum(axis=1)
            gaps.append(np.abs(losses[0] / losses[1] - 1).max())
        return float(max(gaps))


def _simulated() -> pa.Table:
    """An archive of the reference's size: 56 locations, with visits revised for six weeks."""
    rng = np.random.default_rng(0)
    days = np.arange((_ROUNDS[0] - _EPOCH).days - 365, (_ROUNDS[-1] - _EPOCH).days)
    wave = 1.2 + np.sin(days / 40 + rng.random((56, 1)))
    first_round = (_ROUNDS[0] - _EPOCH).days
    parts = []
    for signal, delay, n_versions in zip(_SIGNALS, (1, 4), (2, 7), strict=True):
        published = first_round + 7 * np.maximum(0, -((first_round - days - delay) // 7))
        for version in range(n_versions):
            columns = {
                "location": np.arange(56).astype(str).repeat(len(days)),
                "target": np.full(wave.size, signal),
                "target_end_date": np.tile(days, 56).astype("datetime64[D]"),
                "as_of": np.tile(published + 7 * version, 56).astype("datetime64[D]"),
                "observed": (wave * rng.lognormal(0, 0.2, wave.shape)).ravel(),
            }
            parts.append(pa.table(columns))
    return pa.concat_tables(parts)
