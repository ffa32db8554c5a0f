"""One stored run's results, as the report and the workbook read them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from flows.ingest.names import Names
from flows.panel.column import Column
from flows.panel.panel import Panels, build_panel
from flows.project.location import Location
from flows.project.recipe import Recipe
from flows.stored.change import Change, Since, change_since
from flows.stored.known import seen_by
from flows.summaries.alerts import standing_findings
from flows.summaries.rates import Rates, rates_of
from flows.summaries.wording import Row, next_to_be_published
from flows.terms.findings import Finding
from storage.reader import Reader


@dataclass(frozen=True)
class Target:
    """`history` is the series as the run saw it, and `forecasts` are rows of that view.

    `change` is given if the user asked for the news since a date.
    """

    reader: Reader
    run: Row
    history: Column
    forecasts: list[Row]
    change: Change | None = None

    @property
    def series(self) -> str:
        return str(self.forecasts[0]["series"])

    @property
    def name(self) -> str:
        return str(self.forecasts[0]["name"])

    @property
    def unit(self) -> str:
        return self.history.unit.label

    @property
    def change_unit(self) -> str:
        unit = "percentage points" if "percent" in self.unit else "units of the target"
        return f"{unit} of {words}" if (words := self.rates.modelled_words) else unit

    @cached_property
    def rates(self) -> Rates:
        return rates_of(self.ahead[0], self.outlook)

    @cached_property
    def ahead(self) -> list[Row]:
        """The forecasts from the next figure to be published on."""
        return self.forecasts[self.forecasts.index(next_to_be_published(self.forecasts)) :]

    @property
    def current(self) -> list[Row]:
        """The next figure to be published, and the nowcast if that is a later one."""
        return [self.ahead[0], *(row for row in self.ahead[1:] if row["horizon"] == 0)]

    @cached_property
    def outlook(self) -> list[Row]:
        return self.query("outlook")

    @cached_property
    def calendar(self) -> list[Row]:
        return self.query("calendar")

    @cached_property
    def paths(self) -> pd.DataFrame:
        """The real and the pseudo forecasts of the `current` periods, up to the run's date."""
        return self._up_to_run("forecast_paths")

    @cached_property
    def news(self) -> pd.DataFrame:
        """The news along the `paths`."""
        return self._up_to_run("news_paths", run_id=self.run["run_id"])

    @cached_property
    def news_since(self) -> pd.DataFrame | None:
        """The target's rows of `change`, for every period that both runs forecast."""
        return self.change and self.change.news[self.change.news["target"] == self.series]

    def query(self, name: str) -> list[Row]:
        """The rows of a named statement for this run and target."""
        return self.reader.records(name, run_id=self.run["run_id"], series=self.series)

    def _up_to_run(self, name: str, **more: Any) -> pd.DataFrame:
        periods = [row["period"] for row in self.current]
        chain = {key: self.run[key] for key in ("model", "as_of")}
        rows = self.reader.frame(name, series=self.series, periods=periods, **chain, **more)
        return rows[rows["is_pseudo"]] if self.run["is_pseudo"] else rows


@dataclass(frozen=True)
class Results:
    """`columns` are the run's panel, under the names that the views give its series today."""

    reader: Reader
    project: str
    run: Row
    availability: list[Row]
    columns: Mapping[str, Column]
    targets: list[Target]
    change: Change | None

    @classmethod
    def load(
        cls,
        location: Location,
        reader: Reader,
        run: Row,
        since: Since | None = None,
        panels: Panels | None = None,
    ) -> "Results":
        """`panels` only saves time: a run that was just made has its panel there."""
        recipe, names = Recipe.from_settings(run["settings"]), Names.load(reader)
        cache, run_id = location.seasonal_cache, run["run_id"]
        panel = panels and panels.of_run(run["recipe_hash"], run["as_of"], run["data_hash"])
        panel = panel or build_panel(recipe, seen_by(reader, run, recipe.series), cache)
        availability = reader.records("availability", run_id=run_id)
        stored = dict.fromkeys(row["series"] for row in availability)
        labels = {name: names.among(name, stored) for name in panel.columns}
        change = change_since(reader, run, since, cache) if since else None
        targets = [
            Target(reader, run, panel.columns[name], forecasts, change)
            for name in recipe.targets
            if (forecasts := reader.records("series_forecasts", run_id=run_id, series=labels[name]))
        ]
        columns = {labels[name]: column for name, column in panel.columns.items()}
        project = reader.value("project_name")
        return cls(reader, project, run, availability, columns, targets, change)

    @cached_property
    def findings(self) -> list[Finding]:
        run = self.run
        return standing_findings(self.reader, run["as_of"], run["is_pseudo"], run["model"])
