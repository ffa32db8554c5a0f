"""The target's recent level, which wins where the indicators have stopped helping."""

import numpy as np

from dfm_engine._forecasters.edge import Edge
from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._numerics.arrays import Array

# In months, but at least so many periods.
_HALF_LIFE = 24
_SHORTEST_HALF_LIFE = 4
# The target's median counts as this many periods, so that a level exists before the first.
_PRIOR_PERIODS = 1.0


def level_member(lesson: Lesson) -> Fitted:
    sample = lesson.sample
    levels = np.array([recent_levels(lesson, edge) for edge in lesson.edges])
    member = sample.member("level", levels[0, -1], np.zeros(len(sample.columns)))
    return Fitted(member, sample.y - levels[:, :-1], is_fallback=True)


def recent_levels(lesson: Lesson, edge: Edge) -> Array:
    """(periods + 1,): the mean of the calm periods that were out, for each one and for the edge's.

    A past period sees only those that were as far behind it as the last one is today.
    """
    sample, history = lesson.sample, lesson.sample.history
    months, step = history.months[sample.periods], history.solution.layout.steps[history.row]
    ages = np.append(months - (edge.month - history.months[-1]), months[-1])[:, None] - months
    recency = 0.5 ** (np.abs(ages) / max(_HALF_LIFE, _SHORTEST_HALF_LIFE * step))
    counts = (ages >= 0) * recency * lesson.calmness
    return np.asarray(counts @ sample.y / (counts.sum(axis=1) + _PRIOR_PERIODS))
