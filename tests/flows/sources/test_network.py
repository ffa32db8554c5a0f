"""Proxies, certificates and hosts that are down. Names in .invalid only ever reach our proxy."""

import os
import ssl
import subprocess
import threading
import time

import pytest

from flows.system.proxies import bypass_proxy_locally
from tests.flows.sources.local_services import in_turn, with_source
from tests.processes import free_port
from tests.projects import DATES, nowcast_process

FILE = "date,x\n2019-01,1.5\n2019-02,2.5\n"


@pytest.fixture
def environment(monkeypatch):
    """With no proxy and no certificates of this machine's own, and put back afterwards."""
    clean = {k: v for k, v in os.environ.items() if "proxy" not in k.lower() and "SSL_" not in k}
    monkeypatch.setattr(os, "environ", clean)
    return clean


def test_a_run_sends_the_proxy_its_downloads_and_nothing_of_prefects(
    tmp_path, serve, environment, new_prefect_home
):
    heard = []
    proxy = serve(lambda path, *_: (200, FILE) if path == "/x.csv" else (502, ""), heard=heard)
    project = with_source(tmp_path / "project", "http://stats.invalid/x.csv", 'kind = "url"')
    env = environment | {"HTTP_PROXY": proxy, "PREFECT_HOME": str(new_prefect_home())}
    said = nowcast_process("run", "--as-of", DATES[0], "--project", project.root, env=env)
    assert "2019Q4 nowcast" in said.out
    assert [target for target, _ in heard] == ["http://stats.invalid/x.csv"]
    assert project.value("SELECT count(*) FROM observations WHERE series = 'x'") == 2


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, None),
        ({"HTTPS_PROXY": "p", "NO_PROXY": "*"}, "*"),
        ({"HTTP_PROXY": "p", "NO_PROXY": "bank, localhost"}, "bank,localhost,127.0.0.1,::1"),
        ({"all_proxy": "p", "no_proxy": "bank"}, "bank,127.0.0.1,localhost,::1"),
    ],
)
def test_the_users_own_exemptions_are_kept(environment, given, expected):
    environment.update(given)
    bypass_proxy_locally()
    assert environment.get("NO_PROXY") == expected


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_login_is_named_and_not_retried(fetch, serve, environment, scheme):
    heard = []
    environment[f"{scheme}_proxy"] = serve(lambda *_: (407, ""), heard=heard)
    fetched = fetch({"kind": "url", "url": f"{scheme}://stats.invalid/x.csv"})
    assert "Give your login in HTTPS_PROXY" in fetched.errors[0]
    assert len(heard) == 1


def test_an_unknown_certificate_names_its_remedy_and_the_remedy_works(
    tmp_path, fetch, serve, environment, monkeypatch
):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run(
        [*command.split(), "subjectAltName=IP:127.0.0.1", *files], check=True, capture_output=True
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    source, waits = {"kind": "url", "url": serve(lambda *_: (200, FILE), tls)}, []
    monkeypatch.setattr(time, "sleep", waits.append)
    fetched = fetch(source)
    assert "is not trusted" in fetched.errors[0]
    assert "SSL_CERT_FILE" in fetched.errors[0]
    assert (waits, fetched.outages) == ([], [])
    environment["SSL_CERT_FILE"] = str(certificate)
    assert fetch(source).values == {"x": [1.5, 2.5]}
    environment["SSL_CERT_FILE"] = str(tmp_path / "absent.pem")
    assert "absent.pem" in fetch(source).errors[0]
    # The system's store is OpenSSL's default file. Only the real environment moves that, and
    # Python code, which sees the fixture's copy, is not told.
    del environment["SSL_CERT_FILE"]
    monkeypatch.setitem(os.environb, b"SSL_CERT_FILE", bytes(certificate))
    assert fetch(source).values == {"x": [1.5, 2.5]}


def twelve(url, **settings):
    return [{"kind": "url", "url": f"{url}/{k}.csv", **settings} for k in range(12)]


def test_a_dead_host_is_waited_for_once_and_others_are_still_asked(fetch, serve, monkeypatch):
    waits, alive = [], {"kind": "url", "url": serve(lambda *_: (200, FILE))}
    monkeypatch.setattr(time, "sleep", waits.append)
    fetched = fetch(*twelve(f"http://127.0.0.1:{free_port()}"), alive)
    assert (len(waits), len(fetched.outages), list(fetched.values)) == (2, 12, ["x"])
    assert sum("not asked" in outage for outage in fetched.outages) == 11


def test_a_host_that_hangs_is_given_up_at_the_second_source(fetch, serve):
    released = threading.Event()
    url = serve(lambda *_: (released.wait(30), (200, FILE))[1])
    outages = fetch(*twelve(url, timeout=0.05)).outages
    released.set()
    assert ["ReadTimeout" in outage for outage in outages] == [True] * 12
    assert ["not asked" in outage for outage in outages] == [False] * 2 + [True] * 10
    assert not fetch(*twelve(url)[:1]).outages  # The next ingest starts afresh.


def test_a_failing_host_gets_one_try_for_each_source_until_it_answers(fetch, serve):
    heard, down, up = [], (503, ""), (200, FILE)
    url = serve(in_turn(*[down] * 5, up, down, up), heard=heard)
    assert len(fetch(*twelve(url)[:5]).outages) == 3
    assert [int(target[1]) for target, _ in heard] == [0, 0, 0, 1, 2, 3, 4, 4]


def test_a_refused_key_is_sent_once(tmp_path, serve, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "wrong")
    heard, refusal = [], {"error_message": "The value for variable api_key is not registered."}
    url = serve(lambda *_: (400, refusal), heard=heard)
    source = f'kind = "fred"\noptional = true\nseries = ["X", "Y"]\n[[sources]]\nurl = "{url}"\n'
    project = with_source(tmp_path, url, f'{source}kind = "fred"\nseries = ["Z"]')
    project.run()
    assert len(heard) == 1
    (message,) = project.query("FROM data_issues WHERE severity = 'error'")["message"]
    assert "Check the variable FRED_API_KEY" in message


def test_secrets_in_an_address_are_not_shown(fetch, serve, caplog):
    caplog.set_level("INFO")
    url = serve(lambda _, query, __: (403, f"no token={query['token']}"))
    url = url.replace("://", "://me:hush1@") + "/x.csv?id=X&token=hush2"
    fetched = fetch({"kind": "url", "url": url})
    assert "id=X&token=***" in fetched.errors[0]
    assert "hush" not in str(fetched.gathered.failures) + caplog.text


def test_what_is_no_address_is_the_users_error(fetch, environment):
    assert "no web address" in fetch({"kind": "url", "url": "data/x.csv"}).errors[0]
    environment["NOWCAST_MIRRORS"] = "stats.invalid"
    assert "HOST=ADDRESS" in fetch({"kind": "url", "url": "data/x.csv"}).errors[0]
