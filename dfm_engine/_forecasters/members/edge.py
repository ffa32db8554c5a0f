"""A ridge regression on what is out today, learnt from past periods that are cut in the same way.

The other regressions learn from whole periods, and so lean on whatever comes out with the target.
This one finds the series that are out early, whatever their frequency.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dfm_engine._forecasters.edge import Edge
from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._forecasters.member import ByPeriod, Linear
from dfm_engine._forecasters.members.level import recent_levels
from dfm_engine._forecasters.members.ridge import ridge, ridge_member
from dfm_engine._forecasters.sample import LAG_LIMIT, is_plain_monthly, seen_scaling
from dfm_engine._numerics.arrays import Array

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
    expected = edge.on_values(of_whole.readout(completion, edge.month))
    by_month -= b * edge.by_lag(expected, edge.reach)
    lag = replace(of_whole.lag, slope=b * of_whole.lag.slope)
    member = Linear("edge", of_whole.row, 0.0, b * of_whole.slopes, lag, by_month)
    intercept = forecast - completion.forecast(member.readout(completion, edge.month))
    return replace(member, intercept=intercept), errors - b * surprises


def _regression(lesson: Lesson, edge: Edge) -> tuple[float, Array, Array]:
    """Today's forecast, its slopes (series, lags), and the left-out errors (periods,).

    What it explains is the target's distance from its recent level.
    """
    sample, history = lesson.sample, lesson.sample.history
    found = [column for column in _columns(edge) if column[1].any()]
    rows = np.array([row for row, _, _ in found], dtype=int)
    by_lag = np.reshape([weights for _, weights, _ in found], (-1, edge.reach))
    prominence = np.array([prominence for _, _, prominence in found])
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


def _columns(edge: Edge) -> Iterator[tuple[int, Array, float]]:
    """Each one's series, its weights (lags,) on the months that are out, and its prominence."""
    sample, solution, target = edge.sample, edge.sample.history.solution, edge.sample.history.row
    group, lags = solution.layout.group_of(target), np.arange(edge.reach)
    period, before = (
        np.pad(group.month_weights, (back, edge.reach))[: edge.reach] for back in (0, group.months)
    )
    persistent = set(sample.rows[sample.columns != sample.rows].tolist())
    for row in [target, *np.unique(sample.rows).tolist(), *sample.slower.tolist()]:
        is_out = edge.is_out[row]
        delay = int(is_out.argmax())
        last, prominence = 1.0 * (lags == delay) * is_out, 1.0 if delay < group.months else _EARLIER
        if row == target:
            yield row, last, _OWN_LAST
        elif not is_plain_monthly(solution, row):
            yield row, last, prominence
        elif row in persistent and group.months > 1:
            # Its level drifts away from the target's for years, so its change says more.
            yield row, last, _EARLIER * prominence
            yield row, last - (lags == delay + _CHANGE) * is_out, prominence
        else:
            yield row, period * is_out, 1.0
            yield row, before * is_out, _EARLIER * prominence
            yield row, 1.0 * (lags < delay + _RECENT) * is_out, _EARLIER * prominence


def _seasons(edge: Edge) -> Array:
    """(series, periods + 1): the seasonal of each series that is out for a monthly target's month.

    Seasonal adjustment takes from the target a part of whatever moved it in the same month of
    nearby years, such as an unadjusted fuel price. Today's month has not been through it yet.
    """
    sample, data = edge.sample, edge.sample.history.solution.data
    rows = [row for row in np.unique(sample.rows) if edge.is_out[row, 0]]
    months = np.append(sample.history.months[sample.periods], edge.month)
    if sample.months.shape[1] > 1:
        return np.zeros((0, len(months)))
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
    steps = solution.layout.steps[rows]
    for step in np.unique(steps).tolist():
        weights = by_lag * (steps == step)[:, None]
        for lag in np.flatnonzero(weights.any(axis=0))[::-1].tolist():
            used, at = np.flatnonzero(weights[:, lag]), months - lag
            at = at - (data.calendar.first + at + 1) % step
            cells = rows[used, None] * data.months + np.maximum(at, 0)
            x[used] += weights[used, lag, None] * (at >= 0) * edge.past.take(cells)
            seen[used] = data.mask.take(cells) & (at >= 0)
    return x.T, seen.T
