"""Against a real Prefect server, a real worker and a real Dask cluster."""

import os
import shutil
import subprocess
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pandas as pd
import pytest

from flows.local_server import announced_port, api_url
from tests.flows.sources.local_services import serving
from tests.processes import free_port, running, wait_for
from tests.projects import BIN, DATES, Folder, nowcast_process

# Fourteen hours ahead of UTC, so that its date is often another.
ZONE = "Pacific/Kiritimati"


def answers(url):
    with suppress(httpx.HTTPError):
        return httpx.get(url).is_success


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port, home = free_port(), tmp_path_factory.mktemp("server")
    api = f"http://127.0.0.1:{port}/api"
    env = os.environ | {"PREFECT_HOME": str(home), "PREFECT_API_URL": api}
    env |= {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_WORKER_QUERY_SECONDS": "1"}
    with running(
        "prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui", env=env
    ):
        wait_for(lambda: answers(f"{api}/health"))
        yield env


@pytest.fixture
def proxied():
    """Variables for a proxy which, like an institution's, cannot reach this machine."""
    heard = []
    with serving(lambda *_: (502, ""), heard=heard) as proxy:
        yield {"HTTP_PROXY": proxy, "http_proxy": proxy, "NO_PROXY": "", "no_proxy": ""}
    assert heard == []


@pytest.fixture
def beside_own_flows(tmp_path):
    (tmp_path / "flows").mkdir()
    for name in ("__init__.py", "daily.py"):
        (tmp_path / "flows" / name).write_text("raise SystemExit('the wrong flows')")
    return tmp_path


def ask(env, method, path, body=None):
    """The server answers 503 when two writes meet in SQLite, and Prefect's client tries again."""
    from prefect.client.base import PrefectHttpxSyncClient

    # Plain HTTP needs no certificates, and loading them would be most of the work.
    with PrefectHttpxSyncClient(timeout=60, verify=False) as client:
        return client.request(method, f"{env['PREFECT_API_URL']}/{path}", json=body).json()


def post(env, path, body=None):
    return ask(env, "POST", path, body or {})


def finished(env, flow_run_id):
    run = ask(env, "GET", f"flow_runs/{flow_run_id}")
    return run["state_type"] in ("COMPLETED", "FAILED", "CRASHED") and run


def test_a_run_shows_named_tasks_and_an_artifact_and_bad_input_is_one_message(server, project):
    project.edit("series.csv", "Real GDP", "<b>GDP</b>")
    nowcast_process("run", "--as-of", DATES[0], "--project", project.root, env=server)
    run = finished(server, project.value("SELECT flow_run_id FROM runs"))
    assert (run["name"], run["state_type"]) == (f"project as of {DATES[0]}", "COMPLETED")
    artifact = post(
        server, "artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [run["id"]]}}}
    )
    assert "2019Q4 nowcast" in artifact[0]["data"]
    assert "<b>" not in artifact[0]["data"]
    of_run = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    expected = {"ingest", "build the panel", "fit small", "store", "publish"}
    wait_for(
        lambda: expected <= {task["name"] for task in post(server, "task_runs/filter", of_run)}
    )
    project.write("data/bad.csv", "date,x\n2020-01,1\n2020-02,oops\n")
    failed = nowcast_process("backfill", "--project", project.root, env=server, expect=2)
    assert len(failed.err.splitlines()) == 1


def test_select_runs_as_a_flow(server, project, proxied):
    server = server | proxied
    said = nowcast_process("select", "--factors", "1,2", "--project", project.root, env=server)
    assert "[models.selected]\nfactors = 1" in said.out


def test_a_server_that_does_not_answer_is_named(project):
    env = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"}
    failed = nowcast_process("run", "--project", project.root, env=env, expect=1)
    assert "--direct" in failed.err
    assert "Traceback" not in failed.err


@pytest.mark.server
def test_a_served_schedule_fires_on_a_server_that_other_commands_use_too(beside_own_flows, proxied):
    schedule = f'[models.small]\n[schedule]\ncron = "* * * * *"\ntimezone = "{ZONE}"\n'
    project = Folder(beside_own_flows / "project", schedule)
    env = os.environ | proxied | {"PREFECT_HOME": str(beside_own_flows / "home")}
    env |= {
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "1",
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
    }
    days = {datetime.now(ZoneInfo(ZONE)).date()}
    with running("nowcast", "serve", "--project", "project", env=env, cwd=beside_own_flows):
        wait_for((project.root / "nowcast.duckdb").exists, 300)
        # A server of the command's own could not start on this database.
        nowhere = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:////no/such/db"}
        other = Folder(beside_own_flows / "other")
        nowcast_process("run", "--project", other.root, env=env | nowhere)
        served = {"PREFECT_API_URL": api_url(announced_port(beside_own_flows / "home"))}
        assert finished(served, other.value("SELECT flow_run_id FROM runs"))
        page = served["PREFECT_API_URL"].removesuffix("api")
        told = httpx.get(f"{page}ui-settings", timeout=60).json()
        assert told["api_url"] == served["PREFECT_API_URL"]
    run = project.query("FROM runs").iloc[0]
    assert run["status"] == "succeeded"
    assert run["as_of"].date() in days | {datetime.now(ZoneInfo(ZONE)).date()}


def test_a_worker_runs_the_deployments_as_of_their_slot(server, beside_own_flows):
    project = Folder(
        beside_own_flows / "project", f'[models.small]\n[schedule]\ntimezone = "{ZONE}"\n'
    )
    env = server | {"NOWCAST_PROJECT": str(project.root), "NOWCAST_POOL": "nowcast"}
    folder = shutil.copytree(
        Path(__file__).parents[2] / "deployments", beside_own_flows / "deployments"
    )
    start = [
        "worker",
        "start",
        "--pool",
        "nowcast",
        "--type",
        "process",
        "--install-policy",
        "never",
    ]
    with running("prefect", *start, env=env, cwd=beside_own_flows):
        wait_for(lambda: answers(f"{env['PREFECT_API_URL']}/work_pools/nowcast"))
        deploy = [BIN / "prefect", "--no-prompt", "deploy", "--all"]
        subprocess.run(deploy, env=env, cwd=folder, check=True, capture_output=True)
        deployments = {item["name"]: item for item in post(env, "deployments/filter")}
        assert [item["global_concurrency_limit"]["limit"] for item in deployments.values()] == [
            1,
            1,
        ]
        slot = datetime(2020, 1, 19, 12, tzinfo=UTC).isoformat()
        late = {"state": {"type": "SCHEDULED", "state_details": {"scheduled_time": slot}}}
        asked = {"daily": late, "backfill": {"parameters": {"end": DATES[1], "workers": 2}}}
        runs = [
            post(env, f"deployments/{deployments[k]['id']}/create_flow_run", v)
            for k, v in asked.items()
        ]
        for run in runs:
            assert wait_for(lambda run=run: finished(env, run["id"]))["state_type"] == "COMPLETED"
    days = set(project.query("SELECT as_of::TEXT AS day FROM runs")["day"])
    assert days >= {*DATES[:2], "2020-01-20"}
    assert "2020-01-19" not in days


def test_a_backfill_survives_losing_a_dask_worker(server, tmp_path, proxied):
    server = server | proxied
    local, remote = Folder(tmp_path / "local"), Folder(tmp_path / "remote")
    span = ["--every", "day"]
    address, log = f"tcp://127.0.0.1:{free_port()}", tmp_path / "progress"
    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path, "env": server}
    loopback = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(running("dask", "scheduler", "--host", address, *loopback, **quiet))
        worker = ["dask", "worker", address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", 1]
        workers = [stack.enter_context(running(*worker, *loopback, **quiet)) for _ in range(2)]
        from distributed import Client

        client = stack.enter_context(Client(address, timeout=120))
        client.wait_for_workers(2, timeout=120)
        pids = client.run(os.getpid)
        arguments = ["backfill", *span, "--scheduler", address, "--project", remote.root]
        errors = stack.enter_context(log.open("w"))
        command = stack.enter_context(running("nowcast", *arguments, env=server, stderr=errors))
        busy = wait_for(lambda: [name for name, tasks in client.processing().items() if tasks])
        next(process for process in workers if process.pid == pids[busy[0]]).kill()
        assert command.wait(300) == 0, log.read_text()
    local.do("backfill", *span)
    assert remote.value("SELECT count(*) FROM runs") == 124
    pd.testing.assert_frame_equal(remote.forecasts(), local.forecasts(), check_exact=True)
