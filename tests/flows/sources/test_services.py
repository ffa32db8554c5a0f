"""Real HTTP, against local servers that answer as the services are documented to."""

import logging
import threading
import time
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest

from flows.errors import PipelineError
from flows.project.project import load_project
from flows.project.sources import Service
from flows.sources import fred, http, pxweb
from tests.flows.sources.local_services import stored, with_source
from tests.projects import HEAD, Folder

KEY = "s3cr3t0123456789abcdef0123456789"
FOREVER = "9999-12-31"


class Alfred:
    """`changes[code]` lists (vintage, period, value); a value of None ends without a successor."""

    def __init__(self, changes, page=700, refuse_every=None):
        self.changes, self.page, self.refuse_every, self.asked = changes, page, refuse_every, []

    def __call__(self, path, query, _):
        self.asked.append((path, query))
        if self.refuse_every and len(self.asked) % self.refuse_every == 0:
            return 429, "Too Many Requests"
        code = query["series_id"]
        if query["api_key"] != KEY:
            return 400, {"error_message": f"The api_key {query['api_key']} is not registered."}
        if code not in self.changes:
            return 400, {"error_message": "The series does not exist."}
        if code == "PLAIN" and "realtime_start" in query:
            return 400, {
                "error_message": "The series does not exist in ALFRED but may exist in FRED."
            }
        start, end = (query.get(f"realtime_{side}", str(date.today())) for side in ("start", "end"))
        field = "vintage_dates"
        items = sorted({day for day, _, _ in self.changes[code] if start <= day <= end})
        if path.endswith("observations"):
            if len(items) > 2000:
                return 400, {"error_message": "This exceeds the maximum number of vintage dates."}
            field, items = "observations", list(self.rows(code, start, end))
        offset = int(query["offset"])
        return 200, {"count": len(items), field: items[offset : offset + self.page]}

    def rows(self, code, start, end):
        until = {}
        for day, period, value in sorted(self.changes[code], key=lambda c: c[0], reverse=True):
            last, until[period] = (
                until.get(period, FOREVER),
                str(date.fromisoformat(day) - timedelta(1)),
            )
            if value is not None and day <= end and last >= start:
                span = {"realtime_start": max(day, start), "realtime_end": min(last, end)}
                yield span | {"date": period, "value": value}


