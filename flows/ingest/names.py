"""The names that series had before `nowcast rename`, which their sources may still use."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

from storage.reader import Reader

T = TypeVar("T")


@dataclass(frozen=True)
class Names:
    """`current[former]` is today's name. From `ends[former]` on, that has vintages of its own."""

    current: dict[str, str] = field(default_factory=dict)
    ends: dict[str, date] = field(default_factory=dict)

    @classmethod
    def load(cls, reader: Reader) -> "Names":
        current: dict[str, str] = {}
        ends: dict[str, date] = {}
        for row in reader.records("renames"):
            old, new = row["series"], row["new_name"]
            current.pop(new, None)
            ends.pop(new, None)
            for former in [old, *(name for name, now in current.items() if now == old)]:
                current[former] = new
                if row["vintage"]:
                    ends[former] = min(row["vintage"], ends.get(former, date.max))
        return cls(current, ends)

    def of(self, name: str) -> str:
        return self.current.get(name, name)

    def among(self, name: str, others: Iterable[str]) -> str:
        """The name that a series has among others, which may be from before or after a renaming."""
        matches = [other for other in others if self.of(other) == self.of(name)]
        return matches[0] if matches and name not in matches else name

    def with_former(self, by_name: Mapping[str, T]) -> dict[str, T]:
        former = {old: by_name[new] for old, new in self.current.items() if new in by_name}
        return {**by_name, **former}
