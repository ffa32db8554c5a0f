"""Rank settings of a model, by the ELBO or by their forecasts over a training span."""

import itertools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from dfm_engine import DFM
from flows.errors import InputError, PipelineError
from flows.panel.known import Known
from flows.panel.panel import build_panel
from flows.project.project import Project
from flows.project.recipe import Recipe
from flows.project.toml import toml_table
from flows.results.run import Job, Result
from flows.steps.dates import Span, resolve_dates
from flows.steps.ingest import ingest
from flows.steps.orchestrator import Orchestrator
from flows.steps.publish import publish
from flows.steps.runners import Runner, in_chunks
from flows.stored.known import to_be_seen
from flows.terms.periods import Array, to_date
from storage import writes
from storage.store import open_store
from storage.unstored import mean_crps

log = logging.getLogger(__name__)

Criterion = Literal["elbo", "rmse", "crps"]
GRID = ("factors", "loading_lags", "factor_lags", "loading_shrinkage", "transition_shrinkage")
_USUAL_FACTORS = (1, 2, 3, 4, 5)
_MOST_CANDIDATES = 1000


@dataclass(frozen=True)
class Selection:
    """`table` is best first. `winner` is a `[models.NAME]` table."""

    table: pd.DataFrame
    winner: Mapping[str, Any]

    def toml(self) -> str:
        return toml_table("models.selected", self.winner)


@dataclass(frozen=True)
class Search:
    """`grid` lists values for some of `GRID`. All else is as in the project's `model`."""

    model: str
    grid: Mapping[str, Sequence[float]]
    criterion: Criterion
    span: Span

    def candidates(self, project: Project) -> list[tuple[dict[str, Any], Recipe]]:
        base, grid = project.model_tables[self.model], {k: v for k, v in self.grid.items() if v}
        if not grid:
            grid = (
                {"loading_lags": (0, 1, 2)} if base.get("blocks") else {"factors": _USUAL_FACTORS}
            )
        if np.prod([len(values) for values in grid.values()]) > _MOST_CANDIDATES:
            raise InputError(f"That is over {_MOST_CANDIDATES} candidates. List fewer values.")
        found = []
        for values in dict.fromkeys(itertools.product(*grid.values())):
            table = {**base, **dict(zip(grid, values, strict=True))}
            found.append((table, project.trial_recipe(table, "select")))
        return found


def run_selection(project: Project, search: Search, orchestrator: Orchestrator) -> Selection:
    step, (tables, recipes) = orchestrator.step, zip(*search.candidates(project), strict=True)
    with orchestrator.runner(project) as runner:
        step("ingest", lambda: ingest(project))
        if search.criterion == "elbo":
            dates = [min(search.span.end or date.max, project.today())]
            scores, count = _by_elbo(project, search, recipes, dates[0], runner), 0
        else:
            dates = resolve_dates(project, search.span)
            scores, count = _by_loss(project, search, recipes, dates, runner)
    if np.isnan(scores).all():
        raise PipelineError("Every candidate failed, as the messages above say.")
    settings = pd.DataFrame([{key: getattr(r.model, key) for key in GRID} for r in recipes])
    ranked = settings.assign(criterion=search.criterion, score=scores, n_forecasts=count)
    ranked = ranked.sort_values("score", ascending=search.criterion != "elbo", kind="stable")
    ranked.insert(0, "rank", range(1, len(ranked) + 1))
    step("store", partial(_store, project, ranked.assign(model=search.model, as_of=dates[-1])))
    step("publish", lambda: publish(project))
    return Selection(ranked.reset_index(drop=True), tables[ranked.index[0]])


def _store(project: Project, ranked: pd.DataFrame) -> None:
    with open_store(project.location.store) as store:
        writes.replace_selection(store, ranked)


def _known(project: Project, dates: Sequence[date], pseudo: bool) -> list[Known]:
    with open_store(project.location.store) as store:
        known_on = to_be_seen(store, project.series, dates, project.today() if pseudo else None)
    return [known_on[day] for day in dates]


def _succeeded(result: Result) -> bool:
    if result.failure:
        log.warning("Warning: %s", result.failure)
    return not result.failure


def _by_elbo(
    project: Project, search: Search, recipes: Sequence[Recipe], as_of: date, runner: Runner
) -> Array:
    """The ELBOs are in the panel's units, so that models with different scalings compare."""
    [known] = _known(project, [as_of], search.span.pseudo)
    panel = build_panel(recipes[0], known, project.location.seasonal_cache)
    # Nothing is forecast, so there is no need to reach past the data.
    known = replace(known, as_of=min(known.as_of, panel.frame.index[-1].start_time.date()))
    chunks = (
        [Job(f"candidate {at}", recipe, known, is_trial=True)]
        for at, recipe in enumerate(recipes, 1)
    )
    elbos = [
        result.unscaled_elbo if _succeeded(result) else np.nan for [result] in runner.map(chunks)
    ]
    return np.array(elbos)


def _by_loss(
    project: Project,
    search: Search,
    recipes: Sequence[Recipe],
    dates: Sequence[date],
    runner: Runner,
) -> tuple[Array, int]:
    """Each candidate's loss, and the number of forecasts that it is taken over.

    Those are the first target's nowcasts and backcasts, against the first value seen in the span.
    """
    target, names = project.targets[0], [f"candidate {at + 1}" for at in range(len(recipes))]
    outcomes: dict[date, float] = {}
    forecasts: dict[str, list[pd.DataFrame] | None] = {name: [] for name in names}

    def plan(days: Sequence[date]) -> list[Job]:
        knowns = _known(project, days, search.span.pseudo)
        for known in knowns:
            outcomes.update(published_target(project, known.as_published()) | outcomes)
        return [
            Job(*named, known, is_trial=True)
            for known in knowns
            for named in zip(names, recipes, strict=True)
        ]

    for results in in_chunks(dates, len(recipes), plan, runner):
        for result in results:
            own = forecasts[result.row["model"]]
            if not _succeeded(result):
                forecasts[result.row["model"]] = None  # It cannot be scored on the same dates.
            elif own is not None:
                table = result.tables["forecasts"].to_pandas()
                own.append(table.loc[(table["series"] == target) & (table["horizon"] <= 0)])
    scored: list[Any] = [_with_outcomes(own, outcomes) if own else [] for own in forecasts.values()]
    if not (count := max(map(len, scored))) and any(forecasts.values()):
        raise InputError(
            f'No forecast of "{target}" in that span has an outcome by its end. Widen it.'
        )
    score = _rmse if search.criterion == "rmse" else mean_crps
    return np.array([score(own) if len(own) else np.nan for own in scored]), count


def _with_outcomes(forecasts: list[pd.DataFrame], outcomes: dict[date, float]) -> pd.DataFrame:
    table = pd.concat(forecasts, ignore_index=True)
    actual = [outcomes.get(to_date(period), np.nan) for period in table["period"]]
    return table.assign(y=actual).dropna(subset="y")


def _rmse(scored: pd.DataFrame) -> float:
    return float(np.sqrt(((scored["forecast"] - scored["y"]) ** 2).mean()))


def published_target(project: Project, known: Known) -> dict[date, float]:
    """The first target's values in its published unit, by period."""
    target = project.targets[0]
    alone = Recipe(DFM(targets=[target]), series=(project.listed[target],), start=project.start)
    column = build_panel(alone, known, project.location.seasonal_cache).columns[target]
    return dict(zip(column.periods.tolist(), column.unit.publish(column.values), strict=True))
