"""The setting `exclude`: spans of months whose values no parameter is learnt from."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Calendar

_PERIOD = re.compile(r"[12]\d{3}(-(0[1-9]|1[0-2])|-?Q[1-4])?")


def months_of(span: object) -> range:
    """Months since January 1970, from a period such as "2020Q2", or two of them around a slash."""
    ends = [end.strip() for end in span.split("/")] if isinstance(span, str) else []
    if len(ends) not in (1, 2) or not all(_PERIOD.fullmatch(end) for end in ends):
        raise ValueError(
            f"exclude: {span!r} is not a span of months. Write it in quotes, like "
            '"2020-03/2020-12", "2020Q2" or "2020".'
        )
    first, last = pd.Period(ends[0]).asfreq("M", "start"), pd.Period(ends[-1]).asfreq("M", "end")
    if last < first:
        raise ValueError(f'exclude: "{span}" ends before it begins. Put the earlier month first.')
    return range(first.ordinal, last.ordinal + 1)


def excluded_cells(spans: Sequence[str], calendar: Calendar, months: int, steps: Array) -> Array:
    """(series, months): true where the `steps[i]` months that end in a cell touch a span."""
    if spans and calendar.style == "number":
        raise ValueError("exclude needs dates, but the frame's index has numbers. Give it dates.")
    excluded = np.zeros((len(steps), months), dtype=bool)
    for span in map(months_of, spans):
        ends = calendar.first + np.arange(months)
        excluded |= (ends >= span.start) & (ends - steps[:, None] + 1 < span.stop)
    return excluded
