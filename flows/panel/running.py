"""The running month of a daily or weekly series, completed from its days so far.

The days to come start from the last value. The series' own past says how to go on from there:
pump prices keep moving the same way, a noisy count falls back, and a weekend is always quiet.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flows.panel.known import Observed
from flows.panel.monthly import bridged, broken_months, dates_on, working_week
from flows.terms.periods import Array, month_number

# In weeks: how far back the regressors look, and the history that they learn from.
_LOOK_BACK, _FEWEST_WEEKS, _MOST_WEEKS = 4, 26, 520
# In weeks. It shrinks the slopes of a short history towards holding the last value.
_PENALTY = 10
# A move beyond this quantile of past ones counts as no larger. So a crash is held, not carried on.
_USUAL = 0.98
# The share of the recent variance that is kept from week to week: a half-life of a month.
_KEPT = 0.85


@dataclass(frozen=True)
class RunningMonth:
    """An estimate of the month numbered `month`, with its sd. `share` of its dates are in."""

    month: int
    share: float
    value: float
    sd: float


def running_month(observed: Observed, how: str) -> RunningMonth | None:
    """None if the last month is whole or broken, or the series is too short to learn from."""
    observed = bridged(observed, how)
    days, month = observed.periods, int(month_number(observed.periods[-1]))
    so_far = observed.values[month_number(days) == month]
    to_come = int((month_number(dates_on(observed, days[-1], np.arange(1, 32))) == month).sum())
    values, per_week = _on_every_date(observed)
    is_short = len(values) < _FEWEST_WEEKS * per_week + to_come
    if not to_come or is_short or month in broken_months(observed):
        return None
    rest, sd = _forecast(values, per_week, to_come, 1 if how == "last" else to_come)
    dates = len(so_far) + to_come
    weights = {"mean": (1 / dates, to_come / dates), "sum": (1, to_come), "last": (0, 1)}
    on_each, on_rest = weights[how]
    value = float(on_each * so_far.sum() + on_rest * rest)
    return RunningMonth(month, len(so_far) / dates, value, on_rest * sd)


def _on_every_date(observed: Observed) -> tuple[Array, int]:
    """The recent values, with as many in each week, and that number."""
    if observed.frequency == "W":
        return observed.values[-_MOST_WEEKS:], 1
    days, per_week = observed.periods, int(working_week(observed).sum())
    dates = dates_on(observed, days[-1] + 1, np.arange(-_MOST_WEEKS * per_week, 0))
    numbers = dates[dates >= days[0]].astype(np.int64)
    return np.interp(numbers, days.astype(np.int64), observed.values), per_week


def _forecast(values: Array, per_week: int, ahead: int, count: int) -> tuple[float, float]:
    """The mean of the last `count` of the next `ahead` values, and its sd.

    With z the values, in logs if they are positive, that mean less the last z is regressed on how
    far the last z lies from the means of this week, the week before, and the last four. There is a
    case for each past week, on today's weekday, weighted by how calm the series then was.
    """
    in_logs = values.min() > 0
    scaled = np.log if in_logs else np.asarray
    z, back = scaled(values), _LOOK_BACK * per_week
    ends = np.arange(len(z) - 1, back - 2, -per_week)[::-1]
    # (weeks, _LOOK_BACK), the latest last.
    means = z[ends[:, None] + np.arange(1 - back, 1)].reshape(len(ends), -1, per_week).mean(axis=2)
    x = z[ends, None] - np.column_stack([means[:, -1], means[:, -2], means.mean(axis=1)])
    x -= np.median(x, axis=0)
    limits = np.quantile(np.abs(x), _USUAL, axis=0)
    x = np.column_stack([np.ones(len(x)), x.clip(-limits, limits)])
    turbulence = _turbulence(z[ends] - z[ends - per_week])
    past = ends + ahead < len(z)
    outcomes = sliding_window_view(values, count).mean(axis=1)[ends[past] + ahead + 1 - count]
    y, cases = (
        (scaled(outcomes) - z[ends[past]]) / turbulence[past],
        (x / turbulence[:, None])[past],
    )
    products = cases.T @ cases
    ridge = np.diag(products.diagonal() * _PENALTY / len(y) * [0, 1, 1, 1])
    slopes = np.linalg.lstsq(products + ridge, cases.T @ y)[0]
    mean, sd = z[-1] + x[-1] @ slopes, turbulence[-1] * np.sqrt(np.mean((y - cases @ slopes) ** 2))
    return (float(np.exp(mean)), float(np.exp(mean) * sd)) if in_logs else (float(mean), float(sd))


def _turbulence(changes: Array) -> Array:
    """In each week, the root of the recent mean square of the changes plus the usual one."""
    squares = changes**2
    usual = np.minimum(squares, np.quantile(squares, _USUAL)).mean() or squares.mean() or 1.0
    recent = np.convolve(squares, (1 - _KEPT) * _KEPT ** np.arange(len(squares)))[: len(squares)]
    return np.asarray(np.sqrt(recent + usual))
