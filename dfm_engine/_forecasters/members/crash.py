"""The member that keeps crashes: one factor whose loadings are aimed at the target.

It learns from every period alike, so a crash, which the others discount, guides it in the rebound.
And it does not wait for late series: the factor model completes those with little of a crash that
only the surveys have seen.
"""

from dataclasses import replace

import numpy as np

from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._forecasters.member import StandIn

# A weak index is scaled up at most twofold, and the first series out for a month at most fourfold.
_LEAST_FIT = 0.5
_LEAST_SHARE = 0.25
# In a crash, some series move by many times more sds than the rest, and than the target.
_LOUDEST = 20.0


def crash_member(lesson: Lesson) -> Fitted | None:
    """Its index sums the predictors by their covariances with the target, over their variances.

    Regressing the target on it gives a slope that the index's noise has shrunk by R^2. In a crash
    the signal dwarfs that noise, so the slope is divided by R^2 again. A weak index may then
    overshoot as far as the other members fall short, so it takes only the share R^2 from them.
    """
    sample, shares = lesson.sample, lesson.counts / lesson.counts.sum()
    if not sample.x.size:
        return None
    x_mean, y_mean = shares @ sample.x, shares @ sample.y
    x, y = sample.x - x_mean, sample.y - y_mean
    covariances = (shares * y) @ x
    loadings = covariances / np.maximum(shares @ x**2, 1e-12)
    covariance = max(covariances @ loadings, 1e-300)
    slope = covariance / max(shares @ (x @ loadings) ** 2, 1e-300)
    explained = slope * covariance / max(shares @ y**2, 1e-300)
    fit = float(np.clip(explained, _LEAST_FIT, 1.0))
    slopes = loadings * slope / fit
    importance = sample.spread_out(covariances * loadings / covariance).sum(axis=0)
    stand_in = StandIn(importance, *sample.monthly_scaling, _LEAST_SHARE, _LOUDEST)
    member = replace(sample.member("crash", y_mean - x_mean @ slopes, slopes), stand_in=stand_in)
    return Fitted(member, y - x @ slopes, calm_share=0.0, crash_share=fit)
