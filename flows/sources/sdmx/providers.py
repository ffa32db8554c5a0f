"""How each provider wants to be asked."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flows.project.sources import SdmxSource
from flows.sources.addresses import host_of
from flows.sources.hosts import GOOD_MANNERS, RateLimit

_SDMX_CSV = "application/vnd.sdmx.data+csv;version=1.0.0"
_SDMX_XML = "application/vnd.sdmx.structurespecificdata+xml;version=2.1"


@dataclass(frozen=True)
class Provider:
    """`final_line_break` is true if a whole answer is known to end with one."""

    address: str
    accept: str = _SDMX_CSV
    query: Mapping[str, str] = field(default_factory=dict)
    limit: RateLimit = GOOD_MANNERS
    final_line_break: bool | None = None
    has_history: bool = False


PROVIDERS = {
    "abs": Provider("https://data.api.abs.gov.au/rest"),
    "bis": Provider("https://stats.bis.org/api/v1"),
    "bundesbank": Provider("https://api.statistiken.bundesbank.de/rest"),
    "ecb": Provider(
        "https://data-api.ecb.europa.eu/service",
        "text/csv",
        {"format": "csvdata", "detail": "dataonly"},
        final_line_break=True,
        has_history=True,
    ),
    "eurostat": Provider(
        "https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1", "*/*", {"format": "SDMX-CSV"}
    ),
    "imf": Provider("https://api.imf.org/external/sdmx/2.1"),
    "insee": Provider("https://bdm.insee.fr/series/sdmx", _SDMX_XML),
    "istat": Provider(
        "https://esploradati.istat.it/SDMXWS/rest", "text/csv", limit=RateLimit(1, 15)
    ),
    # A dozen quick requests can be refused for minutes, though the hour allows more.
    "oecd": Provider("https://sdmx.oecd.org/public/rest", limit=RateLimit(60, 3600, apart=5)),
}


def provider_of(source: SdmxSource) -> Provider:
    """By its name, else by its host. Any other is asked in the standard's own way."""
    if source.provider in PROVIDERS:
        return PROVIDERS[source.provider]
    address = source.url or ""
    known = (item for item in PROVIDERS.values() if host_of(item.address) == host_of(address))
    return next(known, Provider(address))
