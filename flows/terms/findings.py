"""What the checks have to say about the data: the rows of the `data_issues` view."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

Severity = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class Finding:
    """`series` is None where a whole source is meant. An error means that data was held back.

    `cause` is the message without its remedy: what is still true once the error has been settled.
    `held_until` is the vintage that ended a hold, by confirming the change or by not having it.
    """

    series: str | None
    vintage: date
    severity: Severity
    kind: str
    message: str
    cause: str | None = field(default=None, compare=False)
    held_until: date | None = field(default=None, compare=False)

    @property
    def label(self) -> str:
        """An error is not labelled "Error", since the command that prints it may succeed."""
        if self.severity == "error":
            return "Held back" if self.series else "Source failed"
        return self.severity.capitalize()
