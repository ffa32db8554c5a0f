"""A series' unit: from the model's scale to the published figure, and back."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flows.project.series import Series
from flows.project.transforms import TRANSFORMS, Transform
from flows.terms.periods import FREQUENCY_WORDS, MONTHS_IN, Array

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
    def transform(self) -> Transform:
        """What gives the model's scale from levels, also for a series that is a rate already."""
        measure = self.series.measure
        if measure == "growth" or (measure == "yoy" and self.per_year == 1):
            return TRANSFORMS["pct_change"]
        return TRANSFORMS["yoy" if measure == "yoy" else self.scale[0]]

    @cached_property
    def label(self) -> str:
        label = _MEASURE_UNITS.get(self.series.measure, self.transform.unit)
        if self.series.annualize:
            label = "percent growth at an annual rate"
        return label + (", seasonally adjusted" if self.series.seasonal == "adjust" else "")

    @property
    def aggregation(self) -> str:
        """The engine's name for how the series loads on monthly factors."""
        span = self.transform.span
        if self.frequency == "M" and span != "yoy":
            return "monthly"
        if self.frequency == "A" and span == "yoy":
            span = "growth"
        if self.is_stock:
            span = "last" if span == "average" else f"last_{span}"
        return f"{FREQUENCY_WORDS[self.frequency]}_{span}"

    @property
    def is_stock(self) -> bool:
        """Whether a quarter's or a year's level is that of its last month."""
        return self.frequency != "M" and self.series.aggregate == "last"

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

    @cached_property
    def mapping(self) -> tuple[str, int]:
        """The kind of map to the published unit, and how many periods it compounds."""
        name, annualised = self.scale
        transform, times = TRANSFORMS[name], self.per_year if annualised else 1
        if transform.takes_logs and transform.differences < 2:
            return "log_growth" if transform.differences else "log_level", times
        return "compound" if times > 1 else "same", times

    def publish(self, modelled: Array) -> Array:
        kind, times = self.mapping
        if kind == "log_level":
            return np.asarray(np.exp(np.minimum(modelled, _LARGEST_LOG)))
        if kind == "log_growth":
            return np.asarray(100 * np.expm1(np.minimum(times * modelled / 100, _LARGEST_LOG)))
        if kind == "compound":
            return np.asarray(100 * (np.maximum(1 + modelled / 100, 0) ** times - 1))
        return modelled

    def slope(self, modelled: Array) -> Array:
        """The derivative of `publish`."""
        kind, times = self.mapping
        if kind == "log_level":
            return self.publish(modelled)
        if kind == "log_growth":
            return times * (1 + self.publish(modelled) / 100)
        if kind == "compound":
            return np.asarray(times * np.maximum(1 + modelled / 100, 0) ** (times - 1))
        return np.ones_like(modelled)

    def secant(self, start: Array, end: Array) -> Array:
        """The mean slope of `publish` between two values on the model's scale."""
        with np.errstate(all="ignore"):
            ratio = (self.publish(end) - self.publish(start)) / (end - start)
        return np.where(np.abs(end - start) > 1e-9, ratio, self.slope(end))

    def unpublish(self, published: Array) -> Array:
        """The inverse of `publish`: not finite for a figure that the unit cannot have."""
        kind, times = self.mapping
        with np.errstate(all="ignore"):
            if kind == "log_level":
                return np.asarray(np.log(published))
            if kind == "log_growth":
                return np.asarray(100 * np.log1p(published / 100) / times)
            if kind == "compound":
                return np.asarray(100 * ((1 + published / 100) ** (1 / times) - 1))
        return published


def by_mapping(units: Iterable[Unit]) -> list[tuple[Unit, list[int]]]:
    """The places of the units that share a `mapping`, and one of them to map all their values."""
    groups: dict[tuple[str, int], tuple[Unit, list[int]]] = {}
    for at, unit in enumerate(units):
        if unit.mapping not in groups:
            groups[unit.mapping] = unit, []
        groups[unit.mapping][1].append(at)
    return list(groups.values())
