"""How a series that spans several months loads on monthly factors."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._numerics.arrays import Array

MONTHLY = "monthly"


@dataclass(frozen=True)
class Aggregation:
    """A value every `months` months, with `month_weights` on its last month and earlier ones."""

    months: int
    month_weights: Array


def _differenced(level: Array, *differences: int) -> Aggregation:
    """From the weights of a period's level on its months."""
    month_weights = level
    for span in differences:
        # A difference over k months is the sum of k monthly differences.
        month_weights = np.convolve(month_weights, np.ones(span))
    return Aggregation(len(level), month_weights)


def _period_average(months: int, *differences: int) -> Aggregation:
    return _differenced(np.ones(months) / months, *differences)


def _period_end(months: int, *differences: int) -> Aggregation:
    return _differenced(np.eye(months)[0], *differences)


AGGREGATIONS = {
    MONTHLY: _period_average(1),
    "monthly_yoy": _period_average(1, 12),
    "quarterly_average": _period_average(3),
    "quarterly_growth": _period_average(3, 3),
    "quarterly_growth_change": _period_average(3, 3, 3),
    "quarterly_yoy": _period_average(3, 12),
    "annual_average": _period_average(12),
    "annual_growth": _period_average(12, 12),
    "annual_growth_change": _period_average(12, 12, 12),
    "quarterly_last": _period_end(3),
    "quarterly_last_growth": _period_end(3, 3),
    "quarterly_last_growth_change": _period_end(3, 3, 3),
    "quarterly_last_yoy": _period_end(3, 12),
    "annual_last": _period_end(12),
    "annual_last_growth": _period_end(12, 12),
    "annual_last_growth_change": _period_end(12, 12, 12),
}
# What each rate on a year before is the sum of.
UNWOUND = {
    "monthly_yoy": MONTHLY,
    "quarterly_yoy": "quarterly_growth",
    "quarterly_last_yoy": "quarterly_last_growth",
}
