"""The runs of a deployment take turns, and leave a record of what was lost or missed.

Prefect's own limit of one run would stay taken for good if its server died during a run. The lock
here is the operating system's, which frees it however its holder ends.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout
from pydantic import AwareDatetime, BaseModel, ValidationError

from flows.errors import stops_unmasked
from flows.project.location import Location
from flows.project.schedule import Schedule
from storage.errors import QueryError, StoreError
from storage.reader import open_published

log = logging.getLogger(__name__)

_REMEMBERED = timedelta(days=7)


class Turn(BaseModel):
    slot: AwareDatetime
    flow_run_id: str
    has_ended: bool = False
    error: str | None = None


class Mishap(BaseModel):
    """A `lost` run began and never ended. No run began for a `missed` slot."""

    kind: Literal["lost", "missed"]
    slot: AwareDatetime
    noticed: AwareDatetime


class Record(BaseModel):
    last: Turn | None = None
    newest_slot: AwareDatetime | None = None
    mishaps: list[Mishap] = []


class Turns:
    """Of one flow, "daily" or "backfill", in one project."""

    def __init__(self, location: Location, schedule: Schedule, flow: str = "daily") -> None:
        self._location, self._schedule, self._has_slots = location, schedule, flow == "daily"
        self._file = location.store / f"{flow}.json"
        self._lock = self._file.with_suffix(".lock")

    @contextmanager
    def take(self, slot: datetime, flow_run_id: str) -> Iterator[Turn | None]:
        """Waits for the run before it, and gives that one if it was lost."""
        self._file.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self._lock):
            before, turn = self._read(), Turn(slot=slot, flow_run_id=flow_run_id)
            lost = before.last if before.last and not before.last.has_ended else None
            # Late runs come in any order, so this slot may have been taken for a missed one.
            mishaps = [item for item in self._mishaps(before, lost, slot) if item.slot != slot]
            newest = max(slot, before.newest_slot or slot)
            record = Record(last=turn, newest_slot=newest, mishaps=mishaps)
            _write(record, self._file)
            # A run that is stopped by a signal stays in the record as one that never ended.
            try:
                with stops_unmasked():
                    yield lost
            except Exception as error:
                turn.has_ended, turn.error = True, str(error) or type(error).__name__
                raise
            else:
                turn.has_ended = True
            finally:
                _write(record, self._file)

    def look(self, until: datetime) -> Record:
        """The record, with what no run has noticed yet. Slots count as missed up to `until`."""
        record = self._read()
        lost = None
        # It is read again, as the run may have ended just before its lock was tried.
        if record.last and not record.last.has_ended and self._is_free() and record == self._read():
            lost = record.last
        return record.model_copy(update={"mishaps": self._mishaps(record, lost, until)})

    def is_behind(self, now: datetime) -> bool:
        """Whether the newest slot is still without a run that succeeded."""
        record = self._read()
        if not record.last or not record.last.has_ended or record.last.error:
            return True
        return bool(self._schedule.slots_between(record.newest_slot or now, now))

    def _mishaps(self, record: Record, lost: Turn | None, until: datetime) -> list[Mishap]:
        now = datetime.now(UTC)
        found = [item for item in record.mishaps if now - item.noticed < _REMEMBERED]
        if lost:
            found.append(Mishap(kind="lost", slot=lost.slot, noticed=now))
        if self._has_slots and (since := self._served_until(record)):
            missed = self._schedule.slots_between(since, until)
            found += [Mishap(kind="missed", slot=slot, noticed=now) for slot in missed]
        return found

    def _served_until(self, record: Record) -> datetime | None:
        """Runs from outside a deployment, such as cron's, answer for the whole of their day."""
        schedule, published, day = self._schedule, self._location.published, None
        if schedule.cron and published.is_file():
            # A damaged copy must not stop the run that would replace it.
            with suppress(StoreError, QueryError), open_published(published) as reader:
                day = max((run["as_of"] for run in reader.records("newest_attempts")), default=None)
        if not day or (record.newest_slot and day <= schedule.local(record.newest_slot).date()):
            return record.newest_slot
        return datetime.combine(day, time.max, ZoneInfo(str(schedule.zone)))

    def _read(self) -> Record:
        try:
            return Record.model_validate_json(self._file.read_bytes())
        except FileNotFoundError:
            pass
        except (ValidationError, PermissionError):
            log.warning("Warning: %s cannot be read, so lost runs may go unreported.", self._file)
        return Record()

    def _is_free(self) -> bool:
        try:
            with FileLock(self._lock, timeout=0):
                return True
        except (Timeout, OSError):  # A user who may only read the store cannot tell.
            return False


def _write(record: Record, path: Path) -> None:
    """Whole or not at all, and on the disk before the run goes on."""
    draft = path.with_suffix(".new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(record.model_dump_json())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
