import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock

# Set before anything imports NumPy or Prefect, and inherited by every process that a test starts.
os.environ.update(
    # The workers have a core each at most, and idle threads spin.
    OPENBLAS_NUM_THREADS="1",
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
)


# A test that asks for one of these fixtures needs no marker of its own.
MARKER_OF_FIXTURE = {
    "browser": "browser",
    "server": "server",
    "shared": "slow",
    "demo_project": "slow",
}
TESTS = Path(__file__).parent
# Nearly every test in these runs the whole pipeline, at a second or more for each date.
SLOW = [
    "flows/cli/test_prefect_setup.py",
    "flows/cli/test_rivals.py",
    "flows/ingest",
    "flows/report/test_briefing.py",
    "flows/report/test_report.py",
    "flows/summaries/test_status.py",
    "flows/results/test_calendar.py",
    "flows/results/test_contributions.py",
    "flows/results/test_members.py",
    "flows/results/test_news.py",
    "flows/scoring/test_scores.py",
    "flows/scaffold/test_templates.py",
    "flows/steps",
    "flows/stored",
    "flows/test_production.py",
    "storage/test_faults.py",
]


def pytest_itemcollected(item):
    if any(item.path.is_relative_to(TESTS / name) for name in SLOW):
        item.add_marker("slow")
    for fixture in MARKER_OF_FIXTURE.keys() & item.fixturenames:
        item.add_marker(MARKER_OF_FIXTURE[fixture])


def pytest_collection_modifyitems(items):
    """The long files go first, or one worker would be left waiting for servers at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_production.py", "test_faults.py"))


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ.pop("PREFECT_API_URL", None)
    os.environ.pop("NOWCAST_DIRECT", None)


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    from storage.store import open_store

    folder = tmp_path_factory.mktemp("empty")
    with open_store(folder):
        return folder / "working.duckdb"


@pytest.fixture(scope="module", autouse=True)
def stores_are_copied(request):
    """A copy of an empty store stands in for migrating anew, but not where storage is tested."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.is_relative_to(TESTS / "flows"):
            empty = request.getfixturevalue("empty_store")
            patch.setattr("storage.store._create", lambda path: shutil.copyfile(empty, path))
        yield


@pytest.fixture(scope="session")
def shared():
    """Real data and reference answers, which are kept beside the checkout and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared")
    return folder


@pytest.fixture
def offline(monkeypatch):
    """For tests of projects that name real services: a request for one fails before it is sent."""
    import httpx

    send = httpx.HTTPTransport.handle_request

    def loopback_only(transport, request):
        if request.url.host != "127.0.0.1":
            pytest.fail(f"a test asked for {request.url}")
        return send(transport, request)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", loopback_only)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def project(tmp_path):
    from tests.projects import Folder

    return Folder(tmp_path / "project")


@pytest.fixture(scope="session")
def demo_project(tmp_path_factory):
    """The example after `nowcast demo`. A test that changes it takes a copy."""
    from tests.projects import nowcast

    base = tmp_path_factory.getbasetemp()
    # Workers have a folder each inside one that they share, so the first makes it for all.
    common = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with FileLock(common / "example.lock"):
        if not (common / "example.done").exists():
            nowcast("demo", common / "example/demo", "--direct")
            (common / "example.done").touch()
    return common / "example/demo"
