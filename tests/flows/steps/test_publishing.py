"""What a run still gives when a later part of it fails."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from flows.steps import daily
from tests.projects import DATES, Folder, nowcast


@pytest.fixture
def block(monkeypatch):
    """Refuses to rename onto the published database, as Windows does while it is open."""
    replace = Path.replace

    def refusing(source, destination):
        if Path(destination).name == "nowcast.duckdb":
            raise PermissionError(13, "Access is denied")
        return replace(source, destination)

    return lambda: monkeypatch.setattr(Path, "replace", refusing)


def test_a_run_that_cannot_publish_tells_its_nowcast_and_how_to_publish(
    tmp_path, block, monkeypatch
):
    project = Folder(tmp_path / "my project")
    project.run(DATES[0])
    free = shutil.copytree(project.root, tmp_path / "free")
    expected = nowcast("run", "--direct", "--as-of", DATES[1], "--project", free).out
    block()
    blocked = project.run(DATES[1], expect=1)
    *results, _database, _report = expected.splitlines()
    assert blocked.out.splitlines() == [*results, f"Report: {project.root / 'report.html'}"]
    assert "20 November 2019" in (project.root / "report.html").read_text(encoding="utf-8")
    assert project.value("SELECT count(*) FROM runs") == 1
    assert not list(project.root.glob(".*partial"))
    monkeypatch.undo()
    nowcast(*shlex.split(re.search("`nowcast (.*?)`", blocked.err)[1]))
    assert project.value("SELECT count(*) FROM runs") == 2


def test_a_backfill_that_cannot_publish_still_reports(project, block):
    block()
    said = project.do("backfill", expect=1).err
    assert "could not be replaced" in said
    assert "5 runs stored" in said
    assert "20 February 2020" in (project.root / "report.html").read_text(encoding="utf-8")


def test_an_open_reader_does_not_hide_why_a_run_failed(project, block):
    block()
    said = project.run("2001-01-01", expect=2).err
    assert "too little data" in said
    assert "could not be replaced" in said


def test_the_nowcast_is_printed_before_the_report_and_published_without_it(project, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(daily, "write_report", interrupt)
    stopped = project.run(expect=None)
    assert stopped.code
    assert "2020Q1 nowcast" in stopped.out
    assert "Report:" not in stopped.out
    assert project.value("SELECT count(*) FROM runs") == 1
