"""One forecaster of a target, as a linear function of the completed panel."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.completion import Completion, Readout


def levels_and_changes(completed: Array, months: Array) -> Array:
    """(2, series, *months.shape): each series in some months, and its monthly change."""
    return np.stack(
        [completed[:, months], completed[:, months] - completed[:, months - 1] * (months > 0)]
    )


def regressors(completed: Array, month_weights: Array, months: Array) -> Array:
    """(periods, 2, series): both of those, aggregated to the periods that end in the months."""
    windows = months[:, None] - np.arange(len(month_weights))
    return np.moveaxis(levels_and_changes(completed, windows) @ month_weights, 2, 0)


@dataclass(frozen=True)
class StandIn:
    """Lets the series that are out for a month speak for the panel, and none of them too loudly.

    importance: (series,), each one's part in the member's signal. They sum to 1.
    centres, scales: (2, series), of the monthly values and changes.
    least_share: where less importance than this is out, the completed values make up the rest.
    loudest: in sds. A value of size z beyond it counts as sqrt(z * loudest), and speaks for the
    missing series as if it were of that size.
    """

    importance: Array
    centres: Array
    scales: Array
    least_share: float
    loudest: float

    def stretch(self, x: Array, observed: Array) -> Array:
        """(2, series, months): the factors on the distances of x from the centres."""
        sizes = np.abs(x - self.centres[:, :, None]) / self.scales[:, :, None]
        damping, share = self.loudest / np.maximum(sizes, self.loudest), self.importance @ observed
        for_missing = 1 / np.maximum(share, self.least_share) - 1
        of_completed = np.maximum(1 - share / self.least_share, 0)
        return np.asarray(np.where(observed, damping**0.5 + damping * for_missing, of_completed))


@dataclass(frozen=True)
class Member:
    """Its forecast is `intercept + sum(slopes * regressors) + lag_slope * the period before`.

    slopes: (2, series). on_factors: 1 if the factor model's forecast is added to that, else 0.
    noise_mean: what the target's noise reverts to in that forecast.
    """

    name: str
    intercept: float
    slopes: Array
    lag_slope: float = 0.0
    on_factors: float = 0.0
    noise_mean: float = 0.0
    stand_in: StandIn | None = None

    def by_month(self, month_weights: Array, x: Array, observed: Array) -> tuple[float, Array]:
        """The intercept, and the slopes (2, series, months) on each month of a period.

        x, observed: the `levels_and_changes` and the mask of those months, the last one first.
        """
        slopes = self.slopes[:, :, None] * month_weights
        if not self.stand_in:
            return self.intercept, slopes
        stretch, centres = self.stand_in.stretch(x, observed), self.stand_in.centres[:, :, None]
        return self.intercept - float(np.sum((stretch - 1) * slopes * centres)), stretch * slopes


class Composite(Protocol):
    """A member that is made of other forecasts, and so works out its own readout.

    slopes, on_factors: as a `Member`'s, for a lasting change in the panel.
    """

    name: ClassVar[str]
    on_factors: ClassVar[float]

    @property
    def slopes(self) -> Array: ...

    def readout(self, completion: Completion, month: int) -> Readout: ...

    def doubt(self, completion: Completion, month: int) -> float:
        """The share of its usual error variance that is left, since some of it may be out."""
