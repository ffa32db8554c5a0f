"""The as-of dates of a run, a backfill or a model search."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.project.project import Project
from flows.stored.known import load_known
from storage.store import open_store

log = logging.getLogger(__name__)
Every = Literal["release", "day", "week", "month"]


@dataclass(frozen=True)
class Span:
    """Either `dates`, or every so often from `start` to `end`."""

    start: date | None = None
    end: date | None = None
    every: Every = "release"
    dates: Sequence[date] = ()
    pseudo: bool = False

    def __post_init__(self) -> None:
        if self.dates and (self.start or self.end or self.every != "release"):
            raise InputError("Give either --dates, or --from, --to and --every.")
        if self.start and self.end and self.start > self.end:
            raise InputError(f"--from {self.start} is after --to {self.end}. Swap them.")


def resolve_dates(project: Project, span: Span) -> list[date]:
    if span.pseudo:
        if not (span.start or span.dates):
            raise InputError("--pseudo has no vintages to go by. Give the first date with --from.")
        warn_of_default_lags(project)
    if span.dates:
        refuse_future(project, max(span.dates))
        return sorted(set(span.dates))
    releases = [day for day in _release_dates(project, span.pseudo) if day <= project.today()]
    if not releases:
        raise InputError("No data is known yet. `nowcast check` shows what the sources hold.")
    start, end = span.start or releases[0], min(span.end or releases[-1], project.today())
    if span.every == "release":
        dates = [day for day in releases if start <= day <= end]
    elif span.every == "month":
        first = pd.Timestamp(start)
        offset = pd.offsets.MonthEnd if first.is_month_end else lambda k: pd.DateOffset(months=k)
        monthly = ((first + offset(k)).date() for k in range((end - start).days // 28 + 1))
        dates = [day for day in monthly if day <= end]
    else:
        dates = list(pd.date_range(start, end, freq="7D" if span.every == "week" else "D").date)
    if not dates:
        raise InputError(
            f"There is no date to run in that span: the data's vintages are from {releases[0]} to "
            f"{releases[-1]}. Data without vintages needs --pseudo."
        )
    return dates


def _release_dates(project: Project, pseudo: bool) -> list[date]:
    with open_store(project.location.store) as store:
        if not pseudo:
            return [
                row["vintage"] for row in store.records("vintages", series=list(project.listed))
            ]
        known = load_known(store, project.series, project.today())
    releases = [
        observed.release_dates(project.listed[name])
        for name, frequencies in known.series.items()
        for observed in frequencies.values()
    ]
    return np.unique(np.concatenate(releases)).tolist() if releases else []


def warn_of_default_lags(project: Project) -> None:
    if unknown := [item.series for item in project.series if item.release_lag_days is None]:
        log.warning(
            'Warning: %d series, such as "%s", have no release_lag_days. The default is '
            "30 days after a month or quarter, 90 after a year, 7 after a week and 1 after a day.",
            len(unknown),
            unknown[0],
        )


def refuse_future(project: Project, as_of: date) -> None:
    """A run for a future date would count as the newest, and hide all others until then."""
    # Tomorrow is allowed, since in some time zones it has begun.
    if as_of > project.today() + timedelta(1):
        raise InputError(f"The as-of date {as_of} is in the future. Give today or an earlier date.")
