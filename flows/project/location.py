"""Where a project keeps its files. Commands that only read need no more of it than this."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from flows.errors import InputError

PROJECT_FILE = "nowcast.toml"


@dataclass(frozen=True)
class Location:
    root: Path

    @classmethod
    def of(cls, folder: Path | str) -> "Location":
        path = Path(folder).expanduser().resolve()
        return cls(path.parent if path.name == PROJECT_FILE else path)

    @property
    def project_file(self) -> Path:
        return self.root / PROJECT_FILE

    @property
    def store(self) -> Path:
        return self.root / "store"

    @property
    def seasonal_cache(self) -> Path:
        return self.store / "seasonal"

    @property
    def published(self) -> Path:
        return self.root / "nowcast.duckdb"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    def report_as_of(self, as_of: date) -> Path:
        return self.root / f"report-{as_of}.html"

    def existing_published(self) -> Path:
        if not self.published.is_file():
            raise InputError(
                f"{self.published} does not exist. Make it with `nowcast run`, "
                "or name the project's folder with --project."
            )
        return self.published
