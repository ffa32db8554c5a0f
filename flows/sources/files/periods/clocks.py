"""Dates as computers leave them: counts of days or seconds, and instants in UTC."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.system.grid import ReadOptions, cell_text
from flows.terms.periods import Array

SPREADSHEETS = date(1899, 12, 30)
# Those of R and Python, and of Stata and SAS.
_OTHER_DAY_ZEROS = (date(1970, 1, 1), date(1960, 1, 1))
# A spreadsheet's counts below this would all be before 1965, and the others' above it after 2025.
_LEAST_SPREADSHEET_COUNT = 24_000
# Midnight in Europe, in summer and winter.
_MIDNIGHTS = {"21:00", "22:00", "23:00"}
_NOON_AND_DAYS_END = {"12:00", "23:59"}


def from_counts(cells: Array, options: ReadOptions, where: str) -> Array:
    """Counts of days or seconds as dates. Only a column known to hold dates may be so read."""
    codes, distinct = pd.factorize(cells)
    texts, dates = [cell_text(cell) for cell in distinct], distinct.copy()
    for at, text in enumerate(texts):
        if found := re.fullmatch(r"(1\d{9}|[1-9]\d{8})(000)?", text):
            dates[at] = datetime.fromtimestamp(int(found[1]), UTC)
    if options.day_zero or any(re.fullmatch(r"[1-6][0-9]{4}", text) for text in texts):
        counted = [at for at, text in enumerate(texts) if re.fullmatch(r"-?[0-9]{1,5}", text)]
        counts = np.array(texts, dtype=object)[counted].astype(int)
        zero = options.day_zero or _day_zero(counts, where)
        dates[counted] = [zero + timedelta(count) for count in counts.tolist()]
    return np.asarray(dates[codes])


def _day_zero(counts: Array, where: str) -> date:
    if counts.max() >= _LEAST_SPREADSHEET_COUNT:
        return SPREADSHEETS
    zeros = (SPREADSHEETS, *_OTHER_DAY_ZEROS)
    firsts = [zero for zero in zeros if all((zero + timedelta(int(n))).day == 1 for n in counts)]
    if len(firsts) == 1 and len(counts) > 1:
        return firsts[0]
    readings = " or ".join(str(zero + timedelta(int(counts.max()))) for zero in zeros)
    raise InputError(
        f'{where}: "{counts.max()}" counts days, and may be {readings}. Set `day_zero` to '
        '"1899-12-30" for a spreadsheet, "1970-01-01" for R or Python, '
        'or "1960-01-01" for Stata or SAS.'
    )


def local_days(
    days: Array,
    utc_times: Sequence[str],
    options: ReadOptions,
    located: Callable[[int], str],
    notes: list[str],
) -> Array:
    """Midnight east of Greenwich, written in UTC, is on the day before."""
    times = set(utc_times)
    if "" in times or options.timezone == "UTC":
        return days
    if options.timezone:
        texts = [f"{day} {time}" for day, time in zip(days, utc_times, strict=True)]
        local = pd.to_datetime(texts, utc=True).tz_convert(options.timezone)
        return np.asarray(local.tz_localize(None), "datetime64[D]")
    next_days = days + 1
    begin_months = (next_days == next_days.astype("datetime64[M]")).all()
    if times <= _MIDNIGHTS and begin_months:
        notes.append(
            f"{located(0)} is read as local midnight on {next_days[0]}, and the others alike."
        )
        return next_days
    is_late = all(time.zfill(5) >= "10:00" and time[-2:] in ("00", "30") for time in times)
    # Trading days close at such hours too, but never on a Sunday.
    has_sundays, has_fridays = (np.is_busday(days, name).any() for name in ("Sun", "Fri"))
    are_a_day_early = begin_months or (has_sundays and not has_fridays and len(days) > 5)
    if is_late and not times & _NOON_AND_DAYS_END and are_a_day_early:
        raise InputError(
            f"{located(0)} may be {days[0]}, or local midnight on {next_days[0]}. "
            'Set `timezone` to "UTC", or to the one that it was saved in, such as "Asia/Tokyo".'
        )
    return days
