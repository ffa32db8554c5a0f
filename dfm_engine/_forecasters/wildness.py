"""How wild each past period was, and the gauge that says the same of the coming ones."""

from dataclasses import replace

import numpy as np

from dfm_engine._forecasters.gauge import Gauge, Meter, alarm_after
from dfm_engine._forecasters.sample import Sample
from dfm_engine._numerics.arrays import Array

# docs/model.md gives the range over which each of these hardly matters.
# The quantile of past readings that counts as 1. The median would let a calm panel with one strong
# factor read 3 by chance.
_USUAL = 0.75
# Surveys, which come first, have about this share of the relevance. They may speak for the panel.
_LEAST_SHARE = 0.25
# With fewer series, leaving out the wildest would leave no panel to speak of.
_FEWEST_TO_TRIM = 3
# A period that is wilder than the first counts for less in the slopes of calm years. One in ten is.
# Chance alone hardly reaches the second, which sets off the alarm.
_DISCOUNTED = 1.5
_ORDINARY = 2.0
# The same for a monthly target. Single months jump in ordinary years too, as fuel prices make them,
# and those are the months that show the slopes.
_DISCOUNTED_MONTH = 3.0
# A target this many robust sds from its median has a wildness of 1.
_TARGET_SDS = 2.0
# A crash is followed by a rebound of up to its size, and then by ever smaller swings.
_FADING = 0.5
# Alarms: a surge in prices or a stimulus stays below the first, a financial crisis lies between
# them, and a lockdown is far beyond the second.
_CALM = 1.5
_CRASH = 4.5
# Set together, so that the 90% interval held four in five outcomes of a pandemic.
_SHOCK_SD = 5.0
_MOVE_SD = 0.25


class Wildness:
    """past: (periods,), the sample's. A period whose target was wild counts as wild too."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        # A predictor's relevance is its squared correlation with the target in calm periods. So
        # those are first found with all predictors alike.
        self._measure(np.ones(sample.x.shape[1]))
        shares = self.calmness * sample.coverage
        shares /= shares.sum()
        x, y = sample.x - shares @ sample.x, sample.y - shares @ sample.y
        self._measure(((shares * y) @ x) ** 2 / np.maximum(shares @ x**2, 1e-12) + 1e-12)

    @property
    def calmness(self) -> Array:
        """(periods,): 1 for an ordinary one. A wild one's leverage falls with its size squared."""
        limit = _DISCOUNTED_MONTH if self._sample.months.shape[1] == 1 else _DISCOUNTED
        return np.asarray((limit / np.maximum(self.past, limit)) ** 4)

    def gauge(self, crash_weights: Array) -> Gauge:
        return Gauge(
            of_periods=self._of_periods,
            of_months=self._of_months(),
            ordinary=_ORDINARY,
            fading=_FADING,
            last_alarm=alarm_after(self.past, _ORDINARY, _FADING),
            crash_weights=crash_weights,
            calm=_CALM,
            crash=_CRASH,
            shock_sd=_SHOCK_SD,
            most_shock=_CALM,
            move_sd=_MOVE_SD,
        )

    def _measure(self, relevance: Array) -> None:
        sample = self._sample
        trims = len(set(sample.rows.tolist())) >= _FEWEST_TO_TRIM
        scaling = sample.spread_out(sample.centres), sample.spread_out(sample.scales, 1.0)
        meter = Meter(
            sample.spread_out(relevance / relevance.sum()), *scaling, 1.0, _LEAST_SHARE, trims
        )
        readings = meter.read(sample.regressors)
        self._of_periods = replace(meter, usual=_usual(readings[sample.coverage == 1]))
        self.past = np.maximum(readings / self._of_periods.usual, np.abs(sample.y) / _TARGET_SDS)

    def _of_months(self) -> Meter:
        sample = self._sample
        centres, scales = sample.monthly_scaling
        meter = replace(self._of_periods, centres=centres, scales=scales, usual=1.0)
        readings = meter.read_months(sample.blind, sample.months[sample.coverage == 1].ravel())
        return replace(meter, usual=_usual(readings))


def _usual(readings: Array) -> float:
    return max(float(np.quantile(readings, _USUAL)), 1e-6)
