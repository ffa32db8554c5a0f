"""PxWeb's version 2 interface, as at Statistics Sweden. It has no vintages."""

import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import pandas as pd

from flows.errors import InputError, did_you_mean
from flows.grid import ReadOptions
from flows.project.sources import PxWebSource
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.files.replies import (
    categories,
    json_stat_table,
    parse_json,
    time_dimension,
)
from flows.sources.files.table import Table
from flows.sources.http import Client, RateLimit
from flows.sources.naming import named_batch

_LIMIT = RateLimit(30, 10)
_MOST_CELLS = 150_000


def origin(source: PxWebSource) -> str:
    chosen = "; ".join(f"{name}={','.join(codes)}" for name, codes in source.select.items())
    return f"PxWeb {source.table}" + (f" ({chosen})" if chosen else "")


def download(source: PxWebSource, context: Context) -> Batch:
    place, client = origin(source), Client(source.url, source, _LIMIT)

    def ask(part: str, body: Any = None) -> dict[str, Any]:
        path = f"tables/{quote(source.table, safe='')}/{part}"
        reply = client.request(place, path, {"outputFormat": "json-stat2"} if body else {}, body)
        if reply.status != 200:
            raise client.refusal(place, reply, "Check the source's table and selection.")
        return parse_json(reply.body, place)

    metadata = ask("metadata")
    try:
        selection, time = (
            _select(categories(metadata), source.select, place),
            time_dimension(metadata),
        )
    except (KeyError, IndexError, TypeError):
        raise InputError(
            f"{place}: the answer describes no table over time. Check `url`."
        ) from None
    periods = selection.pop(time)
    step = _MOST_CELLS // math.prod(map(len, selection.values()))
    if not step:
        raise InputError(f"{place}: over {_MOST_CELLS:,} series. Choose some with `select`.")
    pages = []
    for start in range(0, len(periods), step):
        wanted = selection | {time: periods[start : start + step]}
        body = [{"variableCode": name, "valueCodes": codes} for name, codes in wanted.items()]
        pages.append(json_stat_table(ask("data", {"selection": body}), place).rows)
    table = Table(pd.concat(pages, ignore_index=True))
    return named_batch(table, place, source, ReadOptions(missing=()), context)


def _select(
    available: dict[str, list[str]], asked: Mapping[str, tuple[str, ...]], place: str
) -> dict[str, list[str]]:
    for name, codes in asked.items():
        if name not in available:
            raise InputError(f'{place}: no variable "{name}". There are {", ".join(available)}.')
        for code in codes:
            if code not in available[name]:
                hint = did_you_mean(code, available[name])
                raise NoSuchSeriesError(f'{place}: {name} has no value "{code}".', hint.strip())
    return {name: list(asked.get(name) or codes) for name, codes in available.items()}
