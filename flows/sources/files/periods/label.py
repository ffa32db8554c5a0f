"""A period as far as its spelling tells."""

from dataclasses import dataclass

from flows.sources.files.periods.names import Tokens


@dataclass(frozen=True)
class Label:
    """A period, or without a `year` only its place in one.

    kind: "day", "month", "Q", "W" or "A"; or one that its column must settle:
        "digits", three numbers in some order, held in `digits`;
        "numbered", "roman" and "Q or W", a `number` of months, quarters or weeks;
        "other", a span that is no period of ours, such as a half year or a mean of the year.
    year: under 100 if it was written short. spans: whether it is a fiscal one, such as 2009/2010.
    name: the month's, in place of a number.
    mark: the sign between the digits. A quarter has "-" if it was named by its months.
    utc_time: the time of day, if it is given in UTC.
    """

    kind: str
    year: int | None = None
    number: int = 1
    day: int = 1
    name: Tokens = ()
    digits: tuple[str, ...] = ()
    mark: str = ""
    spans: bool = False
    utc_time: str = ""

    @property
    def is_day(self) -> bool:
        return self.kind in ("day", "digits")


@dataclass(frozen=True)
class Joined:
    """A period that was put together from several cells. It stands in each of them."""

    label: Label
    text: str

    def __str__(self) -> str:
        return self.text
