"""What we ask of X-13: to choose a model, and to adjust by it.

Only numbers and fixed text reach it. It reads no line past 132 characters.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flows.panel.x13_program import X13Error, run
from flows.terms.periods import Array

_MISSING = -99999
# Mixed models, and the search for the differences, can take 10 s where their roots nearly cancel.
AUTOMATIC = "automdl{diff=(1 1) mixed=no checkmu=no}"
AIRLINE = "arima{model=(0 1 1)(0 1 1)}"
# Each effect is kept if it is significant at 1%: by AIC alone, chance effects get in and add noise.
# Working days are in the model from the outset, or they would mislead the choice of logs. So would
# `td1coef`, which under logs imposes a leap-year effect instead of estimating it.
CALENDAR = (
    "regression{variables=(td1nolpyear lpyear) aictest=(td1nolpyear lpyear easter) pvaictest=0.01}"
)
# The search for outliers grows with the square of the span, so the model sees at most this many
# years before the running one. The seasonal filters still see them all.
_MODEL_YEARS = 25
# How many years of seasonal factors it forecasts.
YEARS_AHEAD = 3
_OUTLIER = re.compile(r"(?:ao|ls)(\d+)\.\w+")


@dataclass(frozen=True)
class Span:
    """A series with NaN for a gap. `first` counts periods from year 0."""

    values: Array
    first: int
    per_year: int

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    @property
    def scale(self) -> float:
        """Its tables have a fixed number of digits, and no value may equal the code for a gap."""
        return float(np.nanmax(np.abs(self.values))) / 1000 or 1.0

    @property
    def is_positive(self) -> bool:
        return bool(np.nanmin(self.values) > 0)

    def date(self, period: int) -> str:
        return f"{period // self.per_year}.{period % self.per_year + 1}"


class Model(NamedTuple):
    """`regressors` are the calendar effects, and the outliers before the period `open_from`."""

    in_logs: bool
    arima: str
    regressors: tuple[str, ...]
    modelled_from: int
    open_from: int


def choose(span: Span, search: str, may_take_logs: bool, cache: Path | None) -> Model:
    """Only later values tell a spike from a step, so the last year's outliers are left open."""
    year = (span.last + 1) // span.per_year - 1  # The last whole one.
    modelled_from = max(span.first, (year + 1 - _MODEL_YEARS) * span.per_year)
    spec = (
        f"{_series(span, modelled_from)}transform{{function={'auto' if may_take_logs else 'none'}}}"
        f"\n{search}\noutlier{{}} estimate{{save=mdl}}\n"
    )
    model, diagnostics = run(spec, ("mdl", "udg"), cache)
    arima = re.search(r"^arimamdl: *([\d ()]+)$", diagnostics, re.M)
    if not arima:
        raise X13Error("It named no model.")
    listed = re.search(r"variables=\((.*?)\)", model, re.S)
    regressors = [
        name
        for name in (listed[1].lower().split() if listed else ())
        if not (outlier := _OUTLIER.fullmatch(name)) or int(outlier[1]) < year
    ]
    in_logs = "aictrans: Log" in diagnostics
    return Model(in_logs, arima[1], tuple(regressors), modelled_from, year * span.per_year)


def factors(span: Span, model: Model, cache: Path | None) -> Array:
    """The seasonal and calendar factors, to `YEARS_AHEAD` past the span: ratios under logs.

    It estimates the coefficients, looks for recent outliers, and applies the X-11 filters.
    """
    ahead = YEARS_AHEAD * span.per_year
    regressors = "\n".join(model.regressors)
    spec = (
        f"{_series(span, model.modelled_from)}"
        f"transform{{function={'log' if model.in_logs else 'none'}}}\n"
        + (f"regression{{variables=(\n{regressors}\n)}}\n" if regressors else "")
        + f"arima{{model={model.arima}}}\noutlier{{span=({span.date(model.open_from)},)}}\n"
        f"forecast{{maxlead={ahead}}}\n"
        f"x11{{mode={'mult' if model.in_logs else 'add'} appendfcst=yes save=(d16)}}\n"
    )
    [table] = run(spec, ("d16",), cache)
    found = _numbers(table)
    if len(found) != len(span.values) + ahead or not np.isfinite(found).all():
        raise X13Error("Its seasonal factors are incomplete.")
    return found if model.in_logs else found * span.scale


def _series(span: Span, modelled_from: int) -> str:
    scaled = np.where(np.isnan(span.values), _MISSING, span.values / span.scale)
    data = "\n".join(f"{value:.12g}" for value in scaled.tolist())
    return (
        f"series{{start={span.date(span.first)} period={span.per_year} "
        f"modelspan=({span.date(modelled_from)},)\ndata=(\n{data}\n)}}\n"
    )


def _numbers(table: str) -> Array:
    try:
        return np.array([float(line.split()[1]) for line in table.splitlines()[2:]])
    except (ValueError, IndexError):
        raise X13Error("Its table is not one of numbers.") from None
