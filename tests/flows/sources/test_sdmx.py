"""SDMX from each provider, against local servers."""

import time
from datetime import date
from typing import get_args

import pytest

from flows.errors import InputError
from flows.project.sources import SdmxProvider, parse_source
from flows.sources import http
from flows.sources.addresses import host_of
from flows.sources.sdmx.providers import PROVIDERS
from tests.flows.sources.local_services import in_turn, stored, with_source

CSV = (
    "DATAFLOW,FREQ,AREA,TIME_PERIOD,OBS_VALUE\nA:F(1.0),M,SE,2019-01,1.5\nA:F(1.0),M,SE,2019-02,2\n"
)
BIS = "FREQ,AREA,TITLE,TIME_PERIOD,OBS_VALUE\n" + "".join(
    f'M,SE,"Prices, all",2019-0{k},{value}\n' for k, value in enumerate((1.5, 2, "NaN"), 1)
)
SPECIFIC = """<m:StructureSpecificData xmlns:m="m"><m:DataSet><Series FREQ="M" AREA="SE" TITLE="t">
<Obs TIME_PERIOD="2019-02" OBS_VALUE="2"/><Obs TIME_PERIOD="2019-01" OBS_VALUE="1.5"/>
</Series></m:DataSet></m:StructureSpecificData>"""
GENERIC = """<GenericData xmlns="g"><Series>
<SeriesKey><Value id="FREQ" value="M"/><Value id="AREA" value="SE"/></SeriesKey>
<Obs><ObsDimension value="2019-01"/><ObsValue value="1.5"/></Obs>
<Obs><ObsDimension value="2019-02"/><ObsValue value="2"/></Obs></Series></GenericData>"""
TICKET = """<?xml version="1.0"?><e:Envelope xmlns:e="e"><e:Body><n:syncResponse xmlns:n="n">
<queued><id>ab-12</id><status>SUBMITTED</status></queued></n:syncResponse></e:Body></e:Envelope>"""
STATE = '<e xmlns:n="n"><n:status><n:key>ab-12</n:key><n:status>{}</n:status></n:status></e>'
FAULT = "<Fault><faultcode>{}</faultcode><faultstring>No good</faultstring></Fault>"
READ = {"M.SE": [1.5, 2]}


def source(url, provider=None, **settings):
    return {"kind": "sdmx", "url": url, "provider": provider, "flow": "F", "key": "M.SE"} | settings


def test_each_provider_is_asked_at_its_address_in_its_own_way(fetch, serve, monkeypatch):
    assert set(PROVIDERS) == set(get_args(SdmxProvider))
    heard = []
    url = serve(lambda *_: (200, CSV), heard=heard)
    mirrors = [f"{host_of(item.address)}={url}/{name}" for name, item in PROVIDERS.items()]
    monkeypatch.setenv("NOWCAST_MIRRORS", " ".join(mirrors))
    for name in PROVIDERS:
        assert fetch(source(None, name, flow="A,DSD@F,4.0")).values == READ
    asked = {target.split("/")[1]: (target, headers["Accept"]) for target, headers in heard}
    assert asked["oecd"] == (
        "/oecd/public/rest/data/A,DSD@F,4.0/M.SE",
        "application/vnd.sdmx.data+csv;version=1.0.0",
    )
    assert asked["istat"] == ("/istat/SDMXWS/rest/data/A,DSD@F,4.0/M.SE", "text/csv")
    assert asked["eurostat"][0].endswith("/sdmx/2.1/data/A,DSD@F,4.0/M.SE?format=SDMX-CSV")
    assert "xml" in asked["insee"][1]


@pytest.mark.parametrize(
    "body", [BIS, SPECIFIC, GENERIC, CSV.replace(",", ";").replace("1.5", "1,500")], ids=range(4)
)
def test_each_form_of_answer_gives_the_same_series(fetch, serve, body):
    assert fetch(source(serve(lambda *_: (200, body)))).values == READ


def test_a_provider_needs_a_known_name_or_an_address():
    table = {"kind": "sdmx", "flow": "F", "key": "K"}
    with pytest.raises(InputError, match='Did you mean "oecd"'):
        parse_source(table | {"provider": "OECD"}, "here")
    with pytest.raises(InputError, match="or give the service's `url`"):
        parse_source(table, "here")


@pytest.mark.parametrize(("provider", "pace", "wait"), [("istat", None, 15), (None, [1, 99], 99)])
def test_sources_share_their_providers_pace(fetch, serve, monkeypatch, provider, pace, wait):
    url, waits = serve(lambda *_: (200, CSV)), []
    monkeypatch.setattr(time, "sleep", waits.append)
    fetch(source(url, provider, pace=pace), source(url, provider, pace=pace, flow="G"))
    assert waits == [pytest.approx(wait, rel=0.3)]


def queue(*states, data=(200, CSV)):
    status = in_turn(*((200, STATE.format(state)) for state in states))
    answers = {"/api/sdmx/2.1/data/F/M.SE": (200, TICKET), "/api/1.0/async/data/ab-12": data}
    return lambda path, *_: status() if path == "/api/1.0/async/status/ab-12" else answers[path]


def test_a_queued_request_is_collected(fetch, serve):
    heard = []
    url = serve(queue("SUBMITTED", "PROCESSING", "AVAILABLE"), heard=heard)
    assert fetch(source(f"{url}/api/sdmx/2.1", "eurostat")).values == READ
    assert len(heard) == 5


