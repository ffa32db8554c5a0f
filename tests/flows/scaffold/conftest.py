import pytest

from flows.sources.hosts import RateLimit
from tests.flows.scaffold.offices import HOSTS, Offices
from tests.flows.sources.local_services import serving


@pytest.fixture
def offices(monkeypatch, offline):
    offices = Offices()
    monkeypatch.setattr(RateLimit, "wait_for_turn", lambda *_: None)
    with serving(offices.answer, heard=offices.heard) as address:
        mirrors = ",".join(f"{host}={address}/{host}" for host in HOSTS)
        monkeypatch.setenv("NOWCAST_MIRRORS", mirrors)
        yield offices
