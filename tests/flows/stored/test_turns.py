"""The record of a deployment's runs, and the slots of a schedule."""

import signal
from datetime import UTC, datetime, timedelta

import pytest

from flows.project.project import load_project
from flows.project.schedule import Schedule
from flows.stored.turns import Turns
from tests.projects import Folder


def march(day, hour=7):
    return datetime(2026, 3, day, hour, tzinfo=UTC)


@pytest.fixture
def turns(tmp_path):
    Folder(tmp_path, '[schedule]\ncron = "0 7 * * 1-5"\n', dates=[])
    project = load_project(tmp_path)
    return Turns(project.location, project.schedule)


def run(turns, slot):
    with turns.take(slot, str(slot)) as lost:
        return lost


def found(turns, until):
    return [(item.kind, item.slot) for item in turns.look(until).mishaps]


def test_missed_slots_are_remembered_for_a_week_unless_they_run_late(turns, monkeypatch):
    run(turns, march(5))
    assert not turns.is_behind(march(6, 6)) and turns.is_behind(march(6, 8))
    missed = [("missed", march(day)) for day in (6, 9, 10)]
    assert found(turns, march(10, 12)) == missed
    run(turns, march(10, 12))
    assert found(turns, march(10, 13)) == missed and not turns.is_behind(march(10, 13))
    run(turns, march(9))
    assert found(turns, march(10, 13)) == missed[::2]
    monkeypatch.setattr("flows.stored.turns._REMEMBERED", timedelta(0))
    assert found(turns, march(10, 13)) == []


def test_a_run_that_is_stopped_is_lost_and_one_that_fails_is_not(turns):
    with pytest.raises(KeyboardInterrupt), turns.take(march(5), "stopped"):
        assert found(turns, march(5, 8)) == []
        raise KeyboardInterrupt
    assert found(turns, march(5, 8)) == [("lost", march(5))] and turns.is_behind(march(5, 8))
    with pytest.raises(OSError), turns.take(march(6), "failing") as lost:
        assert lost.flow_run_id == "stopped"
        raise OSError("The disk is full.")
    assert turns.look(march(6, 8)).last.error == "The disk is full."
    assert turns.is_behind(march(6, 8))
    assert run(turns, march(9)) is None
    assert found(turns, march(9, 8)) == [("lost", march(5))]


def test_a_stop_that_breaks_prefects_own_code_is_still_a_stop(turns):
    from prefect.exceptions import TerminationSignal

    with pytest.raises(TerminationSignal), turns.take(march(5), "stopped"):
        try:
            raise TerminationSignal(signal.SIGTERM)
        finally:
            raise ValueError("Task run is not set")
    assert found(turns, march(5, 8)) == [("lost", march(5))]


def test_status_names_each_lost_minute_once_also_when_the_clocks_go_back(tmp_path):
    folder = Folder(tmp_path, '[schedule]\ntimezone = "Europe/Oslo"\n')
    folder.do("ingest")
    project = load_project(tmp_path)
    turns = Turns(project.location, project.schedule)
    for hour, second in ((0, 0), (0, 20), (1, 0)):
        slot = datetime(2025, 10, 26, hour, 30, second, tzinfo=UTC)
        with pytest.raises(KeyboardInterrupt), turns.take(slot, str(slot)):
            raise KeyboardInterrupt
    assert "end: 2025-10-26 02:30 CEST, 2025-10-26 02:30 CET." in folder.do("status").out


def test_damaged_files_do_not_stop_the_schedule(turns, tmp_path):
    run(turns, march(5))
    for name in ("store/daily.json", "nowcast.duckdb"):
        (tmp_path / name).write_bytes(b"\0" * 100)
    run(turns, march(6))
    assert not turns.is_behind(march(6, 8))


@pytest.mark.parametrize("cron", ["30 2 * * *", "*/30 * * * *", "0 7 LW * *", "0 7 */2 * 1-5"])
@pytest.mark.parametrize("month", [3, 10])
def test_the_slots_that_are_served_are_those_that_can_be_missed(cron, month):
    """Forwards and backwards, over the change of the clocks."""
    schedule, slots = Schedule(cron=cron, timezone="Europe/Oslo"), []
    slot = start = datetime(2026, month, 23, tzinfo=UTC)
    end = start + timedelta(10)
    while (slot := schedule.next_slot(slot)) < end:
        slots.append(slot)
    assert slots and slots == schedule.slots_between(start, end)
