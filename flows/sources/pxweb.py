"""PxWeb, in versions 1 and 2. It has no vintages."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast
from urllib.parse import quote

import pandas as pd

from flows.errors import InputError, PipelineError, did_you_mean
from flows.project.sources import PxWebSource
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.files.periods.spelling import is_period
from flows.sources.files.replies import categories, json_stat_table, parse_json, time_dimension
from flows.sources.files.table import Table
from flows.sources.hosts import Hosts, RateLimit
from flows.sources.http import Client
from flows.sources.naming import named_batch
from flows.sources.wholeness import json_flaw
from flows.system.grid import ReadOptions

# For an office that does not tell its own: the software's defaults.
_LIMIT = RateLimit(30, 10)
_MOST_CELLS = 10_000

Selection = dict[str, list[str]]  # each variable's codes


@dataclass(frozen=True)
class _Limits:
    """How often an office may be asked, and for how many cells and codes at once."""

    pace: RateLimit
    cells: int | None = None
    codes: int | None = None


def origin(source: PxWebSource) -> str:
    chosen = "; ".join(f"{name}={','.join(codes)}" for name, codes in source.select.items())
    return f"PxWeb {source.table}" + (f" ({chosen})" if chosen else "")


def download(source: PxWebSource, context: Context) -> Batch:
    place, office = origin(source), _Office(source, context.hosts)
    available, time = office.variables()
    selection, absent = _select(available, source, place)
    periods = selection.pop(time)
    step = _periods_a_request(selection, office.limits(), place)
    pages = [
        json_stat_table(office.data(selection | {time: periods[at : at + step]}), place, time).rows
        for at in range(0, len(periods), step)
    ]
    table = Table(pd.concat(pages, ignore_index=True))
    batch = named_batch(table, place, source, ReadOptions(missing=()), context)
    return replace(batch, unmatched={None: absent}) if absent and not batch.unmatched else batch


class _Office:
    def __init__(self, source: PxWebSource, hosts: Hosts) -> None:
        self._source, self._hosts, self._place = source, hosts, origin(source)
        self._is_v1 = (source.version or (1 if re.search(r"/v1(/|$)", source.url) else 2)) == 1
        # Version 1 finds a table by its path through the folders.
        path = quote(source.table.strip("/"), safe="/" if self._is_v1 else "")
        self._path = path if self._is_v1 else f"tables/{path}"

    def variables(self) -> tuple[Selection, str]:
        """With the name of the one that is time."""
        document = self._ask(self._path if self._is_v1 else f"{self._path}/metadata", {})
        try:
            if not self._is_v1:
                return categories(document), time_dimension(document)
            listed = document["variables"]
            times = [item for item in listed if item.get("time")] or list(filter(_dated, listed))
            return {item["code"]: list(item["values"]) for item in listed}, times[0]["code"]
        except (KeyError, IndexError, TypeError, AttributeError):
            raise InputError(
                f"{self._place}: the answer describes no table over time. "
                "Check `url`, `version` and `table`."
            ) from None

    def data(self, wanted: Selection) -> dict[str, Any]:
        if self._is_v1:
            query = [
                {"code": name, "selection": {"filter": "item", "values": codes}}
                for name, codes in wanted.items()
            ]
            return self._ask(self._path, {}, {"query": query, "response": {"format": "json-stat2"}})
        body = [{"variableCode": name, "valueCodes": codes} for name, codes in wanted.items()]
        return self._ask(f"{self._path}/data", {"outputFormat": "json-stat2"}, {"selection": body})

    def limits(self) -> _Limits:
        known = self._hosts.configurations
        if self._source.url not in known:
            known[self._source.url] = self._read_limits()
        return cast(_Limits, known[self._source.url])

    def _read_limits(self) -> _Limits:
        # One try, whose failure is no outage: the tables can be had without it.
        client = Client(self._source.url, self._source.model_copy(update={"retries": 0}), _LIMIT)
        try:
            reply = client.request(self._place, "?config" if self._is_v1 else "config", {})
            told = parse_json(reply.body, self._place)
        except (InputError, PipelineError):
            return _Limits(_LIMIT)

        def number(*names: str) -> int | None:
            found = (told.get(name) for name in names)
            return next((item for item in found if isinstance(item, int) and item > 0), None)

        calls, seconds = number("maxCallsPerTimeWindow", "maxCalls"), number("timeWindow")
        # Norway has zeros there, and a header such as "40;w=60s".
        if policy := re.match(r"(\d+); *w=(\d+)", reply.headers.get("x-ratelimit-policy", "")):
            calls, seconds = int(policy[1]), int(policy[2])
        pace = RateLimit(calls, seconds) if calls and seconds else _LIMIT
        return _Limits(pace, number("maxDataCells", "maxCells"), number("maxValues"))

    def _ask(self, path: str, query: Mapping[str, str], body: Any = None) -> dict[str, Any]:
        pace = self._hosts.configurations.get(self._source.url, _Limits(_LIMIT)).pace
        client = Client(self._source.url, self._source, pace, hosts=self._hosts)
        reply = client.request(self._place, path, query, body, flaw=json_flaw)
        if reply.status == 200:
            return parse_json(reply.body, self._place)
        refusal = client.refusal(self._place, reply, "Check the source's table and selection.")
        if body:  # The office has just listed these codes, so it does not lack them.
            raise InputError(str(refusal))
        raise refusal


def _dated(variable: Mapping[str, Any]) -> bool:
    return all(map(is_period, variable.get("valueTexts") or variable["values"]))


def _select(
    available: Selection, source: PxWebSource, place: str
) -> tuple[Selection, NoSuchSeriesError | None]:
    """With the error for a code that the table lacks, if an optional source can do without it."""
    selection, absent = dict(available), None
    for name, codes in source.select.items():
        if name not in available:
            raise InputError(f'{place}: no variable "{name}". There are {", ".join(available)}.')
        offered = [code for code in dict.fromkeys(codes) if code in available[name]]
        for code in (code for code in codes if code not in offered):
            hint = did_you_mean(code, available[name]).strip()
            absent = NoSuchSeriesError(f'{place}: {name} has no value "{code}".', hint)
            if not (source.optional and offered):
                raise absent
        selection[name] = offered or available[name]
    if not all(selection.values()):
        raise NoSuchSeriesError(f"{place}: the table is empty.", "Choose another.")
    return selection, absent


def _periods_a_request(selection: Selection, limits: _Limits, place: str) -> int:
    series = math.prod(map(len, selection.values()))
    step = limits.cells // series if limits.cells else max(_MOST_CELLS // series, 1)
    if limits.codes:
        step = min(step, limits.codes - sum(map(len, selection.values())))
    if step < 1:
        raise InputError(
            f"{place}: {series:,} series are more than the office gives at once. "
            "Choose some with `select`."
        )
    return step
