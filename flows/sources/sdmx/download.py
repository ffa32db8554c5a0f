"""One request for data, to any provider."""

from dataclasses import replace
from datetime import date
from urllib.parse import quote

import pandas as pd

from flows.project.sources import SdmxSource
from flows.sources.addresses import host_of
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.files.table import Table
from flows.sources.http import Client, Flaw, Reply
from flows.sources.naming import named_batch
from flows.sources.sdmx.message import read_message
from flows.sources.sdmx.providers import provider_of
from flows.sources.sdmx.queue import collect, ticket_in
from flows.sources.whole_file import digest_of, fetch_whole
from flows.system.grid import ReadOptions

# A history that is not in the ECB's cache takes up to three minutes to start.
_HISTORY_TIMEOUT = 300
_WILDCARD = (
    "A key with an empty position gets no deletions in its history, so withdrawn values stay. "
    "Spell the codes out, joined with +."
)


def origin(source: SdmxSource) -> str:
    return f"{source.provider or host_of(source.url or '')} {source.flow}/{source.key}"


def download(source: SdmxSource, context: Context) -> Batch:
    place, provider = origin(source), provider_of(source)
    history = provider.has_history if source.history is None else source.history
    if history and "timeout" not in source.model_fields_set:
        source = source.model_copy(update={"timeout": _HISTORY_TIMEOUT})
    address = source.url or provider.address
    client = Client(address, source, provider.limit, hosts=context.hosts)
    path = f"data/{quote(source.flow, safe=',@')}/{quote(source.key, safe='+')}"
    query = {**provider.query, **({"includeHistory": "true"} if history else {})}
    headers = {"Accept": provider.accept, "Accept-Language": "en"}

    def ask(flaw: Flaw) -> Reply:
        reply = client.request(place, path, query | source.parameters, None, headers, flaw)
        ticket = ticket_in(reply)
        return collect(ticket, address, source, place, flaw, context.hosts) if ticket else reply

    told = source.final_line_break
    reply = fetch_whole(ask, place, provider.final_line_break if told is None else told, context)
    if reply.status not in (200, 204):
        too_wide = " It may take too many series." if reply.status in (403, 413) else ""
        raise client.refusal(place, reply, f"Check the source's flow and key.{too_wide}")
    table = read_message(reply.body, place, source.key)
    if table is None:
        raise NoSuchSeriesError(f"{place}: the service has no data for that key.", "Check it.")
    if history and {"", "all"} & set(source.key.split(".")):
        table.notes.append(_WILDCARD)
    _date_this_months_edition(table, context.today)
    batch = named_batch(table, place, source, ReadOptions(missing=(), mode=source.mode), context)
    return replace(batch, digest=digest_of(reply))


def _date_this_months_edition(table: Table, today: date) -> None:
    """An edition is sure only on its month's last day, but one that is in hand is known now."""
    if "vintage" in table.rows and not table.changes:
        now = pd.Timestamp(today)
        table.rows.loc[table.rows["vintage"] == now + pd.offsets.MonthEnd(0), "vintage"] = now
