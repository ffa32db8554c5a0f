"""The observations that were known on a date: all the data that a run may use."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from flows.periods import Array, period_end
from flows.project.series import Series
from storage.reader import Reader

DEFAULT_RELEASE_LAG = {"D": 1, "W": 7, "M": 30, "Q": 30, "A": 90}


@dataclass(frozen=True)
class Observed:
    """One series at one frequency: sorted periods and their values."""

    frequency: str
    periods: Array
    values: Array

    def keep(self, chosen: Array) -> "Observed":
        return Observed(self.frequency, self.periods[chosen], self.values[chosen])

    def release_dates(self, item: Series) -> Array:
        """In pseudo real time."""
        lag = item.release_lag_days
        lag = DEFAULT_RELEASE_LAG[self.frequency] if lag is None else lag
        return np.asarray(period_end(self.periods, self.frequency) + np.timedelta64(lag, "D"))


@dataclass(frozen=True)
class Known:
    """`series[name][frequency]`, as the store had it for `data_date` after ingest `ingest_id`."""

    as_of: date
    series: Mapping[str, Mapping[str, Observed]]
    data_date: date
    ingest_id: int
    is_pseudo: bool = False

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name, frequencies in sorted(self.series.items()):
            for frequency, observed in sorted(frequencies.items()):
                digest.update(repr((name, frequency, len(observed.values))).encode())
                digest.update(observed.periods.tobytes() + observed.values.tobytes())
        return digest.hexdigest()[:32]

    def cut(self, as_of: date, listed: Sequence[Series]) -> "Known":
        """Pseudo real time: today's values, but only those whose release lag had passed."""
        series: dict[str, dict[str, Observed]] = {}
        for item in listed:
            for frequency, observed in self.series.get(item.series, {}).items():
                released = observed.release_dates(item) <= np.datetime64(as_of)
                if released.any():
                    series.setdefault(item.series, {})[frequency] = observed.keep(released)
        return replace(self, as_of=as_of, series=series, is_pseudo=True)


def load_known(
    reader: Reader, listed: Sequence[Series], as_of: date, ingest_id: int | None = None
) -> Known:
    """With `ingest_id`, as a run saw it before any later correction."""
    ingest_id = reader.value("last_ingest") if ingest_id is None else ingest_id
    names = [item.series for item in listed]
    rows = reader.table("known", series=names, as_of=as_of, ingest_id=ingest_id)
    periods, values = rows["period"].to_numpy(), rows["value"].to_numpy()
    series: dict[str, dict[str, Observed]] = {}
    for (name, frequency), span in _spans(rows).items():
        series.setdefault(name, {})[frequency] = Observed(frequency, periods[span], values[span])
    return Known(as_of, series, as_of, ingest_id)


def seen_by(reader: Reader, run: Mapping[str, Any], listed: Sequence[Series]) -> Known:
    """What a stored run saw, even if more has since been ingested for its date."""
    known = load_known(reader, listed, run["data_date"], run["ingest_id"])
    return known.cut(run["as_of"], listed) if run["is_pseudo"] else known


def _spans(rows: pa.Table) -> dict[tuple[str, str], slice]:
    """Where each series and frequency lies in rows that are sorted by them."""
    found, start = {}, 0
    counts = rows.group_by(["series", "frequency"], use_threads=False).aggregate(
        [([], "count_all")]
    )
    for group in sorted(counts.to_pylist(), key=lambda row: (row["series"], row["frequency"])):
        found[group["series"], group["frequency"]] = slice(start, start + group["count_all"])
        start += group["count_all"]
    return found
