"""The names that series had before `nowcast rename`, which their sources may still use."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

from storage.reader import Reader

T = TypeVar("T")


@dataclass(frozen=True)
class Names:
    """`current[former]` is today's name for a former one.

    ends: the first vintage of the later series, where a renaming joined two. What comes under the
        former name from then on is not used.
    joined: the (former, later) names of two series that renaming back would part again.
    """

    current: dict[str, str] = field(default_factory=dict)
    ends: dict[str, date] = field(default_factory=dict)
    joined: frozenset[tuple[str, str]] = frozenset()

    @classmethod
    def load(cls, reader: Reader) -> "Names":
        standing: list[dict[str, Any]] = []
        for row in reader.records("renames"):
            backwards = _pair(row)[::-1]
            if undone := [r for r in standing if r["can_be_parted"] and _pair(r) == backwards]:
                standing.remove(undone[-1])
            else:
                standing.append(row)
        current: dict[str, str] = {}
        ends: dict[str, date] = {}
        for row in standing:
            old, new = _pair(row)
            current.pop(new, None)
            ends.pop(new, None)
            for former in [old, *(name for name, now in current.items() if now == old)]:
                current[former] = new
                if row["vintage"]:
                    ends[former] = min(row["vintage"], ends.get(former, date.max))
        return cls(current, ends, frozenset(_pair(row) for row in standing if row["can_be_parted"]))

    def counts(self, name: str, vintage: date) -> bool:
        """Whether a vintage under this name belongs to the series that the name now leads to."""
        return vintage < self.ends.get(name, date.max)

    def of(self, name: str) -> str:
        return self.current.get(name, name)

    def among(self, name: str, others: Collection[str]) -> str:
        """The name that a series has among others, which may be from before or after a renaming."""
        if name in others:
            return name
        return next((other for other in others if self.of(other) == self.of(name)), name)

    def with_former(self, by_name: Mapping[str, T]) -> dict[str, T]:
        former = {old: by_name[new] for old, new in self.current.items() if new in by_name}
        return {**by_name, **former}


def _pair(renaming: Mapping[str, Any]) -> tuple[str, str]:
    return renaming["series"], renaming["new_name"]
