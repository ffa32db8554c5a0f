"""What a target's regressions learn from: the periods that had predictors, and those predictors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._forecasters.history import FEWEST_PERIODS, History
from dfm_engine._forecasters.member import Lag, Linear, levels_and_changes, regressors
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._numerics.arrays import Array, previous
from dfm_engine._panel.scaling import robust_scaling, winsorised
from dfm_engine._prediction.completion import Completion, own_completion
from dfm_engine._prediction.future import Future

# In sd of the monthly series. One that long stood still must not explode when it first moves.
_LEAST_PREDICTOR_SPREAD = 0.1
# A series whose autocorrelation is above this, such as a survey, also enters by its change.
_PERSISTENT = 0.7
# The shares of the predictors' values that a period needs to count at all, and to count in full.
_LEAST_COVERAGE = 0.1
_FULL_COVERAGE = 0.5
# In robust sds of the target. A crash says little of the next period, and nothing of its sign.
LAG_LIMIT = 3.0


@dataclass(frozen=True)
class Sample:
    """The periods of a history in which there were predictors, with those as k columns.

    periods: their places in the history. coverage: (periods,), from 0 to 1, how much each counts.
    blind: the panel, completed without the target, which would else be explained by its own echo.
    regressors: (periods, 2, series), from that. columns: (k,), each one's flat place in a period's.
    x: (periods, k), the regressors less `centres`, over `scales`. seen: where they were observed.
    slower: the rows of the predictors that are slower than monthly, and so are no columns.
    y, lag: (periods,), the target and its limited last value, less its centre and over its spread.
    """

    history: History
    periods: Array
    coverage: Array
    blind: Completion
    regressors: Array
    columns: Array
    centres: Array
    scales: Array
    x: Array
    seen: Array
    slower: Array
    y: Array
    lag: Array

    @property
    def rows(self) -> Array:
        """(k,): the series of each column."""
        return np.asarray(self.columns % len(self.blind.mask))

    @cached_property
    def months(self) -> Array:
        """(periods, months of one): every month of the periods."""
        step = self.blind.layout.group_of(self.history.row).months
        return np.asarray(self.history.months[self.periods, None] - np.arange(step))

    @cached_property
    def monthly_scaling(self) -> tuple[Array, Array]:
        """The centres and scales (2, series) of the columns' monthly values and changes."""
        months = self.months.ravel()
        x = levels_and_changes(self.blind.completed, months).reshape(-1, len(months))[self.columns]
        centres, scales = seen_scaling(x.T, self.blind.mask[self.rows][:, months].T)
        return self.spread_out(centres), self.spread_out(scales, 1.0)

    def spread_out(self, by_column: Array, fill: float = 0.0) -> Array:
        """(2, series)"""
        dense = np.full((2, len(self.blind.mask)), fill)
        dense.flat[self.columns] = by_column
        return dense

    def member(self, name: str, intercept: float, slopes: Array, lag_slope: float = 0.0) -> Linear:
        """From a regression of y on x and lag."""
        spread, slopes = self.history.spread, self.history.spread * slopes / self.scales
        intercept = self.history.centre + spread * intercept - float(slopes @ self.centres)
        lag = Lag(lag_slope, self.history.centre, LAG_LIMIT * spread)
        return Linear(name, self.history.row, intercept, self.spread_out(slopes), lag)


def seen_scaling(x: Array, seen: Array) -> tuple[Array, Array]:
    """The robust mean and sd of each column of x, from the rows in which it was observed.

    Completed values are smooth, and scaling by them would blow up a series that is mostly absent.
    """
    centres, scales = robust_scaling(np.where(seen, x, np.nan).T)
    return centres, np.maximum(scales, _LEAST_PREDICTOR_SPREAD)


def find_sample(spec: TargetSpec, history: History) -> Sample | None:
    """None if the target has too few periods in common with any predictor."""
    solution, row = history.solution, history.row
    data, layout, group = solution.data, solution.layout, solution.layout.group_of(row)
    indicators = (layout.steps == 1) & (np.arange(len(data.mask)) != row)
    chosen = set(spec.predictors or data.names)
    allowed = np.array([name in chosen for name in data.names]) & (spec.pool | (layout.spans == 1))
    # A total's parts have a member of their own.
    parts = total.parts if (total := spec.totals.get(data.names[row])) else ()
    slower = (layout.steps > 1) & allowed & [name not in parts for name in data.names]
    slower[row] = False
    slower &= data.mask[:, history.months[0] : history.months[-1] + 1].sum(axis=1) >= FEWEST_PERIODS
    coverage = _coverage(history, indicators & allowed)
    if not coverage.any():
        coverage = _coverage(history, slower)
    periods = np.flatnonzero(coverage)
    months = history.months[periods]
    usable = indicators & allowed & (data.mask[:, months].sum(axis=1) >= FEWEST_PERIODS)
    if not (usable.any() or (slower.any() and len(periods) >= FEWEST_PERIODS)):
        return None
    without_target = solution.given(data.only(data.mask & indicators[:, None]))
    blind = own_completion(Future(without_target, 0, history.completion.future.seed))
    columns = np.flatnonzero([usable, usable & _is_persistent(data.values, data.mask) & spec.pool])
    every = regressors(blind.completed, group.month_weights, months)
    x = every.reshape(len(months), -1)[:, columns]
    seen = data.mask[columns % len(usable)][:, months].T
    centres, scales = seen_scaling(x, seen)
    before = months - group.months
    lag = (history.completion.completed[row, before] - history.centre) / history.spread
    # A last value that was never published would have been filled in from this one.
    published = (before >= 0) & data.mask[row, before]
    return Sample(
        history=history,
        periods=periods,
        coverage=coverage[periods],
        blind=blind,
        regressors=every,
        columns=columns,
        centres=centres,
        scales=scales,
        x=(x - centres) / scales,
        seen=seen,
        slower=np.flatnonzero(slower),
        y=(history.values[periods] - history.centre) / history.spread,
        lag=lag.clip(-LAG_LIMIT, LAG_LIMIT) * published,
    )


def _coverage(history: History, candidates: Array) -> Array:
    """(periods,): how much each counts, by the share of the predictors' values that it has."""
    data, group = history.solution.data, history.solution.layout.group_of(history.row)
    windows = history.months[:, None] - np.arange(len(group.month_weights))
    # A period that reaches into excluded months would be learnt from filled-in values.
    whole = ~data.excluded[candidates][:, windows].any(axis=(0, 2))
    usable = candidates & (data.mask[:, history.months[whole]].sum(axis=1) >= FEWEST_PERIODS)
    counts = data.mask[usable][:, windows].sum(axis=(0, 2)) * whole
    shares = counts / max(counts.max(), 1)
    return np.where(shares >= _LEAST_COVERAGE, np.minimum(shares / _FULL_COVERAGE, 1.0), 0.0)


def _is_persistent(values: Array, mask: Array) -> Array:
    """(series,)"""
    calm = winsorised(np.where(mask | ~mask.any(axis=1, keepdims=True), values, np.nan))
    calm = np.nan_to_num(calm - np.nanmean(calm, axis=1, keepdims=True))
    return np.asarray(np.vecdot(calm, previous(calm)) > _PERSISTENT * np.vecdot(calm, calm))
