"""Two data sets whose rates on a year before are unwound alike, so that news can compare them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dfm_engine._analysis.news import Cells
from dfm_engine._numerics.arrays import Array, resized
from dfm_engine._panel.data import Data, last_observed
from dfm_engine._panel.rates import Rates, unwound
from dfm_engine._panel.scaling import standardised


@dataclass(frozen=True)
class Modelled:
    """A data set as the model sees it. `logs`, (series, months), has its rates as they came."""

    like: Data
    values: Array
    mask: Array
    rates: Rates
    logs: Array

    @property
    def cells(self) -> Cells:
        return self.values, self.mask

    def rate(self, row: int, month: int) -> float:
        """As it came, but in logs and standardised."""
        return float((self.logs[row, month] - self.like.centre[row]) / self.like.scale[row])

    def known(
        self, row: int, month: int, periods: Array, forecast: Callable[[int], float]
    ) -> float:
        """What some periods of its year and the residual add to a rate, as in `rewinding`.

        forecast: gives the growth of a period that comes after this data set's last.
        """
        zero, last = self.like.zeros[row], last_observed(self.mask[row][None])[0]
        published = periods[periods <= last]
        growth = [*self.values[row, published[self.mask[row, published]]]]
        growth += [forecast(period) for period in periods[periods > last].tolist()]
        residual = self.rates.residual(row, month) / self.like.scale[row]
        return float(sum(growth) - len(growth) * zero + residual)


def modelled_alike(like: Data, old: Array, new: Array) -> tuple[Modelled, Modelled]:
    """From their inputs (series, months), with NaN where missing.

    Each new rate tells a little more of the seasonal, and so moves all past growth. That is no
    revision, so the old data is unwound as if it went on like the new. Its last value may have been
    provisional, so a change in that one alone leaves the seasonal as it is too.
    """
    months, rates = max(old.shape[1], new.shape[1]), like.rates
    old, new = (resized(part, months, np.nan) for part in (old, new))
    every = np.arange(len(old))[:, None]
    old_logs, new_logs = rates.in_logs(every, old), rates.in_logs(every, new)
    is_rate, last = rates.steps[:, None] > 0, last_observed(np.isfinite(old))[:, None]
    from_new = is_rate & (np.arange(months) >= last) & np.isfinite(new)
    growth, old_rates = unwound(np.where(from_new, new, old), rates.steps, rates.in_percent)
    growth += np.where(from_new, old_logs - new_logs, 0.0) * (np.arange(months) == last)
    growth[np.arange(months) > last] = np.nan

    def modelled(growth: Array, rates: Rates, logs: Array) -> Modelled:
        values = standardised(growth, like.centre, like.scale)
        return Modelled(like, values, np.isfinite(growth), rates, logs)

    later = modelled(*unwound(new, rates.steps, rates.in_percent), new_logs)
    return modelled(growth, old_rates, old_logs), later