@pytest.fixture
def key(monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", KEY)


def long_history():
    """2,004 vintages, each revising one of 24 months; two values are withdrawn on the way."""
    months = [f"{2000 + k // 12}-{k % 12 + 1:02}-01" for k in range(24)]
    days = [str(date(2010, 1, 1) + timedelta(2 * k)) for k in range(2004)]
    changes = [(days[0], month, str(100 + k)) for k, month in enumerate(months)]
    changes += [
        (day, months[k % 22], f"{100 + k % 22 + k / 1e4:.4f}") for k, day in enumerate(days) if k
    ]
    return [*changes, (days[fred._WINDOW - 1], months[22], None), (days[1200], months[23], ".")]


@pytest.mark.parametrize("refuse_every", [None, 3])
@pytest.mark.slow
def test_fred_gives_every_vintage_and_then_only_what_is_new(tmp_path, serve, key, refuse_every):
    history = long_history()
    service = Alfred({"X": history}, refuse_every=refuse_every)
    project = with_source(
        tmp_path, serve(service), 'kind = "fred"\nseries = "X"\nnames = { X = "x" }'
    )

    def expected():
        return sorted((d, p, None if v in (None, ".") else float(v)) for d, p, v in history)

    project.do("ingest")
    assert stored(project, "x") == expected()
    service.asked.clear()
    project.do("ingest")
    assert not any(path.endswith("observations") for path, _ in service.asked)
    history.append(("2024-05-05", "2002-01-01", "125.5"))
    project.do("ingest")
    assert stored(project, "x") == expected()
    assert min(query["realtime_start"] for _, query in service.asked) > "2020"


def test_a_fred_series_without_vintages_is_known_from_today(tmp_path, serve, key):
    service = Alfred({"PLAIN": [("2001-01-01", f"2000-0{k}-01", str(k)) for k in (1, 2)]})
    project = with_source(tmp_path, serve(service), 'kind = "fred"\nseries = ["PLAIN"]')
    project.do("ingest")
    assert stored(project, "PLAIN") == [(str(date.today()), f"2000-0{k}-01", k) for k in (1, 2)]


@pytest.mark.parametrize(("status", "code"), [(400, 2), (503, 1)])
@pytest.mark.slow
def test_a_failing_service_stops_no_nowcast_and_never_shows_the_key(
    tmp_path, serve, key, caplog, status, code
):
    caplog.set_level(logging.INFO)
    url = serve(lambda path, query, _: (status, f"Bad request: {query}"))
    project = with_source(tmp_path, url, 'kind = "fred"\nseries = ["X", "Y"]')
    run, ingest = project.run(), project.do("ingest", expect=code)
    assert "nowcast:" in run.out
    assert str(status) in project.value("SELECT message FROM data_issues WHERE severity = 'error'")
    assert "api_key=***" in caplog.text
    assert KEY not in run.out + run.err + ingest.out + ingest.err + caplog.text
    assert not any(
        KEY.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()
    )


def test_a_name_for_a_fred_series_that_is_not_asked_for_is_an_error(fetch, serve, key):
    url = serve(Alfred({"GDPC1": [("2001-01-01", "2000-01-01", "1")]}))
    fetched = fetch({"kind": "fred", "url": url, "series": ["GDPC1"], "names": {"GDPC": "gdp"}})
    assert 'Did you mean "GDPC1"?' in fetched.errors[0]


def test_a_missing_key_names_its_variable(tmp_path, serve, monkeypatch):
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    project = with_source(tmp_path, serve(Alfred({})), 'kind = "fred"')
    assert "FRED_API_KEY" in project.do("check", expect=2).err


def test_requests_time_out_back_off_and_keep_to_the_rate_limit(serve, monkeypatch):
    released, waits = threading.Event(), []
    url = serve(lambda path, *_: (released.wait(10 * (path == "/slow")), (200, "ok"))[1])
    monkeypatch.setattr(time, "sleep", waits.append)
    patient = http.Client(url, Service(timeout=0.05, retries=3), http.RateLimit(100, 1))
    with pytest.raises(PipelineError, match="ReadTimeout"):
        patient.request("test", "slow", {})
    released.set()
    assert waits == [2, 4, 8]
    limited = http.Client(f"{url}/limited", Service(), http.RateLimit(2, 1000))
    assert [limited.request("test", "", {}).body for _ in range(3)] == [b"ok"] * 3
    assert len(waits) == 4
    assert waits[-1] > 900


ECB = """KEY,FREQ,TIME_PERIOD,OBS_VALUE,ACTION,VALID_FROM,VALID_TO
MNA.Q.X,Q,2019-Q1,1.5,Replace,2019-04-30T11:00:00.000+02:00,2019-06-05T23:59:59.000+02:00
MNA.Q.X,Q,2019-Q1,1.7,Replace,2019-06-06T15:00:00.000+02:00,
MNA.Q.X,Q,2019-Q1,1.6,Replace,2019-06-06T11:00:00.000+02:00,2019-06-06T14:59:59.000+02:00
MNA.Q.X,Q,2019-Q2,2.5,Replace,2019-07-31T11:00:00.000+02:00,
MNA.Q.X,Q,2019-Q2,,Delete,,2019-09-06T11:00:00.000+02:00
"""
EUROSTAT = """DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG
ESTAT:STS(1.0),11/03/24 23:00:00,M,I21,SE,2019-01,101.5,
ESTAT:STS(1.0),11/03/24 23:00:00,M,I21,SE,2019-02,102.5,p
"""


def test_the_ecbs_history_has_its_revisions_and_deletions(tmp_path, serve):
    def answer(path, query, _):
        return (
            (200, ECB)
            if (path, query["includeHistory"]) == ("/data/MNA/Q.X", "true")
            else (200, "")
        )

    project = with_source(
        tmp_path, serve(answer), 'kind = "sdmx"\nprovider = "ecb"\nflow = "MNA"\nkey = "Q.X"'
    )
    project.do("ingest")
    assert stored(project, "MNA.Q.X") == [
        ("2019-04-30", "2019-01-01", 1.5),
        ("2019-06-06", "2019-01-01", 1.7),
        ("2019-07-31", "2019-04-01", 2.5),
        ("2019-09-06", "2019-04-01", None),
    ]
    project.edit("nowcast.toml", "Q.X", "Q.Y")
    assert "has no data for that key" in project.do("check", expect=2).err


def test_eurostat_is_a_snapshot_of_today(tmp_path, serve):
    url = serve(
        lambda _, query, __: (200, EUROSTAT) if query["format"] == "SDMX-CSV" else (400, "")
    )
    table = 'kind = "sdmx"\nprovider = "eurostat"\nflow = "sts"\nkey = "M.I21.SE"\n'
    table += 'names = { "M.I21.SE" = "ip" }'
    project = with_source(tmp_path, url, table)
    project.do("ingest")
    assert stored(project, "ip") == [
        (str(date.today()), f"2019-0{k}-01", 100.5 + k) for k in (1, 2)
    ]


def test_pxweb_is_fetched_in_pages_under_its_limit_on_cells(tmp_path, serve, monkeypatch):
    monkeypatch.setattr(pxweb, "_MOST_CELLS", 10)
    codes = {"Tid": [f"2019M{k:02}" for k in range(1, 13)], "Sektor": ["B", "C", "D"]}

    def answer(path, _, body):
        chosen = (
            {item["variableCode"]: item["valueCodes"] for item in body["selection"]}
            if body
            else codes
        )
        values = [
            None if (month, sector) == ("2019M12", "C") else ord(sector) + int(month[5:]) / 100
            for month in chosen["Tid"]
            for sector in chosen["Sektor"]
        ]
        if body and len(values) > 10:
            return 403, "Too many cells selected"
        dimension = {
            k: {"category": {"index": {c: at for at, c in enumerate(v)}}} for k, v in chosen.items()
        }
        return 200, {
            "id": list(codes),
            "role": {"time": ["Tid"]},
            "dimension": dimension,
            "value": values,
        }

    project = with_source(
        tmp_path, serve(answer), 'kind = "pxweb"\ntable = "T1"\nselect = { Sektor = ["C", "D"] }'
    )
    project.do("ingest")
    assert [row[2] for row in stored(project, "C")] == [67 + k / 100 for k in range(1, 12)]
    assert (len(stored(project, "D")), stored(project, "B")) == (12, [])
    project.edit("nowcast.toml", '"D"]', '"E"]')
    assert 'Sektor has no value "E"' in project.do("check", expect=2).err


@pytest.mark.slow
def test_a_mirrored_file_is_named_and_what_is_optional_may_lack(tmp_path, serve, monkeypatch):
    files = {
        "ons": '"Title","GDP"\n"CDID","ABMI"\n"Important notes",\n"2019 Q1","5"\n"2019 Q2","6"\n',
        "fred": "observation_date,PAYEMS\n2019-01-01,7\n2019-02-01,8\n",
        "gaps": "observation_date,GAPS\n2019-01-01,\n2019-02-01,\n",
        "header": "observation_date,HEADER\n",
    }
    url = serve(
        lambda _, query, __: (200, files[query["id"]]) if query["id"] in files else (404, "")
    )
    monkeypatch.setenv("NOWCAST_MIRRORS", f"stats.invalid={url}")
    codes = {"ons": "ABMI", "fred": "PAYEMS", "gaps": "GAPS", "header": "HEADER", "none": "NONE"}
    head = HEAD + "".join(
        f'[[sources]]\nkind = "url"\nurl = "https://stats.invalid/get?id={name}"\n'
        f'names = {{ {code} = "{name}" }}\noptional = true\n'
        for name, code in codes.items()
    )
    project = Folder(tmp_path, head=head)
    project.edit("series.csv", "mood,Mood", "none,None,Other,M,none,,0\nmood,Mood")
    assert 'runs without "none"' in project.do("ingest").err
    said = project.run().out
    assert "nowcast:" in said and "has no data yet" not in said
    assert project.value("SELECT count(*) FROM data_issues WHERE series = 'none'") == 1
    assert [row[2] for name in ("ons", "fred") for row in stored(project, name)] == [5, 6, 7, 8]
    lacking = project.query("SELECT series FROM data_issues WHERE kind = 'not_offered'")
    assert sorted(lacking["series"]) == ["gaps", "header", "none"]
    project.edit("nowcast.toml", 'PAYEMS = "fred" }\noptional = true', 'PAYEM = "fred" }')
    assert 'The service returned "PAYEMS"' in project.do("check", expect=2).err


def test_the_ready_fred_project_stores_the_real_vintages(tmp_path, serve, key, shared):
    ready = load_project(Path(__file__).parents[3] / "docs/examples/us-fred")
    rows = pd.read_csv(shared / "data/us_weekly/vintages.csv.gz", dtype=str).fillna(".")
    assert set(ready.listed) == set(rows["series"])
    changes = {
        code: own[["vintage", "date", "value"]].to_numpy() for code, own in rows.groupby("series")
    }
    head = ready.location.project_file.read_text()
    head = head.replace(
        'kind = "fred"', f'kind = "fred"\nurl = "{serve(Alfred(changes, 100_000))}"'
    )
    project = Folder(tmp_path, "", [], head)
    project.write("series.csv", ready.series_file.read_text())
    assert "2019Q2 nowcast" in project.run("2019-06-01").out
    assert project.value("SELECT count(*) FROM observations") == len(rows)


def test_two_sources_may_take_the_same_address(fetch, serve):
    source = {"kind": "url", "url": serve(lambda *_: (200, "date,x\n2021Q1,1\n"))}
    assert fetch(source, source | {"prefix": "b"}).values == {"x": [1], "b.x": [1]}
