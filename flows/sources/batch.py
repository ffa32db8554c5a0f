"""What one file or one request delivers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from flows.errors import InputError
from flows.sources.hosts import Hosts

COLUMNS = ["series", "frequency", "period", "vintage", "value"]
# What a file says of a series, as yet unchecked: any columns of the series table, and "unit",
# "is_target" and "warning".
Description = dict[str, Any]


class NoSuchSeriesError(InputError):
    """The service works, but does not have what was asked for."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause


@dataclass(frozen=True)
class Context:
    """What a reader is told from outside.

    vintage: the date that the user gave for files which carry none. A service's answer is today's.
    frequencies: those listed in the series table or already stored, for series too short to tell.
    digests: each origin's, from when it was last read.
    """

    today: date
    vintage: date | None = None
    frequencies: Mapping[str, str] = field(default_factory=dict)
    digests: Mapping[str, str] = field(default_factory=dict)
    hosts: Hosts = field(default_factory=Hosts)


@dataclass(frozen=True)
class Batch:
    """`rows` has the `COLUMNS`.

    In a snapshot, a series' rows for a vintage are all that was known of it then, and a row
    without a value only says that the series was there. Otherwise rows are changes, and one
    without a value withdraws it.

    notes: what the reader decided or left out, which the user should know.
    described: what the file itself says of its series.
    empty_series: those that the source has, but with nothing to say this time.
    unsure_series: those with too few dates to tell their frequency.
    unmatched: the series that were asked for and not returned; None is one without a name.
    digest: what to remember of a service's answer until the next one.
    """

    origin: str
    rows: pd.DataFrame
    snapshot: bool
    notes: tuple[str, ...] = ()
    described: Mapping[str, Description] = field(default_factory=dict)
    empty_series: tuple[str, ...] = ()
    unmatched: Mapping[str | None, NoSuchSeriesError] = field(default_factory=dict)
    digest: str = ""
    unsure_series: tuple[str, ...] = ()
