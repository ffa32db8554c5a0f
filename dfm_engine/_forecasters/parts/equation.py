"""One part's equation: an average of small regressions, each on the indicators that it picked."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._forecasters.sample import Sample, seen_scaling
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.stepwise import stepwise
from dfm_engine._panel.scaling import robust_scaling
from dfm_engine._prediction.completion import Completion, Readout

# docs/totals.md gives the range over which each of these hardly matters.
# Each regression leaves out one fold of the periods, on which it is then judged.
_FOLDS = 5
# And one group of the indicators, so that a part does not lean on one series, which may come late.
_GROUPS = 4
_MOST_PICKED = 6
_PRIOR_PERIODS = 0.25
# In robust sds. A value beyond this counts as if it were of this size.
_WILD = 4.0
# The intercept follows the recent errors: their half-life, and the prior, both in periods.
_LEVEL_HALF_LIFE = 6
_LEVEL_PRIOR = 3.0
# So that a forecast far ahead settles down.
_MOST_PERSISTENCE = 0.95


@dataclass(frozen=True)
class Equation:
    """intercept + sum(slopes * the last months of the panel) + lag_slope * the period before.

    row: of the part, or -1 for the rest of a total, which is no series and has no lag.
    slopes: (series, months), the oldest month first.
    lag_limit: the period before counts as no further from zero than this.
    """

    row: int
    intercept: float
    slopes: Array
    lag_slope: float
    lag_limit: float

    def readout(self, completion: Completion, month: int, step: int) -> Readout:
        """A period that is out is read as it is, and one that is not by this equation."""
        readout, weight = completion.zero, 1.0
        while weight and month >= self.slopes.shape[1]:
            if self.row >= 0 and completion.mask[self.row, month]:
                break
            own = completion.readout(month, self.slopes[:, ::-1], self.intercept)
            readout, month = readout.plus(own, weight), month - step
            distance = abs(completion.completed[self.row, month])
            weight *= self.lag_slope * self.lag_limit / max(distance, self.lag_limit)
        return readout.plus(completion.cell(self.row, month), weight)


class Indicators:
    """Each of a sample's series in three forms, as the columns of x, (periods, 3 * series).

    The forms are its aggregate for the period, its sum over the period's months, and that sum for
    the period before. For a monthly change, those are the change of the period's mean, and the
    changes from end to end, which are what an investment in stocks follows.
    """

    def __init__(self, sample: Sample) -> None:
        group = sample.blind.layout.group_of(sample.history.row)
        self.rows, step = np.unique(sample.rows), group.months
        self._series = len(sample.blind.mask)
        # (forms, months), the last month first
        self._forms = np.zeros((3, max(2 * step, len(group.month_weights))))
        self._forms[0, : len(group.month_weights)] = group.month_weights
        self._forms[1, :step] = self._forms[2, step : 2 * step] = 1.0
        months = sample.history.months[sample.periods]
        windows = np.maximum(months[:, None] - np.arange(self._forms.shape[1]), 0)
        x = (sample.blind.completed[self.rows][:, windows] @ self._forms.T).transpose(1, 2, 0)
        x, seen = x.reshape(len(months), -1), sample.blind.mask[self.rows][:, months].T
        self._centres, self._scales = seen_scaling(x, np.tile(seen, 3))
        self.x = (x - self._centres) / self._scales

    def by_month(self, slopes: Array) -> tuple[float, Array]:
        """From slopes on x to an intercept and `Equation.slopes`."""
        slopes, dense = slopes / self._scales, np.zeros((self._series, self._forms.shape[1]))
        dense[self.rows] = slopes.reshape(3, -1).T @ self._forms[:, ::-1]
        return -float(slopes @ self._centres), dense


@dataclass(frozen=True)
class Record:
    """Arrays are (periods,). `y` and `lag` are NaN where they are not out."""

    row: int
    y: Array
    lag: Array
    lag_limit: float
    picks_indicators: bool = True


def fit_equation(
    indicators: Indicators, record: Record, counts: Array, calmness: Array, named: Array
) -> tuple[Equation, Array]:
    """The equation, and its errors (periods,) in periods that it had not seen, or NaN.

    counts: (periods,), the weights of least squares. named: rows, which are then the only ones.
    """
    out = np.flatnonzero(np.isfinite(record.y + record.lag) & (counts > 0))
    (centre,), (spread,) = robust_scaling(record.y[None, out])
    spread = max(spread, 1e-9)
    y = (record.y[out] - centre) / spread
    lag = record.lag[out].clip(-record.lag_limit, record.lag_limit) / spread
    x, tame = np.column_stack([indicators.x[out], lag]), (_WILD / np.maximum(abs(y), _WILD)) ** 2
    # From the end, so that a longer history changes no period's fold.
    folds, weights = np.arange(len(out))[::-1] % _FOLDS, counts[out] * tame
    chosen = np.isin(indicators.rows, named)
    allowed = chosen[None] if chosen.any() else _groups(x[:, :-1], y, weights)
    allowed = np.pad(np.tile(allowed, 3), ((0, 0), (0, 1)))
    intercepts, slopes = stepwise(
        x,
        y,
        (weights * (folds != np.arange(_FOLDS)[:, None])).repeat(len(allowed), axis=0),
        np.tile(allowed, (_FOLDS, 1)),
        np.array([x.shape[1] - 1, *np.flatnonzero(chosen)]),
        _MOST_PICKED * record.picks_indicators,
        _PRIOR_PERIODS,
    )
    intercepts = intercepts.reshape(_FOLDS, -1).mean(axis=1)
    slopes = slopes.reshape(_FOLDS, -1, x.shape[1]).mean(axis=1)
    missed = y - intercepts[folds] - np.vecdot(x, slopes[folds])
    levels, errors = _levels(missed, calmness[out] * tame), np.full(len(counts), np.nan)
    errors[out] = spread * (missed - levels[:-1])
    *on_indicators, on_lag = slopes.mean(axis=0)
    limited = float(np.clip(on_lag, -_MOST_PERSISTENCE, _MOST_PERSISTENCE))
    level = intercepts.mean() + levels[-1] + (on_lag - limited) * np.average(lag, weights=weights)
    shift, by_month = indicators.by_month(spread * np.array(on_indicators))
    intercept = float(centre + spread * level + shift)
    return Equation(record.row, intercept, by_month, limited, record.lag_limit), errors


def _groups(x: Array, y: Array, weights: Array) -> Array:
    """(groups, series): false for those left out. They are dealt out in the order of their fit."""
    shares = weights / weights.sum()
    x = x - shares @ x
    fits = ((shares * y) @ x) ** 2 / np.maximum(shares @ x**2, 1e-12)
    ranks = np.argsort(np.argsort(-fits.reshape(3, -1).max(axis=0), kind="stable"))
    return np.asarray(ranks % _GROUPS != np.arange(_GROUPS)[:, None])


def _levels(errors: Array, weights: Array) -> Array:
    """(periods + 1,): before each period and after the last, the shrunk mean of earlier errors."""
    ages = np.arange(len(errors) + 1)[:, None] - 1 - np.arange(len(errors))
    counts = np.where(ages >= 0, 0.5 ** (np.abs(ages) / _LEVEL_HALF_LIFE), 0.0) * weights
    return np.asarray(counts @ errors / (counts.sum(axis=1) + _LEVEL_PRIOR))
