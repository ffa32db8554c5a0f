"""SDMX services that answer in CSV: the ECB, with its history of revisions, and Eurostat."""

from urllib.parse import quote

from flows.grid import ReadOptions
from flows.project.sources import SdmxSource
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.files.reader import read_table
from flows.sources.files.table import NoTableError
from flows.sources.http import Client, RateLimit
from flows.sources.naming import named_batch

# Neither publishes a limit, so this is only good manners.
_LIMIT = RateLimit(10, 5)
_PROVIDERS = {
    "ecb": (
        "https://data-api.ecb.europa.eu/service",
        {"format": "csvdata", "includeHistory": "true"},
    ),
    "eurostat": (
        "https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1",
        {"format": "SDMX-CSV"},
    ),
}


def origin(source: SdmxSource) -> str:
    return f"{source.provider} {source.flow}/{source.key}"


def download(source: SdmxSource, context: Context) -> Batch:
    place, (address, query) = origin(source), _PROVIDERS[source.provider]
    client = Client(source.url or address, source, _LIMIT)
    path = f"data/{quote(source.flow, safe=',')}/{quote(source.key, safe='+')}"
    reply = client.request(place, path, query)
    if reply.status != 200:
        raise client.refusal(place, reply, "Check the source's flow and key.")
    no_data = NoSuchSeriesError(f"{place}: the service has no data for that key.", "Check it.")
    if not reply.body.strip():
        raise no_data
    options = ReadOptions(decimal=".", missing=())
    try:
        table = read_table(reply.body, place, options)
    except NoTableError:
        raise no_data from None
    return named_batch(table, place, source, options, context)
