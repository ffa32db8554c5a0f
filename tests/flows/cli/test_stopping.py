"""Ctrl-C is a stop wherever it lands, and never a failure."""

import os
import signal
import subprocess
import threading

import duckdb
import psutil
import pytest

from tests.processes import running, wait_for
from tests.projects import DATES

ENDLESS = "SELECT max(hash(i)) FROM range(1_000_000_000_000) AS numbers(i)"


def press_ctrl_c_in_a_query(*_):
    """DuckDB then raises an error of its own."""
    with duckdb.connect(config={"threads": 1}) as connection:
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        connection.execute(ENDLESS)


@pytest.mark.parametrize("place", ["flows.steps.daily.plan_runs", "flows.results.run.fit_panel"])
def test_a_run_ends_quietly_and_records_no_failure(project, monkeypatch, place):
    project.run(DATES[0])
    with monkeypatch.context() as patch:
        patch.setattr(place, press_ctrl_c_in_a_query)
        assert "Error" not in project.do("run", "--as-of", DATES[1], expect=130).err
    project.run(DATES[2])
    assert list(project.query("SELECT status FROM runs")["status"]) == ["succeeded"] * 2


def test_a_backfill_says_how_to_go_on(project, monkeypatch):
    monkeypatch.setattr("flows.steps.backfill.store_runs", press_ctrl_c_in_a_query)
    assert "the same command makes the rest" in project.do("backfill", expect=130).err


def test_a_users_long_query_ends(project):
    """Of two halves, at least one runs on another thread than the one that is stopped."""
    project.run(DATES[0])
    halves = f"SET threads = 3; {ENDLESS} UNION ALL {ENDLESS} WHERE i > 0"
    query = ["sql", halves, "--project", project.root]
    with running("nowcast", *query, stderr=subprocess.PIPE) as command:
        wait_for(lambda: psutil.Process(command.pid).cpu_times().user > 2)
        command.send_signal(signal.SIGINT)
        assert command.wait(60) == 130
        assert "Traceback" not in command.stderr.read()
