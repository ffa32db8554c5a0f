"""Against a real Prefect server, a real worker and a real Dask cluster."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pandas as pd
import psutil  # Dask brings it.
import pytest
from filelock import FileLock

from flows.server.local import announced_port, api_url
from flows.stored.turns import Record
from tests.flows.sources.local_services import serving
from tests.processes import free_port, running, wait_for
from tests.projects import BIN, DATES, Folder, nowcast_process

# Fourteen hours ahead of UTC, so that its date is often another.
ZONE = "Pacific/Kiritimati"
PATIENCE = 600
DEPLOYMENTS = Path(__file__).parents[2] / "deployments"


def answers(url):
    with suppress(httpx.HTTPError):
        return httpx.get(url, verify=False).is_success


@contextmanager
def prefect_server(home):
    port = free_port()
    api = f"http://127.0.0.1:{port}/api"
    env = os.environ | {"PREFECT_HOME": str(home), "PREFECT_API_URL": api}
    env |= {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_WORKER_QUERY_SECONDS": "1"}
    with running(
        "prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui", env=env
    ):
        wait_for(lambda: answers(f"{api}/health"), PATIENCE, every=1)
        yield env


@pytest.fixture(scope="module")
def server(new_prefect_home):
    with prefect_server(new_prefect_home()) as env:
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
    return run["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and run


def outcome(env, flow_run_id):
    return wait_for(lambda: finished(env, flow_run_id), PATIENCE, every=1)["state_type"]


def tasks_of(env, flow_run_id):
    of_run = {"flow_runs": {"id": {"any_": [flow_run_id]}}}
    return {task["name"] for task in post(env, "task_runs/filter", of_run)}


def begun(project, process, wanted=lambda _: True):
    """Waits for such a run of the daily deployment, which `process` is to start."""
    record = project.root / "store/daily.json"

    def newest():
        assert process.poll() is None
        turn = record.exists() and Record.model_validate_json(record.read_bytes()).last
        return turn and wanted(turn) and turn

    return wait_for(newest, PATIENCE)


def stalled(project):
    """A run that begins in the block gets no further than the door of the store."""
    (project.root / "store").mkdir(exist_ok=True)
    return FileLock(project.root / "store/lock")


def mishaps(project):
    table = project.do("status", "--format", "csv").table().query("kind == 'schedule'")
    return dict(zip(table["state"], table["detail"], strict=True))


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
    expected = {"ingest", "build the panel", "fit small", "store", "publish"}
    wait_for(lambda: expected <= tasks_of(server, run["id"]))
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


def test_a_served_schedule_goes_on_after_a_power_cut(beside_own_flows, proxied, new_prefect_home):
    schedule = f'[models.small]\n[schedule]\ncron = "* * * * *"\ntimezone = "{ZONE}"\n'
    project, home = Folder(beside_own_flows / "project", schedule), new_prefect_home()
    project.run(DATES[-1])
    env = os.environ | proxied | {"PREFECT_HOME": str(home), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    serve = ["nowcast", "serve", "--project", "project"]
    with stalled(project), running(*serve, env=env, cwd=beside_own_flows) as process:
        lost = begun(project, process)
        assert "lost" not in mishaps(project)
    when = f"{lost.slot.astimezone(ZoneInfo(ZONE)):%Y-%m-%d %H:%M}"
    assert when in wait_for(lambda: mishaps(project).get("lost"))

    def is_a_later_slot(turn):
        return turn.slot > lost.slot and turn.slot.second == turn.slot.microsecond == 0

    with running(*serve, env=env, cwd=beside_own_flows) as process:
        turn = begun(project, process, is_a_later_slot)
        served = {"PREFECT_API_URL": api_url(wait_for(lambda: announced_port(home)))}
        assert outcome(served, turn.flow_run_id) == "COMPLETED"
        assert outcome(served, lost.flow_run_id) == "CRASHED"
        assert when in mishaps(project)["lost"]
        # Other commands use its server: one of their own could not start on this database.
        nowhere = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:////no/such/db"}
        other = Folder(beside_own_flows / "other")
        nowcast_process("run", "--project", other.root, env=env | nowhere)
        assert finished(served, other.value("SELECT flow_run_id FROM runs"))
        page = served["PREFECT_API_URL"].removesuffix("api")
        told = httpx.get(f"{page}ui-settings", timeout=60).json()
        assert told["api_url"] == served["PREFECT_API_URL"]
    days = project.query("SELECT as_of FROM runs WHERE status = 'succeeded'")["as_of"].dt.date
    assert turn.slot.astimezone(ZoneInfo(ZONE)).date() in set(days)


def test_serve_takes_over_a_blocked_deployment_and_runs_at_once_after_downtime(server, tmp_path):
    """Prefect cannot read `LW`. The hour keeps a real slot from falling within the test."""
    hour = (datetime.now(UTC).hour + 12) % 24
    project = Folder(tmp_path / "old", f'[models.small]\n[schedule]\ncron = "0 {hour} LW * *"\n')
    last_weekdays = pd.date_range(end=datetime.now(UTC) - timedelta(2), periods=3, freq="BME")
    project.run(f"{last_weekdays[0]:%Y-%m-%d}")
    # As an older version left it when it died during a run.
    old = {"name": "old", "flow_id": post(server, "flows/", {"name": "nowcast-daily"})["id"]}
    old |= {"concurrency_limit": 1, "schedules": [{"schedule": {"cron": "0 7 1 1 *"}}]}
    old |= {"parameters": {"project": str(project.root)}, "enforce_parameter_schema": False}
    deployment = post(server, "deployments/", old)["id"]
    dead = post(server, f"deployments/{deployment}/create_flow_run")["id"]
    post(server, f"flow_runs/{dead}/set_state", {"state": {"type": "PENDING"}})

    def planned():
        chosen = {
            "deployment_id": {"any_": [deployment]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
        }
        runs = post(server, "flow_runs/filter", {"flow_runs": chosen})
        return [datetime.fromisoformat(run["expected_start_time"]) for run in runs]

    with running("nowcast", "serve", "--project", project.root, env=server) as serve:
        first = begun(project, serve)
        assert (outcome(server, first.flow_run_id), outcome(server, dead)) == (
            "COMPLETED",
            "CRASHED",
        )
        found = ask(server, "GET", f"deployments/{deployment}")
        assert not found["schedules"] and not found["global_concurrency_limit"]
        (slot,) = planned()
        assert pd.offsets.BusinessMonthEnd().is_on_offset(slot) and slot.hour == hour
        of_first = {"logs": {"flow_run_id": {"any_": [first.flow_run_id]}}}
        wait_for(lambda: "Real GDP" in str(post(server, "logs/filter", of_first)))
        project.edit("series.csv", "log_diff,true", "logdif,true")
        typo = post(server, f"deployments/{deployment}/create_flow_run")["id"]
        assert outcome(server, typo) == "FAILED"
        project.edit("series.csv", "logdif,true", "log_diff,true")
        assert "logdif" in mishaps(project)["failed"]
        with stalled(project):
            stopped = post(server, f"deployments/{deployment}/create_flow_run")["id"]
            begun(project, serve, lambda turn: turn.flow_run_id == stopped)
            wait_for(lambda: "ingest" in tasks_of(server, stopped))  # So it stops in a known place.
            serve.send_signal(signal.SIGTERM)
            assert serve.wait(PATIENCE) == 0
    assert outcome(server, stopped) == "CANCELLED"
    assert project.value("SELECT max(as_of) FROM runs").date() == first.slot.astimezone(UTC).date()
    said = mishaps(project)
    assert set(said) == {"lost", "missed"}
    assert [f"{day:%Y-%m-%d}" in said["missed"] for day in last_weekdays] == [False, True, True]


def test_the_deployments_run_as_of_their_slot_after_server_and_worker_died(
    beside_own_flows, new_prefect_home
):
    project = Folder(
        beside_own_flows / "project", f'[models.small]\n[schedule]\ntimezone = "{ZONE}"\n'
    )
    folder = shutil.copytree(DEPLOYMENTS, beside_own_flows / "deployments")
    # Without its schedule, so that no real slot falls within the test.
    text = (folder / "prefect.yaml").read_text()
    (folder / "prefect.yaml").write_text(
        text.replace("timezone:", "active: false\n        timezone:")
    )
    home = new_prefect_home()
    worker = ["prefect", "worker", "start", "--pool", "nowcast", "--type", "process"]
    worker += ["--install-policy", "never"]

    def start(env, name, body=None):
        return post(env, f"deployments/{deployments[name]}/create_flow_run", body)["id"]

    with (
        stalled(project),
        prefect_server(home) as env,
        running(*worker, env=env, cwd=beside_own_flows) as process,
    ):
        wait_for(lambda: answers(f"{env['PREFECT_API_URL']}/work_pools/nowcast"), PATIENCE, every=1)
        env |= {"NOWCAST_PROJECT": str(project.root), "NOWCAST_POOL": "nowcast"}
        deploy = [BIN / "prefect", "--no-prompt", "deploy", "--all"]
        subprocess.run(deploy, env=env, cwd=folder, check=True, capture_output=True)
        deployments = {item["name"]: item["id"] for item in post(env, "deployments/filter")}
        lost = start(env, "daily")
        begun(project, process)
        # A worker's runs are outside its process group. It is stopped so that it reports nothing.
        process.send_signal(signal.SIGSTOP)
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()

    with prefect_server(home) as env, running(*worker, env=env, cwd=beside_own_flows):
        slot = datetime(2020, 1, 19, 12, tzinfo=UTC).isoformat()
        late = {"state": {"type": "SCHEDULED", "state_details": {"scheduled_time": slot}}}
        runs = [
            start(env, "daily", late),
            start(env, "backfill", {"parameters": {"end": DATES[1], "workers": 2}}),
        ]
        assert [outcome(env, run) for run in runs] == ["COMPLETED", "COMPLETED"]
        assert ask(env, "GET", f"flow_runs/{lost}")["state_type"] == "CRASHED"
    assert set(project.query("SELECT as_of::TEXT AS day FROM runs")["day"]) == {
        *DATES[:2],
        "2020-01-20",
    }
    assert set(mishaps(project)) == {"lost"}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_has_nothing_to_say_of_the_unit():
    command = ["systemd-analyze", "verify", DEPLOYMENTS / "nowcast.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    # An unknown key is only a warning.
    assert done.returncode == 0 and "nowcast.service" not in done.stderr, done.stderr


def test_a_backfill_survives_losing_a_dask_worker(server, tmp_path, proxied):
    server = server | proxied
    local, remote = Folder(tmp_path / "local"), Folder(tmp_path / "remote")
    span = ["--every", "day", "--from", DATES[-2]]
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
    assert remote.value("SELECT count(*) FROM runs") == 32
    pd.testing.assert_frame_equal(remote.forecasts(), local.forecasts(), check_exact=True)
