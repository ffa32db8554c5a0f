"""Whether a command uses Prefect, and the life of a server that it starts for itself."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pytest

from flows.server.local import _listening_socket, announced, announced_port, local_server
from tests.flows.sources.local_services import serving
from tests.processes import free_port, running, wait_for
from tests.projects import DATES, nowcast, nowcast_process

TRACKING = ("DO_NOT_TRACK", "PREFECT_SERVER_ANALYTICS_ENABLED")


def has_ended(process):
    """It and all that it started."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, 0)
        return False
    return True


def test_a_variable_makes_direct_the_default_and_a_flag_undoes_it(project):
    dead = f"http://127.0.0.1:{free_port()}/api"
    env = os.environ | {"NOWCAST_DIRECT": "1", "PREFECT_API_URL": dead}
    run = ["run", "--as-of", DATES[0], "--project", project.root]
    assert "2019Q4 nowcast" in nowcast_process(*run, env=env).out
    assert "does not answer" in nowcast_process(*run, "--prefect", env=env, expect=1).err


def test_a_variable_that_is_neither_yes_nor_no_is_named(project, monkeypatch):
    monkeypatch.setenv("NOWCAST_DIRECT", "perhaps")
    assert "NOWCAST_DIRECT" in nowcast("run", "--project", project.root, expect=2).err


def test_a_server_in_prefects_profile_counts_as_configured(project, tmp_path):
    dead = f"http://127.0.0.1:{free_port()}/api"
    profile = f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{dead}"\n'
    (tmp_path / "profiles.toml").write_text(profile)
    env = os.environ | {"PREFECT_HOME": str(tmp_path)}
    assert dead in nowcast_process("run", "--project", project.root, env=env, expect=1).err
    assert not (tmp_path / "prefect.db").exists()


@pytest.mark.server
def test_a_bad_project_leaves_no_server(project):
    project.edit("series.csv", "log_diff", "logdif")
    with running("nowcast", "run", "--project", project.root) as command:
        assert command.wait(100) == 2
        assert has_ended(command)


@pytest.mark.parametrize("how", ["Ctrl-C", "killed"])
def test_a_command_that_is_stopped_leaves_no_server(project, how, new_prefect_home):
    arguments = ["backfill", "--every", "day", "--project", project.root]
    env = os.environ | {"PREFECT_HOME": str(new_prefect_home())}
    with running("nowcast", *arguments, stderr=subprocess.PIPE, env=env) as command:
        next(line for line in command.stderr if line.startswith("Ingested"))
        if how == "Ctrl-C":
            os.killpg(command.pid, signal.SIGINT)
            assert command.wait(100)
            assert has_ended(command)
            said = command.stderr.read()
            assert "Traceback" not in said
            assert "the same command makes the rest" in said
        else:
            command.kill()
            command.wait()
            wait_for(lambda: has_ended(command), 60)


def test_the_server_leaves_a_signal_for_its_group_to_its_parent(new_prefect_home, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(new_prefect_home()))
    with local_server(scheduling=False) as server:
        assert server.port
        server.process.terminate()
        server.open()
        server.wait_until_ready()
    assert server.process.returncode == 0


def test_no_other_program_can_take_the_port_while_the_server_loads():
    with local_server(scheduling=False) as server, socket.socket() as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with pytest.raises(OSError, match="in use"):
            other.bind(("127.0.0.1", server.port))


def test_a_restart_keeps_the_port_but_leaves_it_to_a_program_that_has_it(monkeypatch):
    monkeypatch.setattr("flows.server.local._PORT_SECONDS", 1)
    with _listening_socket(0) as first, socket.create_connection(first.getsockname()):
        port = first.getsockname()[1]
        first.accept()[0].close()  # The side that closes first keeps the connection for a minute.
    with _listening_socket(port) as second, _listening_socket(port) as third:
        assert second.getsockname()[1] == port != third.getsockname()[1]


def test_a_server_is_found_only_while_its_process_announces_it(tmp_path):
    heard = []
    with serving(lambda *_: (200, "true"), heard=heard) as address:
        port = int(address.rpartition(":")[2])
        with announced(port, tmp_path):
            assert announced_port(tmp_path) == port
        (tmp_path / "nowcast-servers" / f"{port}.lock").touch()  # As after a crash.
        assert announced_port(tmp_path) is None
    assert len(heard) == 1


@pytest.mark.parametrize(
    ("chosen", "expected"), [({}, "1 False"), (dict.fromkeys(TRACKING, "true"), "true True")]
)
def test_a_script_sends_no_usage_statistics_unless_its_user_asks(chosen, expected):
    # No flow is defined or run here, so nothing is sent even if the test fails.
    script = (
        "import os, flows, prefect.settings as s;"
        "print(os.environ.get('DO_NOT_TRACK'), s.get_current_settings().server.analytics_enabled)"
    )
    env = {name: value for name, value in os.environ.items() if name not in TRACKING} | chosen
    said = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    assert said.strip() == expected
