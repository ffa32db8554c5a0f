"""What new data does to a pooled forecast by changing how much each value and member counts.

The news holds all weights at the new fit's. In a crash that misleads: with the weights of May, the
data of April would have given a collapse already. So the old data is weighed again on its own
merits, under the same parameters, and the members are trained again at its own ragged edge. The gap
between the two forecasts is the new data's doing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfm_engine._analysis.rate_news import Modelled
from dfm_engine._factor.problem import screened
from dfm_engine._factor.solution import Solution
from dfm_engine._fitting.settling import settle
from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Learner, Lesson
from dfm_engine._forecasters.members import MEMBERS
from dfm_engine._forecasters.parts.training import sum_member
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.training import train
from dfm_engine._numerics.arrays import resized
from dfm_engine._panel.data import last_observed
from dfm_engine._prediction.completion import own_completion
from dfm_engine._prediction.future import Future


class Reweighed:
    """The old data set under the new parameters, but with its own weights."""

    def __init__(self, pool: Pool, old: Modelled, new: Modelled, months: int) -> None:
        self._pool, self._old, self._new = pool, old, new
        self._solution = _settled(pool.solution, old)
        self._completion = own_completion(Future(self._solution, months, pool.seed))
        self._retrained: dict[tuple[int, bool], Pool] = {}

    def forecast(self, row: int, month: int) -> float:
        """With members for the old edge, which have learnt from the target's own release."""
        was_released = self._solution.last[row] < self._pool.solution.last[row]
        return self._forecast(self._old_pool(row, bool(was_released)), row, month)

    def forecast_before_release(self, row: int, month: int) -> float:
        """With the members that the old data gives. One published crash can double their slopes."""
        return self._forecast(self._old_pool(row, False), row, month)

    def _old_pool(self, row: int, with_release: bool) -> Pool:
        pool = self._pool
        if (row, with_release) not in self._retrained:
            moved = self._solution.last != pool.solution.last
            moved[row] &= not with_release
            # The members of a fit from an older release do not depend on the edge.
            by_edge = any(one.next_slopes for one in pool.targets[row].members)
            # A rate's release cannot be set into the old data, which is unwound as a whole.
            is_apart = not (with_release and self._old.rates.steps[row])
            self._retrained[row, with_release] = pool
            if moved[row] or (by_edge and is_apart and moved.any()):
                solution = self._with_release(row) if with_release else self._solution
                learnt_from = own_completion(Future(solution.without_excluded(), 0, pool.seed))
                if target := train(pool.spec, learnt_from, row, None, _with_same_sum(pool, row)):
                    alone = Pool(solution, pool.spec, pool.seed, {row: target}, {})
                    self._retrained[row, with_release] = alone
        return self._retrained[row, with_release]

    def _with_release(self, row: int) -> Solution:
        """Of the old data, but with the target as it is now."""
        months = max(self._old.mask.shape[1], self._new.mask.shape[1])
        values, mask = (resized(part, months) for part in self._old.cells)
        values[row], mask[row] = (resized(part[row], months) for part in self._new.cells)
        return _settled(self._pool.solution, replace(self._old, values=values, mask=mask))

    def _forecast(self, pool: Pool, row: int, month: int) -> float:
        return self._completion.forecast(pool.readout(self._completion, row, month))


def _with_same_sum(pool: Pool, row: int) -> Sequence[Learner]:
    """A total's parts keep their equations and their weight, as the old levels are not at hand."""
    if not (summed := pool.sums.get(row)):
        return MEMBERS
    target = pool.targets[row]
    weight = target.calm_weights[[member is summed for member in target.members]].item()

    def same_sum(lesson: Lesson) -> Fitted:
        return Fitted(summed, lesson.pool_errors(), calm_share=weight, crash_share=weight)

    return [same_sum if learn is sum_member else learn for learn in MEMBERS]


def _settled(solution: Solution, old: Modelled) -> Solution:
    months = int(last_observed(old.mask).max()) + 1
    values, mask = (resized(part, months) for part in old.cells)
    excluded = resized(solution.data.excluded, months)
    data = replace(
        solution.data,
        values=np.ascontiguousarray(values),
        mask=mask,
        excluded=excluded,
        rates=old.rates,
        raw=None,
    )
    return settle(solution, screened(solution.spec, solution.layout, data))
