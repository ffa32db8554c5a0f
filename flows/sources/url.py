"""A file at an address."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

from flows.project.sources import UrlSource
from flows.sources.addresses import host_of, without_secrets
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.files.reader import name_after_file, read_table, refuse_turned
from flows.sources.files.table import NoTableError
from flows.sources.hosts import GOOD_MANNERS, RateLimit
from flows.sources.http import Client
from flows.sources.naming import named_batch
from flows.sources.whole_file import digest_of, fetch_whole

# The ONS allows 15 requests in 10 s. Half of that leaves room for a `check` before a run.
_ONS, _ONS_LIMIT = "www.ons.gov.uk", RateLimit(7, 10)
_END_WITH_A_LINE_BREAK = ("fred.stlouisfed.org", "alfred.stlouisfed.org", "data-api.ecb.europa.eu")


def origin(source: UrlSource) -> str:
    """Several sources may each take their own part of one file."""
    part = source.model_dump(include={"sheet", "value_column"}, exclude_defaults=True)
    chosen = "; ".join(
        f"{key}={value if isinstance(value, str) else ', '.join(value)}"
        for key, value in part.items()
    )
    return without_secrets(source.url) + (f" ({chosen})" if chosen else "")


def download(source: UrlSource, context: Context) -> Batch:
    place, is_ons = origin(source), host_of(source.url) == _ONS
    client = Client(source.url, source, _ONS_LIMIT if is_ons else GOOD_MANNERS, hosts=context.hosts)
    # The ONS asks programs to name themselves. FRED is said to hang on those that do.
    headers = {"User-Agent": f"dfm-nowcast/{version('dfm-nowcast')}"} if is_ons else {}
    line_break = source.final_line_break
    if line_break is None and host_of(source.url) in _END_WITH_A_LINE_BREAK:
        line_break = True
    reply = fetch_whole(
        lambda flaw: client.request(place, "", {}, None, headers, flaw), place, line_break, context
    )
    if reply.status not in (200, 204):
        raise client.refusal(place, reply, "Check the source's url.")
    if not reply.body.strip():
        raise NoSuchSeriesError(f"{place}: the answer is empty.", "Check the source's url.")
    try:
        table = read_table(reply.body, place, source)
    except NoTableError as error:
        raise NoSuchSeriesError(f"{place}: the answer holds no values.", str(error)) from None
    refuse_turned(table)
    file_name = PurePosixPath(unquote(urlsplit(source.url).path)).name
    vintage = name_after_file(table, file_name or "value", None)
    batch = named_batch(table, place, source, source, context, vintage)
    return replace(batch, digest=digest_of(reply))
