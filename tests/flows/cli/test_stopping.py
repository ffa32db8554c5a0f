"""Ctrl-C is a stop wherever it lands, and never a failure."""

import os
import signal
import subprocess
import threading
import time
from datetime import date

import duckdb
import psutil
import pytest
from duckdb_sqlalchemy import ConnectionWrapper

from flows.project.project import load_project
from flows.steps.runners import local_runner
from flows.steps.runs import plan_runs
from storage.lock import writer_lock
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


def test_ctrl_c_while_the_store_closes_logs_no_traceback(project, monkeypatch, caplog):
    def close(connection):
        really_close(connection)
        raise KeyboardInterrupt

    really_close = ConnectionWrapper.close
    monkeypatch.setattr(ConnectionWrapper, "close", close)
    assert "Traceback" not in project.do("ingest", expect=130).err + caplog.text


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


def test_a_worker_drops_the_jobs_that_nobody_waits_for(project):
    project.do("ingest")
    jobs = 500 * plan_runs(load_project(project.root), [date.fromisoformat(DATES[0])], False, True)
    with local_runner(2, None) as runner:
        pending = runner.submit(jobs)
        runner.submit([])()  # It comes later, so by now a worker has the others.
    assert len(pending()) < len(jobs)


def test_ctrl_c_twice_while_the_workers_start(project):
    def have_begun_to_import():
        children = psutil.Process(command.pid).children()
        return any(child.cpu_times().user > 0.2 for child in children)

    arguments = ["backfill", "--every", "day", "--workers", 2, "--direct"]
    (project.root / "store").mkdir()
    with (
        writer_lock(project.root / "store"),  # So that the command waits in a known place.
        running("nowcast", *arguments, cwd=project.root, stderr=subprocess.PIPE) as command,
    ):
        wait_for(have_begun_to_import, every=0.02)
        for _ in range(2):
            os.killpg(command.pid, signal.SIGINT)
            time.sleep(0.3)
        assert command.wait(100)
        assert "Traceback" not in command.stderr.read()
