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


def _period_average(months: int, *differences: int) -> Aggregation:
    # A difference over k months is the sum of k monthly differences.
    month_weights = np.ones(months) / months
    for span in differences:
        month_weights = np.convolve(month_weights, np.ones(span))
    return Aggregation(months, month_weights)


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
}