@pytest.mark.parametrize(
    ("service", "reason"),
    [
        (queue("EXPIRED"), "EXPIRED"),
        (queue("PROCESSING"), "raise `queue_seconds`"),
        (queue("AVAILABLE", data=(404, "")), "404"),
        (queue("AVAILABLE", data=(200, CSV[:-6])), "cut short"),
    ],
)
def test_a_ticket_that_leads_nowhere_is_an_outage(fetch, serve, service, reason):
    url = f"{serve(service)}/api/sdmx/2.1"
    assert reason in fetch(source(url, "eurostat", queue_seconds=0, optional=True)).outages[0]


@pytest.mark.parametrize(
    ("answer", "is_lacking"),
    [
        ((400, FAULT.format(150)), True),
        ((404, ""), True),
        ((200, ""), True),
        ((200, FAULT.format(100)), True),
        ((200, CSV.partition("\n")[0] + "\n"), True),
        ((200, CSV.replace(",1.5", ",").replace(",2\n", ",\n")), True),
        ((413, FAULT.format(413)), False),
        ((200, FAULT.format(140)), False),
    ],
)
def test_only_a_series_that_is_not_there_may_be_done_without(fetch, serve, answer, is_lacking):
    table = source(serve(lambda *_: answer), "eurostat", names={"M.SE": "ip"}, optional=True)
    fetched = fetch(table)
    assert [item.series for item in fetched.gathered.lacking] == ["ip"] * is_lacking
    assert len(fetched.errors) == (not is_lacking)


def test_a_name_that_matches_nothing_is_an_error_that_freezes_no_other(fetch, serve):
    fetched = fetch(source(serve(lambda *_: (200, CSV)), names={"M.SE": "se", "M.DE": "de"}))
    assert '"M.DE" in `names` matches no series. The service returned "M.SE".' in fetched.errors[0]
    assert fetched.values == {"se": [1.5, 2]}


def test_the_ecbs_history_is_waited_for_and_can_be_turned_off(fetch, serve, monkeypatch):
    heard, timeouts, connect = [], [], http.connect
    monkeypatch.setattr(http, "connect", lambda t: (timeouts.append(t.read), connect(t))[1])
    url = serve(lambda *_: (200, CSV), heard=heard)
    cases = [{}, {"key": "M."}, {"key": "M.", "history": False}, {"timeout": 60}]
    notes = [own for c in cases for own in fetch(source(url, "ecb", **c)).gathered.notes.values()]
    assert timeouts == [300, 300, 60, 60]
    assert ["includeHistory=true" in target for target, _ in heard] == [True, True, False, True]
    assert all("detail=dataonly" in target for target, _ in heard)
    assert ["no deletions" in str(found) for found in notes] == [False, True, False, False]


@pytest.mark.parametrize("deleted", ["2021-03-01T11:00:00+01:00", "2021-03-01T10:00:01Z"])
def test_a_value_deleted_and_entered_again_stays(fetch, serve, deleted):
    history = f"""KEY,FREQ,TIME_PERIOD,OBS_VALUE,ACTION,VALID_FROM,VALID_TO
x,M,2019-01,1.5,Replace,2019-02-15T11:00:00+01:00,
x,M,2019-01,1.5,Replace,2021-03-01T10:00:01Z,
x,M,2019-01,,Delete,,{deleted}
"""
    assert fetch(source(serve(lambda *_: (200, history)), "ecb")).values == {"x": [1.5, 1.5]}


@pytest.mark.parametrize(
    ("dimension", "first", "second", "days"),
    [
        ("EDITION", "201905", "201908", ["2019-05-31", "2019-08-31"]),
        ("revdate", "2019-05-15", "2019-08-14", ["2019-05-15", "2019-08-14"]),
    ],
)
def test_a_vintage_dimension_gives_vintages(tmp_path, serve, dimension, first, second, days):
    editions = {first: {"2018-Q3": 1, "2018-Q4": 2, "2019-Q1": 3}}
    editions[second] = {"2018-Q4": 2, "2019-Q1": 3.5, "2019-Q2": 4}
    body = f"DATAFLOW,AREA,FREQ,{dimension},TIME_PERIOD,OBS_VALUE\n" + "".join(
        f"A:F(4.0),SVK,Q,{edition},{period},{value}\n"
        for edition, history in editions.items()
        for period, value in history.items()
    )
    table = 'kind = "sdmx"\nflow = "F"\nkey = "SVK.Q."\nnames = { "SVK.Q" = "x" }'
    project = with_source(tmp_path, serve(lambda *_: (200, body)), table)
    project.do("ingest")
    assert stored(project, "x") == [
        (days[0], "2018-07-01", 1),
        (days[0], "2018-10-01", 2),
        (days[0], "2019-01-01", 3),
        (days[1], "2018-07-01", None),
        (days[1], "2019-01-01", 3.5),
        (days[1], "2019-04-01", 4),
    ]


def test_this_months_edition_is_known_from_the_download(fetch, serve):
    body = f"DATAFLOW,AREA,EDITION,TIME_PERIOD,OBS_VALUE\nF,SE,{date.today():%Y%m},2019-Q1,1\n"
    (offer,) = fetch(source(serve(lambda *_: (200, body)), "oecd")).gathered.offers
    assert offer.vintage == date.today()
