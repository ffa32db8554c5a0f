"""A ridge regression on what is out today, learnt from past periods that are cut in the same way.

The other regressions learn from whole periods, and so lean on whatever comes out with the target.
This one finds the series that are out early, whatever their frequency.
"""

from dataclasses import replace

import numpy as np

from dfm_engine._forecasters.edge import Edge
from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._forecasters.member import ByPeriod, Linear
from dfm_engine._forecasters.members.level import recent_levels
from dfm_engine._forecasters.members.ridge import ridge, ridge_member
from dfm_engine._forecasters.sample import LAG_LIMIT, seen_scaling
from dfm_engine._numerics.arrays import Array, resized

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


def edge_member(lesson: Lesson) -> Fitted:
    whole = ridge_member(lesson)
    members, errors = zip(*(_at_edge(lesson, edge, whole) for edge in lesson.edges), strict=True)
    return Fitted(ByPeriod(tuple(edge.month for edge in lesson.edges), members), np.array(errors))


def _at_edge(lesson: Lesson, edge: Edge, whole: Fitted) -> tuple[Linear, Array]:
    """The member for one edge, and its errors (periods,) once a period was whole.

    The regression has no slope on a value that is not out, yet scenarios and intervals need one.
    So it adds b (R - E[R]), where R is the `whole` ridge, and E[R] what the values that are out say
    of that. This is zero today. b is the slope of its own past errors on those surprises.
    """
    forecast, by_month, errors = _regression(lesson, edge)
    surprises, counts = edge.still_to_come(whole), lesson.calm_counts
    surprises -= counts @ surprises / counts.sum()
    # One more period, in which b was 1, decides where next to nothing is still to come.
    prior = counts @ errors**2 / counts.sum() + 1e-12
    b = (counts * errors @ surprises + prior) / (counts @ surprises**2 + prior)
    b = float(np.clip(b, 0, 1))
    of_whole, completion = whole.member, edge.completion
    assert isinstance(of_whole, Linear)
    by_month -= b * edge.on_values(of_whole.readout(completion, edge.month), edge.reach)
    lag = replace(of_whole.lag, slope=b * of_whole.lag.slope)
    member = Linear("edge", of_whole.row, 0.0, b * of_whole.slopes, lag, by_month)
    intercept = forecast - completion.forecast(member.readout(completion, edge.month))
    return replace(member, intercept=intercept), errors - b * surprises


def _regression(lesson: Lesson, edge: Edge) -> tuple[float, Array, Array]:
    """Today's forecast, its slopes (series, lags), and the left-out errors (periods,).

    What it explains is the target's distance from its recent level.
    """
    sample, history = lesson.sample, lesson.sample.history
    rows, by_lag, prominence = _columns(edge)
    x, seen = _in_the_past(edge, rows, by_lag)
    today = np.vecdot(edge.by_lag(edge.completion.completed, edge.reach)[rows], by_lag)
    centres, scales = seen_scaling(x, seen | (seen.sum(axis=0) < 2))
    # (periods + 1, columns)
    x = (np.vstack([x, today]) - centres) / scales
    limits = np.where(rows == history.row, LAG_LIMIT / np.maximum(np.abs(x), LAG_LIMIT), 1.0)
    levels = recent_levels(lesson, edge)
    x = np.column_stack([x * limits * prominence, _OWN_LEVEL * levels, *_seasons(edge)])
    intercept, slopes, errors = ridge(x[:-1], sample.y - levels[:-1], lesson.calm_counts)
    by_month = np.zeros(edge.is_out.shape)
    on_columns = history.spread * slopes[: len(rows)] * limits[-1] * prominence / scales
    np.add.at(by_month, rows, on_columns[:, None] * by_lag)
    forecast = history.centre + history.spread * (levels[-1] + intercept + x[-1] @ slopes)
    return float(forecast), by_month, errors


def _columns(edge: Edge) -> tuple[Array, Array, Array]:
    """Each one's series, its weights (columns, lags) on the months that are out, and prominence."""
    sample, history = edge.sample, edge.sample.history
    group, lags = history.solution.layout.group_of(history.row), np.arange(edge.reach)
    period, before = (
        resized(np.append(np.zeros(back), group.month_weights), edge.reach)
        for back in (0, group.months)
    )
    rows = np.concatenate([[history.row], np.unique(sample.rows), sample.slower])
    # (rows, 1) each
    delay, is_target = edge.is_out[rows].argmax(axis=1)[:, None], rows[:, None] == history.row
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
    by_lag = np.concatenate([has * weights * edge.is_out[rows] for has, weights, _ in kinds])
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
    steps, newest = solution.layout.steps[rows], (by_lag != 0).argmax(axis=1)
    for step in np.unique(steps).tolist():
        weights = by_lag * (steps == step)[:, None]
        for lag in np.flatnonzero(weights.any(axis=0))[::-1].tolist():
            used, at = np.flatnonzero(weights[:, lag]), months - lag
            at = at - (data.calendar.first + at + 1) % step
            has_begun, at = at >= 0, np.maximum(at, 0)
            past = edge.past.take(at, axis=1) * has_begun
            x[used] += weights[used, lag, None] * past[rows[used]]
            used = used[newest[used] == lag]
            seen[used] = data.mask[rows[used]].take(at, axis=1) & has_begun
    return x.T, seen.T
