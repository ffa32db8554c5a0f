import os
import shutil
import signal
import time
from pathlib import Path
from unittest import mock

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
if hasattr(time, "tzset"):  # A zone in which it is about noon, so that today lasts for the run.
    os.environ["TZ"] = f"Etc/GMT{time.gmtime().tm_hour - 12:+d}"
    time.tzset()


# A test that asks for one of these fixtures needs no marker of its own.
MARKER_OF_FIXTURE = {
    "browser": "browser",
    "new_prefect_home": "server",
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
WITH_SHORTCUTS = ["flows", "released/test_examples.py", "test_docs.py", "test_docstrings.py"]


def is_among(path, names):
    return path.as_posix().startswith(tuple(f"{TESTS.as_posix()}/{name}" for name in names))


def pytest_configure():
    from flows.system.garbage import collect_rarely

    collect_rarely()
    # A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_itemcollected(item):
    if is_among(item.path, SLOW):
        item.add_marker("slow")
    for fixture in MARKER_OF_FIXTURE.keys() & item.fixturenames:
        item.add_marker(MARKER_OF_FIXTURE[fixture])


def pytest_collection_modifyitems(items):
    """The long files go first, so that the workers end together on short ones."""
    first = [["flows/test_production.py"], ["test_docs.py", "storage", "released", *SLOW]]
    items.sort(key=lambda item: [not is_among(item.path, names) for names in first])


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ.pop("PREFECT_API_URL", None)
    os.environ.pop("NOWCAST_DIRECT", None)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Gives the path of that name, which the first worker to ask for it has made for all."""
    base = tmp_path_factory.getbasetemp()
    common = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def path_of(name, make):
        with FileLock(common / f"{name}.lock"):
            if not (common / f"{name}.done").exists():
                make(common / name)
                (common / f"{name}.done").touch()
        return common / name

    return path_of


@pytest.fixture(scope="module", autouse=True)
def shortcuts(request, made_once):
    with pytest.MonkeyPatch.context() as patch:
        if is_among(request.path, WITH_SHORTCUTS):
            from tests.shortcuts import make_empty_store, read_once, use_quick_stores

            use_quick_stores(patch, made_once("empty.duckdb", make_empty_store))
            if not is_among(request.path, ["flows/sources"]):
                patch.setattr("flows.ingest.files.read_file", read_once)
        yield


@pytest.fixture(scope="session")
def new_prefect_home(made_once, tmp_path_factory):
    """Gives a home of its own, copied from one whose database a server has already migrated."""

    def first_start(home):
        from flows.server.local import local_server

        with (
            mock.patch.dict(os.environ, PREFECT_HOME=str(home)),
            local_server(scheduling=False) as server,
        ):
            server.open()
            server.wait_until_ready()

    migrated = made_once("prefect", first_start)
    return lambda: shutil.copytree(migrated, tmp_path_factory.mktemp("prefect") / "home")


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
def demo_project(made_once):
    """The example after `nowcast demo`. A test that changes it takes a copy."""
    from tests.projects import nowcast

    return made_once("demo", lambda path: nowcast("demo", path, "--direct"))
