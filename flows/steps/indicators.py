"""What each indicator does for a model's nowcast of the first target."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError, PipelineError
from flows.panel.column import choose_frequency
from flows.panel.known import Known
from flows.panel.lags import release_lag
from flows.panel.panel import Panels
from flows.project.project import Project
from flows.project.recipe import Recipe
from flows.project.toml import toml_table
from flows.project.without import needed_series
from flows.results.run import Job, Result, compute
from flows.scoring.choosing import Choice, Without, choose
from flows.steps.dates import warn_of_default_lags
from flows.steps.runners import Runner
from flows.steps.runs import raise_failures
from flows.steps.selection import published_target
from flows.stored.known import Overrides, load_known
from flows.terms.periods import Array, period_end
from storage.store import open_store

# Shows progress. It takes chunks of results, their number and a label, and yields the chunks.
Track = Callable[[Iterable[list[Result]], int, str], Iterator[list[Result]]]

_USUAL_PERIODS, _FEWEST_PERIODS = 40, 10
_SHARE_TO_CHOOSE_ON = 0.6
# The first run needs so many of the target's values to learn from.
_TRAINING_PERIODS = 20


@dataclass(frozen=True)
class Indicators:
    """`known` is as the sources have it today."""

    project: Project
    model: str
    known: Known
    overrides: Overrides

    @classmethod
    def load(cls, project: Project, model: str) -> "Indicators":
        with open_store(project.location.store) as store:
            known = load_known(store, project.recipes[model].series, project.today())
            return cls(project, model, known, Overrides.load(store, known.ingest_id))

    @property
    def as_of(self) -> date:
        """The day of the last release, which may be long before today."""
        last_releases: list[date] = [
            observed.release_dates(self.project.listed[name])[-1].item()
            for name, frequencies in self.known.series.items()
            for observed in frequencies.values()
        ]
        return min(self.known.as_of, max(last_releases, default=date.max))

    @property
    def _recipe(self) -> Recipe:
        return self.project.recipes[self.model]

    def table(self, choice: Choice | None = None) -> pd.DataFrame:
        """Each group and then its series, those that move the nowcast most first."""
        moves, rows = self._moves(), list[dict[str, Any]]()
        for without, names in self._groups().items():
            own: list[dict[str, Any]] = [
                {"series": name, "days_after_period": self._lag(name), "moves": moves.get(name)}
                for name in sorted(names, key=lambda name: -moves.get(name, 0))
            ]
            whole: dict[str, Any] = {
                "days_after_period": min(map(self._lag, names)),
                # Surprises are taken as independent: sqrt(sum of squares).
                "moves": float(np.linalg.norm([moves.get(name, 0) for name in names])),
            }
            group = self.project.listed[names[0]].group or "Other"
            for row in [{"series": None, **whole}, *own]:
                tried = (row["series"],) if row["series"] else without
                scored = {"error_without": choice.ratios.get(tried)} if choice else {}
                rows.append({"group": group, **row, **scored, "rank": -whole["moves"]})
        return pd.DataFrame(rows).sort_values("rank", kind="stable").drop(columns="rank")

    def choose(self, start: date | None, end: date | None, runner: Runner, track: Track) -> Choice:
        """Score by the pseudo real-time nowcast on the last day of each of the target's periods."""
        warn_of_default_lags(self.project)
        target, outcomes = self.project.targets[0], self._outcomes()
        days = [
            day
            for day in list(outcomes)[_TRAINING_PERIODS:]
            if (start or day) <= day <= (end or day)
        ]
        days = days if start else days[-_USUAL_PERIODS:]
        if len(days) < _FEWEST_PERIODS:
            raise InputError(
                f'--score needs {_FEWEST_PERIODS} published periods of "{target}" after its first '
                f"{_TRAINING_PERIODS}, and there are {len(days)}. Widen the span, or add history."
            )
        earlier = days[: round(_SHARE_TO_CHOOSE_ON * len(days))]
        # The choice could have been made only when the last of those periods was out.
        later = [day for day in days if (day - earlier[-1]).days >= max(self._lag(target), 1)]

        def trial(candidates: Sequence[Without], dates: Sequence[date]) -> Array:
            tables = map(self._model_table, candidates)
            recipes = [self.project.trial_recipe(table, "--score") for table in tables]
            chunks = (
                [Job(self.model, r, seen.only(r.series), is_trial=True) for r in recipes]
                for seen in map(self._seen_on, dates)
            )
            label = f"{len(recipes)} model(s) on {len(dates)} dates"
            results = track(runner.map(chunks), len(dates), label)
            nowcasts = np.array([[_nowcast(one, target) for one in chunk] for chunk in results])
            return np.asarray(np.abs(nowcasts.T - [outcomes[day] for day in dates]))

        return choose(self._groups(), trial, earlier, later)

    def toml(self, without: Without) -> str:
        return toml_table("models.chosen", self._model_table(without))

    def _seen_on(self, day: date) -> Known:
        return self.overrides.applied_to(self.known.cut(day, self._recipe.series))

    def _model_table(self, without: Without) -> dict[str, Any]:
        table = self.project.model_tables[self.model]
        return {**table, "without": [*table.get("without", ()), *without]}

    def _groups(self) -> dict[Without, list[str]]:
        """Each group's series that could be left out. The key is the `without` that does so."""
        needed = needed_series(self.project.targets, self.project.totals)
        named = self._recipe.model.named_series()
        needed |= {str(name) for name, setting in named.items() if setting != "series_blocks"}
        by_group: dict[str, list[str]] = {}
        for item in self._recipe.series:
            if item.series not in needed:
                by_group.setdefault(item.group, []).append(item.series)
        if not by_group:
            raise InputError(f'The model "{self.model}" has no indicator that could be left out.')
        return {tuple(names): names for names in by_group.values()}

    def _frequency(self, name: str) -> str:
        return choose_frequency(self.project.listed[name], self.known.series.get(name, {})) or "M"

    def _lag(self, name: str) -> int:
        return release_lag(self.project.listed[name], self._frequency(name))

    def _moves(self) -> dict[str, float]:
        """How far a surprise of one sd in its next release moves the period that it moves most."""
        seen = replace(self.overrides.applied_to(self.known), as_of=self.as_of)
        panels = Panels(self.project.location.seasonal_cache)
        result = compute(Job(self.model, self._recipe, seen), panels)
        raise_failures([result])
        rows = result.tables["calendar"].to_pandas()
        if rows.empty:
            return {}
        rows = rows[rows["target"] == self.project.targets[0]]
        return dict(rows["impact_per_sd"].abs().groupby(rows["series"]).max())

    def _outcomes(self) -> dict[date, float]:
        """The target's values, by the last day of their period."""
        values = published_target(self.project, self.known)
        ends = period_end(list(values), self._frequency(self.project.targets[0])).tolist()
        return {day: v for day, v in zip(ends, values.values(), strict=True) if np.isfinite(v)}


def _nowcast(result: Result, target: str) -> float:
    if result.failure:
        raise PipelineError(f"{result.failure} A later --from may leave that date out.")
    rows = result.tables["forecasts"].to_pandas()
    own = rows.loc[(rows["series"] == target) & (rows["horizon"] == 0), "forecast"]
    if own.empty:
        raise InputError(
            f'"{target}" is out by the end of its period, so it has no nowcast to score. '
            "Give it a release_lag_days above 0."
        )
    return float(own.iloc[0])
