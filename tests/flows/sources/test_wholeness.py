"""Answers that are cut short, or are no data, under status 200."""

import gzip
import io

import pandas as pd
import pytest

from flows.sources.wholeness import file_flaw
from tests.flows.sources.local_services import in_turn

MONTHS = pd.period_range("2018-01", periods=14, freq="M")
VALUES = [75.25 + k for k in range(14)]


def table(header, row):
    return "\n".join([header, *map(row.format, MONTHS, VALUES)]) + "\n"


PLAIN = table("date,x", "{},{}")
QUOTED = table('"date","x"', '"{}","{}"')
SDMX = table("DATAFLOW,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", "E:X(1.0),x,{},{},")
DATED = table("series,date,value,vintage", "x,{},{},2020-03-24")
ECB = table("KEY,TIME_PERIOD,OBS_VALUE,ACTION,VALID_FROM,VALID_TO", "x,{},{},Replace,2020-03-24,")
URL = {"kind": "url"}
EUROSTAT = {"kind": "sdmx", "provider": "eurostat", "flow": "f", "key": "x"}
SOURCES = {
    "url": URL,
    "eurostat": EUROSTAT,
    "ecb": EUROSTAT | {"provider": "ecb"},
    "pxweb": {"kind": "pxweb", "table": "T"},
    "fred": {"kind": "fred"},
}


@pytest.mark.parametrize("text", [PLAIN, QUOTED, SDMX, DATED, ECB], ids=range(5))
def test_every_cut_that_would_spoil_a_value_or_date_is_seen(text):
    whole = text.rstrip("\n")
    assert file_flaw(whole.encode(), None) is None
    start = whole.rindex("\n") + 1
    unseen = [whole[start:at] for at in range(start + 1, len(whole))]
    unseen = [row for row in unseen if not file_flaw((whole[:start] + row).encode(), None)]
    # All that can pass is a row whose last cell is empty, which a ragged edge has too.
    assert [row for row in unseen if not row.endswith(",")] == []


@pytest.mark.parametrize(
    ("source", "text"),
    [
        (URL, PLAIN),
        (URL, QUOTED),
        (URL, PLAIN + "Source: the office"),
        (URL, PLAIN.replace(",", ";").replace(".", ",")),
        (EUROSTAT, SDMX),
    ],
    ids=range(5),
)
def test_a_whole_answer_needs_no_final_line_break(fetch, serve, source, text):
    source = source | {"url": serve(lambda *_: (200, text.rstrip("\n")))}
    assert fetch(source, after=fetch(source)).values == {"x": VALUES}


def test_real_files_are_whole_with_or_without_their_line_break(shared):
    paths = list((shared / "data/formats").iterdir())
    assert len(paths) > 10
    for path in paths:
        body = path.read_bytes()
        assert file_flaw(body, None) is None, path
        if path.suffix == ".csv":
            assert file_flaw(body.rstrip(b"\r\n"), None) is None, path
        else:
            assert file_flaw(body[:-100], None), path


def test_a_cut_that_looks_whole_shows_beside_a_second_copy(fetch, serve):
    whole = "date,x\n2019-01,87\n2019-02,88.2"
    url = serve(in_turn((200, whole[:-2]), (200, whole)))
    assert fetch(URL | {"url": url}).values == {"x": [87, 88.2]}


def test_a_cut_that_is_served_again_shows_against_the_services_habit(fetch, serve):
    whole = "date,x\n2019-01,87\n2019-02,88.2\n"
    source = URL | {"url": serve(in_turn((200, whole), (200, whole[:-3])))}
    first = fetch(source)
    assert "cut short" in fetch(source, after=first).outages[0]
    assert fetch(source | {"final_line_break": False}, after=first).values == {"x": [87, 88]}


def test_the_ecb_always_ends_with_a_line_break(fetch, serve):
    url = serve(lambda *_: (200, "KEY,TIME_PERIOD,OBS_VALUE\nx,2019-01,87\nx,2019-02,88"))
    assert "cut short" in fetch(SOURCES["ecb"] | {"url": url}).outages[0]


def packed(method):
    file = io.BytesIO()
    getattr(pd.DataFrame({"date": MONTHS.astype(str), "x": VALUES}), method)(file, index=False)
    return file.getvalue()


@pytest.mark.parametrize("form", ["length", "transfer", "gzip", "to_excel", "to_parquet"])
def test_a_cut_copy_of_any_form_is_fetched_again(fetch, serve, form):
    body, headers = PLAIN.encode(), {}
    if form in ("gzip", "transfer"):
        body = gzip.compress(body, compresslevel=0)
        headers = {"Content-Encoding": "gzip"} if form == "transfer" else {}
    elif form == "length":
        headers = {"Content-Length": str(len(body))}
    else:
        body = packed(form)
    # The text is cut at the end of a row, where only its wrapping can show it.
    end = body.rindex(b"2019-02") if b"2019-02,88" in body else len(body) - 50
    url = serve(in_turn((200, body[:end], headers), (200, body, headers)))
    assert fetch(URL | {"url": url}).values == {"x": VALUES}


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("\ufeff\n<!-- x --><!DOCTYPE html><html>Back soon</html>", "a web page"),
        ('{"count": 2, "value": [88', "cut short"),
    ],
)
@pytest.mark.slow
def test_what_is_no_data_is_a_passing_failure(fetch, serve, monkeypatch, kind, body, reason):
    monkeypatch.setenv("FRED_API_KEY", "key")
    heard = []
    url = serve(lambda *_: (200, body), heard=heard)
    fetched = fetch(SOURCES[kind] | {"url": url, "optional": True})
    assert reason in fetched.outages[0]
    assert (len(heard), fetched.gathered.lacking) == (3, [])
