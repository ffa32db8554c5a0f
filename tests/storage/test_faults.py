"""Crashes, failing writes and other processes, against the real files."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pytest

from storage.errors import StoreError
from storage.files import log_of
from storage.lock import writer_lock
from storage.store import open_store
from tests.processes import running
from tests.projects import DATES, Folder, nowcast_process

CRASHES = Path(__file__).with_name("crashes.py")
WHOLE = """
SELECT (SELECT count(*) FROM observations) AS observations, count(*) AS runs,
    count(*) FILTER (run_id IN (SELECT run_id FROM _run_fits)
        AND run_id IN (SELECT run_id FROM forecasts)
        AND run_id IN (SELECT run_id FROM noise)) AS whole_runs
FROM runs
"""


def at(root):
    project = Folder.__new__(Folder)
    project.root = root
    return project


def state(path):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.execute(WHOLE).fetchone()


@pytest.mark.parametrize(("is_first_run", "step"), [(False, 2), (True, 9)])
def test_a_kill_at_any_point_leaves_both_databases_whole(tmp_path, is_first_run, step):
    project, before = Folder(tmp_path / "template", dates=DATES[:1]), (0, 0, 0)
    if not is_first_run:
        project.run(DATES[0])
        before = state(project.root / "nowcast.duckdb")
    project.add(DATES[1])
    crashes = [sys.executable, CRASHES, project.root, DATES[1], str(step)]
    subprocess.run(crashes, check=True, capture_output=True, timeout=300)
    whole, killed = at(tmp_path / "whole"), sorted(tmp_path.glob("killed-*"))
    after, forecasts = state(whole.root / "nowcast.duckdb"), whole.forecasts()
    assert len(killed) * step > 25
    seen = set()
    for root in killed:
        if (root / "nowcast.duckdb").exists():
            assert state(root / "nowcast.duckdb") in (before, after)
        if (root / "store/working.duckdb").exists():
            seen.add(state(root / "store/working.duckdb"))
        if not (root / "as-at-the-kill-before").exists():
            at(root).run(DATES[1])
            assert state(root / "nowcast.duckdb") == after
            pd.testing.assert_frame_equal(at(root).forecasts(), forecasts)
    assert seen == {before, (after[0], *before[1:]), after}


def test_a_full_disk_loses_nothing(project):
    resource = pytest.importorskip("resource")
    project.run(DATES[0])
    before = state(project.root / "nowcast.duckdb")

    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    arguments = ["run", "--direct", "--as-of", DATES[1], "--project", project.root]
    failed = nowcast_process(*arguments, preexec_fn=limit_files, expect=1)
    assert "Traceback" not in failed.err
    assert "disk's space" in failed.err
    assert (
        state(project.root / "nowcast.duckdb")
        == state(project.root / "store/working.duckdb")
        == before
    )
    project.run(DATES[1])
    assert state(project.root / "nowcast.duckdb")[1:] == (2, 2)


def test_a_failing_copy_leaves_the_published_file_and_the_next_run_publishes(project, monkeypatch):
    project.run(DATES[0])

    def half_a_copy(_, destination):
        destination.write_bytes(b"half")
        raise OSError("No space left on device")

    with monkeypatch.context() as failing:
        failing.setattr(shutil, "copyfile", half_a_copy)
        assert "No space left" in project.run(DATES[1], expect=1).err
    assert project.value("SELECT count(*) FROM runs") == 1
    assert not list(project.root.glob(".*partial"))
    project.run(DATES[1])
    assert project.value("SELECT count(*) FROM runs") == 2


def test_two_writers_take_turns(project):
    common = ["--direct", "--project", project.root]
    with (
        running("nowcast", "backfill", *common) as backfill,
        running("nowcast", "run", "--as-of", DATES[2], *common) as daily,
    ):
        assert (backfill.wait(200), daily.wait(200)) == (0, 0)
    assert state(project.root / "nowcast.duckdb")[1:] == (5, 5)


def test_a_writer_that_cannot_wait_says_who_holds_the_lock(project):
    project.do("ingest")
    with writer_lock(project.root / "store"):
        env = os.environ | {"NOWCAST_LOCK_TIMEOUT": "0.1"}
        failed = nowcast_process("ingest", "--project", project.root, env=env, expect=1)
    assert f"is locked by process {os.getpid()}" in failed.err


def test_a_dashboard_that_stays_open_blocks_no_run_and_sees_no_part_of_one(project):
    project.run(DATES[0])
    with duckdb.connect(project.root / "nowcast.duckdb", read_only=True) as dashboard:
        before = dashboard.execute(WHOLE).fetchone()
        nowcast_process("run", "--direct", "--as-of", DATES[1], "--project", project.root)
        assert dashboard.execute(WHOLE).fetchone() == before
    assert project.value("SELECT count(*) FROM runs") == 2


def test_an_analysts_stray_log_is_not_replayed_into_the_next_copy(project):
    project.run(DATES[0])
    published = project.root / "nowcast.duckdb"
    assert not published.stat().st_mode & 0o222
    published.chmod(0o644)
    code = "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]);"
    code += "c.sql('DELETE FROM run_log'); os._exit(0)"
    subprocess.run([sys.executable, "-c", code, published], check=True)
    assert log_of(published).exists()
    project.run(DATES[1])
    assert project.value("SELECT count(*) FROM runs") == 2


def failure_under_the_lock(folder, work):
    with pytest.raises(StoreError) as raised, open_store(folder) as store:
        work(store)
    return str(raised.value)


@pytest.mark.parametrize(
    "work",
    [
        lambda store: store.insert("ingest_log", pa.table({"ingested_at": ["never"]})),
        lambda store: store.insert("ingest_log", pa.table({"ingest_id": [1]})),
        lambda store: store.insert("no_such_table", pa.table({"ingest_id": [1]})),
    ],
    ids=["conversion", "constraint", "catalogue"],
)
def test_a_statement_that_fails_does_not_blame_the_disk(tmp_path, work):
    said = failure_under_the_lock(tmp_path, work)
    assert "a fault in dfm-nowcast" in said
    assert "disk's space" not in said


def test_a_damaged_store_is_called_damaged(tmp_path):
    (tmp_path / "working.duckdb").write_bytes(b"not a database" * 1000)
    said = failure_under_the_lock(tmp_path, print)
    assert "is damaged" in said
    assert "is kept" not in said


def test_a_program_that_has_the_store_open_is_blamed_and_not_the_disk(tmp_path):
    with open_store(tmp_path):
        pass
    code = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running("python", "-c", code, tmp_path / "working.duckdb", **pipes) as client:
        client.stdout.readline()
        assert "Close the program" in failure_under_the_lock(tmp_path, print)
