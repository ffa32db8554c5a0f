"""A file at an address."""

from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

from flows.project.sources import UrlSource
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.files.reader import name_after_file, read_table
from flows.sources.files.table import NoTableError
from flows.sources.http import Client, RateLimit
from flows.sources.naming import named_batch

_LIMIT = RateLimit(10, 5)


def origin(source: UrlSource) -> str:
    return source.url


def download(source: UrlSource, context: Context) -> Batch:
    place, client = origin(source), Client(source.url, source, _LIMIT)
    reply = client.request(place, "", {})
    if reply.status != 200:
        raise client.refusal(place, reply, "Check the source's url.")
    if not reply.body.strip():
        raise NoSuchSeriesError(f"{place}: the answer is empty.", "Check the source's url.")
    try:
        table = read_table(reply.body, place, source)
    except NoTableError as error:
        raise NoSuchSeriesError(f"{place}: the answer holds no values.", str(error)) from None
    file_name = PurePosixPath(unquote(urlsplit(source.url).path)).name
    vintage = name_after_file(table, file_name or "value", None)
    return named_batch(table, place, source, source, context, vintage)
