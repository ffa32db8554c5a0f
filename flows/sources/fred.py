"""FRED and ALFRED: every vintage once, and after that only the new ones."""

import os
from datetime import date, timedelta
from typing import Any

import pandas as pd

from flows.errors import InputError, PipelineError, did_you_mean
from flows.project.sources import FredSource
from flows.sources.batch import COLUMNS, Batch, Context, NoSuchSeriesError
from flows.sources.files.reader import to_batch
from flows.sources.files.replies import fred_table, parse_json
from flows.sources.files.table import Table
from flows.sources.hosts import Hosts, RateLimit
from flows.sources.http import Client
from flows.sources.wholeness import json_flaw
from flows.system.grid import ReadOptions

_LIMIT = RateLimit(120, 60)
_ALL_TIME = ("1776-07-04", "9999-12-31")
# A request may span 2,000 vintages, but can time out well below that.
_WINDOW = 500


class _NoVintagesError(Exception):
    pass


def origin(code: str, source: FredSource) -> str:
    name = source.names.get(code, code)
    return f"FRED {code}" + (f" as {name}" if name != code else "")


class Fred:
    def __init__(self, source: FredSource, codes: tuple[str, ...], hosts: Hosts) -> None:
        self.codes = codes
        self._source, self._key = source, os.environ.get(source.key_variable, "").strip()
        self._client = Client(source.url, source, _LIMIT, self._key, hosts)

    def download(self, code: str, cursor: date | None, context: Context) -> Batch:
        """`cursor` is the newest vintage that the store has accepted from here."""
        if not self._key:
            raise InputError(
                f"FRED needs a key. Put yours in the variable {self._source.key_variable}."
            )
        place, name = origin(code, self._source), self._source.names.get(code, code)
        if code not in self.codes:
            raise NoSuchSeriesError(
                f'{place}: "{code}" in `names` matches no series.',
                f"The source asks for {', '.join(self.codes)}.{did_you_mean(code, self.codes)} "
                "Mend the entry, or add it to `series`.",
            )
        start = max(cursor.isoformat() if cursor else "", _ALL_TIME[0])
        try:
            dates = self._pages(code, "vintagedates", "vintage_dates", 10_000, start, _ALL_TIME[1])
        except _NoVintagesError:
            dates, cursor = [], None
        if not dates and not cursor:
            table = Table(self._window(code).drop(columns="vintage"))
        elif cursor and set(dates) <= {start} and cursor < context.today - timedelta(1):
            return Batch(place, pd.DataFrame(columns=COLUMNS), False, empty_series=(name,))
        else:
            known = [start] if start > _ALL_TIME[0] else []
            table = self._history(code, sorted({*dates, *known}))
        if self._source.optional and not cursor and table.rows["value"].isna().all():
            raise NoSuchSeriesError(f"{place}: the answer holds no values.")
        table.rows["series"] = name
        return to_batch(table, place, ReadOptions(missing=()), context)

    def _history(self, code: str, dates: list[str]) -> Table:
        """FRED dates all that is older than a window at its start. Each window therefore starts
        on a vintage that is known already, where those rows change nothing."""
        starts = dates[:: _WINDOW - 1]
        ends = [*starts[1:], _ALL_TIME[1]]
        windows = [self._window(code, *span) for span in zip(starts, ends, strict=True)]
        return Table(pd.concat(windows, ignore_index=True), changes=True)

    def _window(self, code: str, *span: str) -> pd.DataFrame:
        observations = self._pages(code, "observations", "observations", 100_000, *span)
        if not observations:
            fault = NoSuchSeriesError if self._source.optional else PipelineError
            raise fault(f"FRED {code}: the answer held no observations.")
        return fred_table(observations, f"FRED {code}").rows

    def _pages(self, code: str, endpoint: str, field: str, size: int, *span: str) -> list[Any]:
        place = f"FRED {code}"
        query = {"series_id": code, "api_key": self._key, "file_type": "json", "limit": size}
        query |= dict(zip(("realtime_start", "realtime_end"), span, strict=False))
        items: list[Any] = []
        while True:
            reply = self._client.request(
                place, f"series/{endpoint}", query | {"offset": len(items)}, flaw=json_flaw
            )
            if reply.status == 400 and b"ALFRED" in reply.body and endpoint == "vintagedates":
                raise _NoVintagesError
            if reply.status in (401, 403) or (reply.status == 400 and b"api_key" in reply.body):
                remedy = f"Check the variable {self._source.key_variable}."
                raise self._client.key_refusal(reply, remedy)
            if reply.status != 200:
                raise self._client.refusal(place, reply, "Check the series' code.")
            page = parse_json(reply.body, place)
            items += page.get(field, [])
            if "count" not in page or (len(items) < page["count"] and not page.get(field)):
                raise PipelineError(
                    f"{place}: the answer was incomplete. The next run tries again."
                )
            if len(items) >= page["count"]:
                return items
