"""A first guess at how to model a series, from its name and values."""

import re

import numpy as np

from flows.panel.known import Observed
from flows.panel.monthly import to_monthly
from flows.panel.seasonal import is_plainly_seasonal
from flows.panel.transforms import TRANSFORMS
from flows.periods import MONTHS_IN, Array, month_number, period_start
from flows.project.series import Series

# Monthly autocorrelation above which a series is taken to wander and not to return to a level.
_WANDERING = 0.95
_LARGEST_RATE = 30
_RATE_NAMES = {
    "yoy": re.compile(r"(?<![a-z])(y/y|y-?o-?y|year.o(n|ver).year)(?![a-z])", re.IGNORECASE),
    "growth": re.compile(r"(?<![a-z])(q/q|q-?o-?q|m/m|m-?o-?m)(?![a-z])", re.IGNORECASE),
}


def propose(name: str, observed: Observed, transform: str | None) -> Series:
    """`transform` is the file's own advice, if it gave any."""
    observed = _without_repeats(observed)
    monthly = observed if observed.frequency in MONTHS_IN else to_monthly(observed, "mean")
    step = MONTHS_IN[monthly.frequency]
    positions = month_number(monthly.periods) // step
    levels = np.full(np.ptp(positions) + 1 if len(positions) else 0, np.nan)
    levels[positions - positions[:1]] = monthly.values
    seasonal = is_plainly_seasonal(levels, 12 // step)
    if transform and TRANSFORMS[transform].takes_logs and monthly.values.min(initial=1) <= 0:
        transform = None
    named = None
    if not transform:
        named = next((kind for kind, words in _RATE_NAMES.items() if words.search(name)), None)
        transform = "none" if named else _transform(levels, step, seasonal)
    # A slow series that is no level and crosses zero is most often a growth rate.
    is_rate = transform == "none" and step > 1 and -_LARGEST_RATE < monthly.values.min() < 0
    fields = {
        "series": name,
        "frequency": observed.frequency,
        "transform": transform,
        "annualize": transform == "log_diff" and step == 3,
        "seasonal": "adjust" if seasonal else "none",
        "measure": named or ("growth" if is_rate else "level"),
    }
    return Series.parse(fields, name)


def _without_repeats(observed: Observed) -> Observed:
    """A quarter's value that is written in each of its months makes a quarterly series."""
    quarters, first, position = np.unique(
        period_start(observed.periods, "Q"), return_index=True, return_inverse=True
    )
    values = observed.values[first]
    repeats = (observed.values == values[position]).all() and len(np.unique(values)) > len(
        values
    ) / 2 > 2
    return Observed("Q", quarters, values) if observed.frequency == "M" and repeats else observed


def _transform(levels: Array, step: int, seasonal: bool) -> str:
    lag = 12 // step if seasonal else 1
    values = levels[np.isfinite(levels)]
    changes = (levels[lag:] - levels[:-lag]) if len(levels) > lag else levels[:0]
    changes = changes[np.isfinite(changes)]
    if len(changes) < 3 or np.ptp(values) == 0:
        return "none"
    autocorrelation = 1 - changes.var() / (2 * values.var())
    # A short sample makes a random walk look less persistent than it is.
    threshold = min(_WANDERING ** (step * lag), 1 - 14 / len(changes))
    if autocorrelation < max(threshold, 0.6) and not (seasonal and values.min() > 0):
        return "none"
    return "log_diff" if values.min() > 0 and values.max() > _LARGEST_RATE else "diff"
