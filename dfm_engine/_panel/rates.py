"""The series of a panel that are rates on a year before, but are modelled by their growth."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.unwinding import unwind

YEAR = 12
# In periods. Across a longer gap, growth spread evenly would pass for a calm spell.
_LONGEST_FILLED = 2
# Keep a logarithm, and a far-off bound, finite.
_DEEPEST_FALL = -0.9999
_LARGEST_LOG = 700.0


@dataclass(frozen=True)
class Rates:
    """A rate, in logs, is the sum of a year's growth plus a residual.

    Growth that is missing before a series' last value counts as zero in that sum.
    steps: (series,), the months in a period, or 0 for a series that is modelled as it came.
    in_percent: (series,), true where the rates are in percent, and not in logs.
    residuals: (series, months + YEAR), in the input's units. Any later ones are zero.
    filled: (series, months), true where there is growth but no rate, in a short gap.
    hindsight: (series, months), as in `Unwound`. A restored fit has none.
    """

    steps: Array
    in_percent: Array
    residuals: Array
    filled: Array
    hindsight: Array | None = None

    def of(self, rows: Array, months: int) -> "Rates":
        residuals, filled = self.residuals[rows, : months + YEAR], self.filled[rows, :months]
        hindsight = None if self.hindsight is None else self.hindsight[rows, :months]
        return Rates(self.steps[rows], self.in_percent[rows], residuals, filled, hindsight)

    def year_to(self, row: int, month: int) -> Array:
        """The months whose growth a cell is the sum of, itself first."""
        step = int(self.steps[row])
        return np.arange(month, max(month - YEAR, -1), -step) if step else np.array([month])

    def residual(self, rows: Array | int, months: Array | int) -> Array:
        end = self.residuals.shape[1]
        return np.asarray(self.residuals[rows, np.minimum(months, end - 1)] * (months < end))

    def published(self, rows: Array | int, logs: Array) -> Array:
        """`rows` is broadcast against the values, here and below."""
        percent = 100 * np.expm1(np.minimum(logs / 100, _LARGEST_LOG))
        return np.where(self.in_percent[rows], percent, logs)

    def in_logs(self, rows: Array | int, published: Array) -> Array:
        return np.where(self.in_percent[rows], _logs(published), published)

    def secant(self, rows: Array | int, start: Array, end: Array) -> Array:
        """The mean slope of `published` between two values in logs, which may be the same."""
        low, rise = np.minimum(start, end) / 100, np.abs(end - start) / 100 + 1e-12
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self.in_percent[rows], np.exp(low) * np.expm1(rise) / rise, 1.0)


def no_rates(series: int, months: int) -> Rates:
    none = np.zeros(series, dtype=bool)
    return Rates(
        none.astype(np.int64), none, np.zeros((series, 1)), np.zeros((series, months), bool)
    )


def unwound(raw: Array, steps: Array, in_percent: Array) -> tuple[Array, Rates]:
    """The panel (series, months) with growth in place of the rates, and NaN where missing."""
    growth, residuals = raw.copy(), np.zeros((len(raw), raw.shape[1] + YEAR))
    hindsight = np.zeros(raw.shape)
    for row in np.flatnonzero(steps * np.isfinite(raw).any(axis=1)).tolist():
        step, seen = steps[row], np.flatnonzero(np.isfinite(raw[row]))
        months, year = np.arange(seen[0], seen[-1] + 1, step), np.ones(YEAR // step)
        rates = _logs(raw[row, months]) if in_percent[row] else raw[row, months]
        found = unwind(rates, len(year))
        has_rate = np.isfinite(rates)
        next_rate = np.cumsum(has_rate) - has_rate
        kept = has_rate | (np.bincount(next_rate)[next_rate] <= _LONGEST_FILLED + 1)
        growth[row, months] = np.where(kept, found.growth, np.nan)
        hindsight[row, months] = found.hindsight
        # Where no rate is published, or not yet, the likeliest growth so far stands in for it.
        sums = np.convolve(found.likeliest, year)[len(year) - 1 :]
        sums[: len(rates)][has_rate] = rates[has_rate]
        reached = seen[0] + step * np.arange(len(sums))
        residuals[row, reached] = sums - np.convolve(found.growth * kept, year)
    return growth, Rates(
        steps, in_percent, residuals, np.isfinite(growth) & np.isnan(raw), hindsight
    )


def _logs(percent: Array) -> Array:
    return np.asarray(100 * np.log1p(np.maximum(percent / 100, _DEEPEST_FALL)))
