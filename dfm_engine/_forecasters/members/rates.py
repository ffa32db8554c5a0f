"""The member of an unwound target that works on the rates on a year before themselves.

Unwinding takes the seasonal for slow and steady. Where it is not, as with moving holidays, the
unwound growth is noisy, while the target's rate still moves with its predictors' rates.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfm_engine._forecasters.history import FEWEST_PERIODS, Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._forecasters.members.ridge import ridge
from dfm_engine._forecasters.record import newcomer_weight
from dfm_engine._forecasters.sample import seen_scaling
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.rates import YEAR
from dfm_engine._prediction.completion import Completion, Readout

# The last rate's column is scaled by this, so that it is not lost among many predictors.
_LAG_SCALE = 2.0
# In sds of growth. A fall that is too large for one month to be believed is still a plausible rate,
# but a slipped digit must not count in full.
_MOST_RESTORED = 20.0


@dataclass(frozen=True)
class OnRates:
    """Forecasts the growth in `row` by `intercept + sum(on_rates * rates) + that growth itself`.

    on_rates: (series, months), the period's last first. The target's own rate has -1 there, so its
    growth cancels, and what is known of the rate is taken away.
    sums: (series, YEAR), the weights on a series' last months that give its rate.
    """

    name: str
    row: int
    intercept: float
    slopes: Array
    on_rates: Array
    sums: Array
    on_factors: ClassVar[float] = 0.0
    next_slopes: ClassVar[Mapping[int, Array]] = {}

    @property
    def reach(self) -> int:
        return int(self.on_rates.shape[1] + YEAR - 1)

    def error_left(self, completion: Completion, month: int) -> float:
        return 1.0

    def readout(self, completion: Completion, month: int) -> Readout:
        row, (counted, known) = self.row, _terms(completion, self.sums)
        by_month = np.zeros((len(known), self.reach))
        for back, slopes in enumerate(self.on_rates.T):
            by_month[:, back : back + YEAR] += slopes[:, None] * self.sums
        by_month[row, 0] += 1.0
        by_month = by_month[:, : month + 1]
        window = month - np.arange(by_month.shape[1])
        by_month *= counted[:, window]
        constant = np.vdot(self.on_rates, known[:, month - np.arange(self.on_rates.shape[1])])
        constant += self.intercept + np.vdot(by_month, _screened_off(completion, row)[:, window])
        return completion.readout(month, by_month, float(constant))


def rates_member(lesson: Lesson) -> Fitted | None:
    """A ridge of the rate on its last value, and on the predictors' rates and their changes.

    A persistent predictor, such as a survey, is its own rate. Any other is summed over a year.
    """
    sample, history = lesson.sample, lesson.sample.history
    data, row, layout = history.solution.data, history.row, history.solution.layout
    step, months = int(data.rates.steps[row]), history.months[sample.periods]
    usable = (months >= 2 * step) & data.mask[row, months - step]
    rows = np.unique(sample.rows[layout.steps[sample.rows] == 1])
    if not (step and len(rows) and usable.sum() >= FEWEST_PERIODS):
        return None
    is_persistent = sample.spread_out(np.ones(len(sample.columns)))[1] > 0
    spans = np.where(data.rates.steps > 0, data.rates.steps, np.where(is_persistent, YEAR, 1))
    sums = (np.arange(YEAR) % spans[:, None] == 0).astype(float)
    counted, known = (part[:, : data.months] for part in _terms(history.completion, sums))
    cells = (sample.blind.completed + _screened_off(sample.blind, row))[:, : data.months]
    cells[row] = data.values[row]
    rates = _summed(cells * counted, sums) + known
    # (series, periods, months of the period and the one before)
    recent = rates[:, months[:, None] - np.arange(2 * step)]
    # (2, those months): the period's mean, and its change.
    readings = np.repeat([[1, 0], [1, -1]], step, axis=1) / step
    x = (recent[rows] @ readings.T).transpose(1, 2, 0).reshape(len(months), -1)
    scales = seen_scaling(x, np.tile(data.mask[rows][:, months].T, 2))[1]
    y, last = recent[row, :, 0], recent[row, :, step]
    on_last = _LAG_SCALE / max(y.std(), 1e-12)
    regressors = np.column_stack([x / scales, on_last * last])
    intercept, found, errors, _ = ridge(regressors, y, lesson.counts * usable)
    on_rates, slopes = np.zeros((len(sums), 2 * step)), np.zeros((2, len(sums)))
    on_rates[rows] = (found[:-1] / scales).reshape(2, -1).T @ readings
    slopes[0] = on_rates[:, :step].sum(axis=1)
    on_rates[row, [0, step]] = -1.0, on_last * found[-1]
    pool_errors = lesson.pool_errors()
    errors = np.where(usable, errors / history.spread, pool_errors)
    # The others were judged on growth whose seasonal is known from later years too.
    hindsight = 0.0 if data.rates.hindsight is None else data.rates.hindsight[row, months]
    pool_errors = pool_errors + hindsight / data.scale[row] / history.spread
    share = newcomer_weight(pool_errors, errors, lesson.calm_counts)
    member = OnRates("rates", row, intercept, slopes, on_rates, sums)
    return Fitted(member, errors, calm_share=share, crash_share=share)


def _screened_off(completion: Completion, target: int) -> Array:
    """(series, months): what the screen took from each value. A target's base effect is certain."""
    taken = (completion.values - completion.completed) * completion.mask
    limited: Array = taken.clip(-_MOST_RESTORED, _MOST_RESTORED)
    limited[target] = taken[target]
    return limited


def _terms(completion: Completion, sums: Array) -> tuple[Array, Array]:
    """(series, months) each: the cells that count in a rate's sum, and what is added to that sum.

    The rates are in the units of standardised growth, and about zero when growth is at its centre.
    """
    solution, months = completion.future.solution, np.arange(completion.future.months)
    data = solution.data
    is_unwound = data.rates.steps[:, None] > 0
    mask = np.pad(data.mask, ((0, 0), (0, len(months) - data.months)))
    started = months >= data.mask.argmax(axis=1)[:, None]
    counted = ~is_unwound | mask | (months > solution.last[:, None])
    uncounted = sums.sum(axis=1, keepdims=True) - _summed(counted, sums)
    residuals = data.rates.residual(np.arange(len(sums))[:, None], months)
    known = residuals / data.scale[:, None] + uncounted * data.zeros[:, None]
    return counted, known * is_unwound * started


def _summed(cells: Array, sums: Array) -> Array:
    """(series, months)"""
    return np.array(
        [np.convolve(*pair)[: cells.shape[1]] for pair in zip(cells, sums, strict=True)]
    )
