"""Each transform: from levels to the model's scale, and from there to the published unit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flows.panel.year_to_date import growth_on_a_year_before
from flows.periods import FREQUENCY_WORDS, MONTHS_IN, Array
from flows.project.series import Series


def _lagged(values: Array, lag: int) -> Array:
    return np.concatenate([np.full(min(lag, len(values)), np.nan), values[:-lag]])


def _difference(values: Array, lag: int = 1) -> Array:
    return np.asarray(values - _lagged(values, lag))


def _percent_change(values: Array) -> Array:
    return np.asarray(100 * (values / _lagged(values, 1) - 1))


@dataclass(frozen=True)
class Transform:
    """`apply` takes a series without skipped periods, and the number of periods in a year.

    span: how the result relates to monthly factors, as the end of an aggregation's name.
    """

    apply: Callable[[Array, int], Array]
    span: str
    unit: str
    takes_logs: bool = False


_GROWTH = "percent growth on the previous period"
_ACCELERATION = "change in the growth rate, percentage points"
TRANSFORMS = {
    "none": Transform(lambda x, _: x, "average", "level"),
    "log": Transform(lambda x, _: np.log(x), "average", "level", takes_logs=True),
    "diff": Transform(lambda x, _: _difference(x), "growth", "change on the previous period"),
    "diff2": Transform(
        lambda x, _: _difference(_difference(x)), "growth_change", "change of the change"
    ),
    "log_diff": Transform(
        lambda x, _: 100 * _difference(np.log(x)), "growth", _GROWTH, takes_logs=True
    ),
    "log_diff2": Transform(
        lambda x, _: 100 * _difference(_difference(np.log(x))),
        "growth_change",
        _ACCELERATION,
        takes_logs=True,
    ),
    "pct_change": Transform(lambda x, _: _percent_change(x), "growth", _GROWTH),
    "pct_change_diff": Transform(
        lambda x, _: _difference(_percent_change(x)), "growth_change", _ACCELERATION
    ),
    "yoy": Transform(
        lambda x, year: 100 * _difference(np.log(x), year),
        "yoy",
        "percent growth on a year before",
        takes_logs=True,
    ),
    "ytd_yoy": Transform(
        growth_on_a_year_before,
        "yoy",
        "percent growth of the period's own amount on a year before",
        takes_logs=True,
    ),
}
_MEASURE_SPANS = {"growth": "growth", "annualized": "growth", "yoy": "yoy"}
_MEASURE_UNITS = {
    "growth": "growth rate, as in the source",
    "annualized": "percent growth at an annual rate",
    "yoy": "annual change, as in the source",
}
# Limits that keep a far-off bound finite.
_LARGEST_LOG = 700.0


@dataclass(frozen=True)
class Unit:
    """A series' published unit. `frequency` is that of the model: M, Q or A."""

    series: Series
    frequency: str

    @property
    def per_year(self) -> int:
        return 12 // MONTHS_IN[self.frequency]

    @property
    def label(self) -> str:
        label = _MEASURE_UNITS.get(self.series.measure, TRANSFORMS[self.series.transform].unit)
        if self.series.annualize:
            label = "percent growth at an annual rate"
        return label + (", seasonally adjusted" if self.series.seasonal == "adjust" else "")

    @property
    def aggregation(self) -> str:
        """The engine's name for how the series loads on monthly factors."""
        item = self.series
        span = _MEASURE_SPANS.get(item.measure, TRANSFORMS[item.transform].span)
        if self.frequency == "M" and span != "yoy":
            return "monthly"
        if self.frequency == "A" and span == "yoy":
            span = "growth"
        return f"{FREQUENCY_WORDS[self.frequency]}_{span}"

    @property
    def scale(self) -> tuple[str, bool]:
        """The transform that gives the model's scale from levels, and whether it is annualised.

        An annualised rate is modelled as the change in logs that compounds to it.
        """
        item = self.series
        if item.measure == "annualized":
            return "log_diff", True
        if item.measure == "growth" and item.annualize:
            return "pct_change", True
        return item.transform, item.annualize

    @property
    def _map(self) -> tuple[str, int]:
        """The transform that is published in the same way, and how many periods are compounded."""
        transform, annualised = self.scale
        in_logs = transform in ("yoy", "ytd_yoy")
        return "log_diff" if in_logs else transform, self.per_year if annualised else 1

    def publish(self, modelled: Array) -> Array:
        transform, times = self._map
        if transform == "log":
            return np.asarray(np.exp(np.minimum(modelled, _LARGEST_LOG)))
        if transform == "log_diff":
            return np.asarray(100 * np.expm1(np.minimum(times * modelled / 100, _LARGEST_LOG)))
        if transform == "pct_change" and times > 1:
            return np.asarray(100 * (np.maximum(1 + modelled / 100, 0) ** times - 1))
        return modelled

    def slope(self, modelled: Array) -> Array:
        """The derivative of `publish`."""
        transform, times = self._map
        if transform == "log":
            return self.publish(modelled)
        if transform == "log_diff":
            return times * (1 + self.publish(modelled) / 100)
        if transform == "pct_change":
            return np.asarray(times * np.maximum(1 + modelled / 100, 0) ** (times - 1))
        return np.ones_like(modelled)

    def secant(self, start: Array, end: Array) -> Array:
        """The mean slope of `publish` between two values on the model's scale."""
        with np.errstate(all="ignore"):
            ratio = (self.publish(end) - self.publish(start)) / (end - start)
        return np.where(np.abs(end - start) > 1e-9, ratio, self.slope(end))

    def unpublish(self, published: Array) -> Array:
        """The inverse of `publish`: not finite for a figure that the unit cannot have."""
        transform, times = self._map
        with np.errstate(all="ignore"):
            if transform == "log":
                return np.asarray(np.log(published))
            if transform == "log_diff":
                return np.asarray(100 * np.log1p(published / 100) / times)
            if transform == "pct_change" and times > 1:
                return np.asarray(100 * ((1 + published / 100) ** (1 / times) - 1))
        return published
