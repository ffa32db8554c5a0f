"""A project's schedule. Only this file reads `cron`, so `check`, `serve` and `status` agree."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice, takewhile
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import field_validator

from flows.terms.settings import Settings, TimeZone

MOST_SLOTS = 1000


class Schedule(Settings):
    cron: str | None = None
    timezone: TimeZone | None = None

    @property
    def zone(self) -> str | None:
        """A schedule without a time zone is in UTC. A project without either is in local time."""
        return self.timezone or (self.cron and "UTC")

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(ZoneInfo(self.zone) if self.zone else None)

    def next_slot(self, after: datetime) -> datetime | None:
        return next(self._slots(after), None)

    def slots_between(self, after: datetime, before: datetime) -> list[datetime]:
        """In order, without either end. Of more than `MOST_SLOTS`, the newest."""
        backwards = takewhile(lambda slot: slot > after, self._slots(before, reverse=True))
        return sorted(islice(backwards, MOST_SLOTS))

    def _slots(self, start: datetime, reverse: bool = False) -> Iterator[datetime]:
        """In UTC, since two local times compare by the clock on the wall."""
        if self.cron:
            for slot in CronSim(self.cron, self.local(start), reverse=reverse):
                yield slot.astimezone(UTC)

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str) -> str:
        try:
            if len(cron.split()) != 5:
                raise CronSimError("Not five fields")
            CronSim(cron, datetime.now())
        except CronSimError as error:
            raise ValueError(f'cron "{cron}": {error}. 07:30 daily is "30 7 * * *".') from None
        return cron
