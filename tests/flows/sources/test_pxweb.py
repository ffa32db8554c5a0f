"""PxWeb offices with limits of their own."""

import json
import time

import pytest

MONTHS = [f"2019M{k:02}" for k in range(1, 13)]


class Office:
    """It numbers its periods, and has the date only in the label."""

    def __init__(self, version, config, headers=()):
        self.version, self.config, self.headers, self.sizes = version, config, headers, []
        self.labels = {"Sektor": {"B": "b", "C": "c"}, "Kuu": dict(enumerate(MONTHS))}
        self.labels["Kuu"] = {str(code): label for code, label in self.labels["Kuu"].items()}

    def __call__(self, path, query, body):
        if "config" in query or path.endswith("/config"):
            return (200, self.config, self.headers) if self.config else (404, "")
        assert path.startswith("/v1/en/Db/a%20b/T.px" if self.version == 1 else "/v2/tables/T/")
        if body and self.version == 1:
            assert body["response"] == {"format": "json-stat2"}
            return self.data({item["code"]: item["selection"]["values"] for item in body["query"]})
        if body:
            return self.data({i["variableCode"]: i["valueCodes"] for i in body["selection"]})
        if self.version == 2:
            return 200, self.describe(self.labels) | {"role": {"time": ["Kuu"]}}
        variables = [
            {"code": name, "values": list(labels), "valueTexts": list(labels.values())}
            for name, labels in self.labels.items()
        ]
        return 200, "\ufeff" + json.dumps({"variables": variables})

    def describe(self, chosen):
        return {
            "id": list(self.labels),
            "dimension": {
                name: {"category": {"index": list(chosen[name]), "label": labels}}
                for name, labels in self.labels.items()
            },
        }

    def data(self, chosen):
        values = [ord(code) + int(at) for code in chosen["Sektor"] for at in chosen["Kuu"]]
        self.sizes.append(len(values))
        return 200, self.describe(chosen) | {"value": values}

    def source(self, url, **settings):
        path, table = ("v1/en", "Db/a b/T.px") if self.version == 1 else ("v2", "T")
        return {"kind": "pxweb", "url": f"{url}/{path}", "table": table} | settings


@pytest.mark.parametrize(
    ("version", "config", "sizes"),
    [
        (1, {"maxCells": 10, "maxValues": 1000}, [10, 10, 4]),
        (1, {"maxCells": 1000, "maxValues": 10}, [16, 8]),
        (2, {"maxDataCells": 13}, [12, 12]),
        (2, None, [24]),
    ],
)
def test_requests_are_sized_by_the_offices_configuration(fetch, serve, version, config, sizes):
    office = Office(version, config)
    fetched = fetch(office.source(serve(office)))
    assert fetched.values == {code: [ord(code) + k for k in range(12)] for code in "BC"}
    periods = [day for offer in fetched.gathered.offers for day in offer.cells.periods.tolist()]
    assert [f"{day:%YM%m}" for day in periods] == MONTHS * 2
    assert office.sizes == sizes


@pytest.mark.parametrize(
    "office",
    [
        Office(1, {"maxCalls": 4, "timeWindow": 500}),
        Office(2, {"maxCallsPerTimeWindow": 4, "timeWindow": 500}),
        Office(2, {"maxCallsPerTimeWindow": 0}, {"X-RateLimit-Policy": "4;w=500s"}),
    ],
)
def test_the_offices_pace_holds_for_all_its_sources(fetch, serve, monkeypatch, office):
    url, waits = serve(office), []
    monkeypatch.setattr(time, "sleep", waits.append)
    fetch(*(office.source(url, pace=None, select={"Sektor": code}) for code in "BC"))
    # The configuration, and twice a description and data: the fifth request waits.
    assert waits == [pytest.approx(500, rel=0.1)]


def test_an_optional_source_takes_the_codes_that_there_are_once_each(fetch, serve):
    office = Office(2, None)
    fetched = fetch(office.source(serve(office), select={"Sektor": ["B", "B", "X"]}, optional=True))
    assert (list(fetched.values), office.sizes) == (["B"], [12])
    assert 'has no value "X"' in fetched.gathered.lacking[0].message
