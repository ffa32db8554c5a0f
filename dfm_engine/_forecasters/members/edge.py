"""A ridge regression on what is out today, learnt from past periods that are cut in the same way.

The other regressions learn from whole periods, and so lean on whatever comes out with the target.
This one finds the series that are out early, whatever their frequency.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._forecasters.member import ByPeriod, Linear
from dfm_engine._forecasters.members.edge_regression import EdgeRegression, regress_at
from dfm_engine._forecasters.members.ridge import ridge_member
from dfm_engine._numerics.arrays import Array


def edge_member(lesson: Lesson) -> Fitted:
    whole, regressions = ridge_member(lesson), [regress_at(lesson, edge) for edge in lesson.edges]
    members, errors = zip(*(_at_edge(lesson, one, whole) for one in regressions), strict=True)
    months = tuple(edge.month for edge in lesson.edges)
    return Fitted(ByPeriod(months, members, partial(_next_slopes, regressions)), np.array(errors))


def _next_slopes(regressions: Sequence[EdgeRegression]) -> Array:
    return np.array([one.next_slopes() for one in regressions])


def _at_edge(lesson: Lesson, regression: EdgeRegression, whole: Fitted) -> tuple[Linear, Array]:
    """The member for one edge, and its errors (periods,) once a period was whole.

    The regression has no slope on a value that is not out, yet scenarios and intervals need one.
    So it adds b (R - E[R]), where R is the `whole` ridge, and E[R] what the values that are out say
    of that. This is zero today. b is the slope of its own past errors on those surprises.
    """
    edge, errors = regression.edge, regression.errors
    surprises, counts = edge.still_to_come(whole), lesson.calm_counts
    surprises -= counts @ surprises / counts.sum()
    # One more period, in which b was 1, decides where next to nothing is still to come.
    prior = counts @ errors**2 / counts.sum() + 1e-12
    b = (counts * errors @ surprises + prior) / (counts @ surprises**2 + prior)
    b = float(np.clip(b, 0, 1))
    of_whole, completion = whole.member, edge.completion
    assert isinstance(of_whole, Linear)
    expected = edge.on_values(of_whole.readout(completion, edge.month), edge.reach)
    by_month = regression.by_month - b * expected
    lag = replace(of_whole.lag, slope=b * of_whole.lag.slope)
    member = Linear("edge", of_whole.row, 0.0, b * of_whole.slopes, lag, by_month)
    intercept = regression.forecast - completion.forecast(member.readout(completion, edge.month))
    return replace(member, intercept=intercept), errors - b * surprises
