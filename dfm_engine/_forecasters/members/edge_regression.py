"""The regression behind the member `edge`: its columns, and its slopes now and after a release."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._forecasters.edge import Edge
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._forecasters.members.level import recent_levels
from dfm_engine._forecasters.members.ridge import ridge
from dfm_engine._forecasters.sample import LAG_LIMIT, seen_scaling
from dfm_engine._numerics.arrays import Array, resized
from dfm_engine._numerics.runtime import kernel

# Each column is scaled by its prominence, and so shrunk the less. The period's own months have 1.
_EARLIER = 0.5
_OWN_LAST = 2.0
_OWN_LEVEL = 4.0
# In months: the span of a series' recent mean, and that of a persistent one's change.
_RECENT = 6
_CHANGE = 3
# In years, about that of X-11's seasonal filter. A value counts in a season as at most so many sds.
_SEASON_HALF_LIFE = 2
_LARGEST_IN_SEASON = 2.5


@dataclass(frozen=True)
class _Columns:
    """rows: (columns,), each one's series. x: (periods + 1, columns), standardised, today last.

    by_lag: (columns, lags), the derivative of today's in its series' months.
    """

    rows: Array
    x: Array
    by_lag: Array

    def by_series(self, values: Array, series: int) -> Array:
        """From (columns, ...) to (series, the most that one has, ...), filled up with zeros."""
        order = np.argsort(self.rows, stable=True)
        rows = self.rows[order]
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)
        grouped = np.zeros((series, places.max(initial=0) + 1, *values.shape[1:]))
        grouped[rows, places] = values[order]
        return grouped


@dataclass(frozen=True)
class EdgeRegression:
    """Today's forecast, its slopes `by_month` (series, lags), and the left-out errors (periods,).

    It is a ridge of y on x (periods, k), which holds the `columns`, with these counts and penalty.
    """

    edge: Edge
    forecast: float
    by_month: Array
    errors: Array
    columns: _Columns
    x: Array
    y: Array
    counts: Array
    penalty: float

    def next_slopes(self) -> Array:
        """(series,): the slope that it would learn for each one's next value, if that came alone.

        The series' old columns O then give way to new ones, N. With all centred and weighted,
        M = (X X' + penalty I)^-1, U = [N, O] and C = diag(I, -I), the slopes on N are the first
        items of (I + U'M U C)^-1 U'M y, by Woodbury's identity.
        """
        edge, history, counts = self.edge, self.edge.sample.history, self.counts
        lags = edge.month - history.solution.last - history.solution.layout.steps
        # (series, lags)
        is_next = np.arange(edge.reach) == lags[:, None]
        later, series = _columns(edge, edge.is_out | is_next), len(is_next)

        def weighted(x: Array) -> Array:
            """(columns, periods)"""
            return np.asarray((x - counts @ x / counts.sum()).T * np.sqrt(counts))

        new, old = (one.by_series(weighted(one.x[:-1]), series) for one in (later, self.columns))
        x, u = weighted(self.x), np.concatenate([new, old], axis=1)
        inverse = np.linalg.inv(x.T @ x + self.penalty * np.eye(len(counts)))
        u_m = (u.reshape(-1, len(counts)) @ inverse).reshape(u.shape)
        signs = np.repeat([1, -1], [new.shape[1], old.shape[1]])
        system = np.eye(len(signs)) + u_m @ u.swapaxes(1, 2) * signs
        slopes = np.linalg.solve(system, u_m @ weighted(self.y)[:, None])[:, : new.shape[1], 0]
        on_next = later.by_series(np.vecdot(later.by_lag, is_next[later.rows]), series)
        return np.asarray(history.spread * np.vecdot(slopes, on_next))


def regress_at(lesson: Lesson, edge: Edge) -> EdgeRegression:
    """What it explains is the target's distance from its recent level."""
    history, counts = lesson.sample.history, lesson.calm_counts
    columns, levels = _columns(edge, edge.is_out), recent_levels(lesson, edge)
    x = np.column_stack([columns.x, _OWN_LEVEL * levels, *_seasons(edge)])
    y = lesson.sample.y - levels[:-1]
    intercept, slopes, errors, penalty = ridge(x[:-1], y, counts)
    by_month = np.zeros(edge.is_out.shape)
    on_columns = history.spread * slopes[: len(columns.rows), None]
    np.add.at(by_month, columns.rows, on_columns * columns.by_lag)
    forecast = float(history.centre + history.spread * (levels[-1] + intercept + x[-1] @ slopes))
    return EdgeRegression(edge, forecast, by_month, errors, columns, x[:-1], y, counts, penalty)


def _columns(edge: Edge, is_out: Array) -> _Columns:
    rows, by_lag, prominence = _definitions(edge, is_out)
    x, seen = _in_the_past(edge, rows, by_lag)
    today = np.vecdot(edge.by_lag(edge.completion.completed, edge.reach)[rows], by_lag)
    centres, scales = seen_scaling(x, seen | (seen.sum(axis=0) < 2))
    x = (np.vstack([x, today]) - centres) / scales
    is_target = rows == edge.sample.history.row
    factors = prominence * np.where(is_target, LAG_LIMIT / np.maximum(np.abs(x), LAG_LIMIT), 1.0)
    return _Columns(rows, x * factors, (factors[-1] / scales)[:, None] * by_lag)


def _definitions(edge: Edge, is_out: Array) -> tuple[Array, Array, Array]:
    """Each one's series, its weights (columns, lags) on the months that are out, and prominence."""
    sample, history = edge.sample, edge.sample.history
    group, lags = history.solution.layout.group_of(history.row), np.arange(edge.reach)
    period, before = (
        resized(np.append(np.zeros(back), group.month_weights), edge.reach)
        for back in (0, group.months)
    )
    rows = np.concatenate([[history.row], np.unique(sample.rows), sample.slower])
    # (rows, 1) each
    delay, is_target = is_out[rows].argmax(axis=1)[:, None], rows[:, None] == history.row
    is_monthly = (history.solution.layout.spans[rows, None] == 1) & ~is_target
    is_persistent = np.isin(rows, sample.rows[sample.columns != sample.rows])[:, None]
    # A persistent series' level drifts away from the target's for years, so its change says more.
    by_change = is_monthly & is_persistent & (group.months > 1)
    by_sums, last = is_monthly & ~by_change, 1.0 * (lags == delay)
    newest = np.where(delay < group.months, 1.0, _EARLIER)
    # Which series have each kind of column, its weights and its prominence.
    kinds: list[tuple[Array, Array, Array | float]] = [
        (is_target, last, _OWN_LAST),
        (~is_target & ~is_monthly, last, newest),
        (by_change, last, _EARLIER * newest),
        (by_change, last - (lags == delay + _CHANGE), newest),
        (by_sums, period, 1.0),
        (by_sums, before, _EARLIER * newest),
        (by_sums, lags < delay + _RECENT, _EARLIER * newest),
    ]
    by_lag = np.concatenate([has * weights * is_out[rows] for has, weights, _ in kinds])
    prominence = np.concatenate([has * prominence for has, _, prominence in kinds])[:, 0]
    used = by_lag.any(axis=1)
    return np.tile(rows, len(kinds))[used], by_lag[used], prominence[used]


def _seasons(edge: Edge) -> Array:
    """(series, periods + 1): the seasonal of each series that is out for a monthly target's month.

    Seasonal adjustment takes from the target a part of whatever moved it in the same month of
    nearby years, such as an unadjusted fuel price. Today's month has not been through it yet.
    """
    sample, data = edge.sample, edge.sample.history.solution.data
    months = np.append(sample.history.months[sample.periods], edge.month)
    if sample.months.shape[1] > 1:
        return np.zeros((0, len(months)))
    rows = np.unique(sample.rows[edge.is_out[sample.rows, 0]])
    apart = months[:, None] - months[:-1]
    weights = (apart % 12 == 0) * 0.5 ** (np.abs(apart) / 12 / _SEASON_HALF_LIFE)
    values = data.values[rows][:, months[:-1]].clip(-_LARGEST_IN_SEASON, _LARGEST_IN_SEASON)
    return np.asarray(values @ weights.T / np.maximum(weights.sum(axis=1), 1e-9))


def _in_the_past(edge: Edge, rows: Array, by_lag: Array) -> tuple[Array, Array]:
    """(periods, columns) each: the columns, and whether their newest value was observed.

    A series that is slower than the target gives the value of its last whole period.
    """
    history, solution = edge.sample.history, edge.sample.history.solution
    data, months = solution.data, history.months[edge.sample.periods]
    x, seen = np.zeros((len(rows), len(months))), np.zeros((len(rows), len(months)), dtype=bool)
    steps, first = solution.layout.steps, data.calendar.first
    # (steps, lags, periods): the month that is read, which is negative before the data begins.
    at = months - np.arange(by_lag.shape[1])[:, None]
    kinds, kind_of = np.unique(steps[rows], return_inverse=True)
    at = at - (first + at + 1) % kinds[:, None, None]
    _add_lags(edge.past, data.mask, rows, by_lag, at, kind_of, x, seen)
    return x.T, seen.T


@kernel
def _add_lags(
    past: Array,
    mask: Array,
    rows: Array,
    by_lag: Array,
    at: Array,
    kind_of: Array,
    x: Array,
    seen: Array,
) -> None:
    """The oldest lag first, so that the newest decides `seen`."""
    for c in range(len(rows)):
        for lag in range(by_lag.shape[1] - 1, -1, -1):
            if by_lag[c, lag] != 0:
                for p in range(x.shape[1]):
                    month = at[kind_of[c], lag, p]
                    seen[c, p] = month >= 0 and mask[rows[c], month]
                    if month >= 0:
                        x[c, p] += by_lag[c, lag] * past[rows[c], month]
