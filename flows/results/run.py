"""The one function from settings and the data known on a date to a run's results."""

import math
import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dfm_engine import ConvergenceWarning, DataWarning, Fit
from dfm_engine._panel.faults import NothingToFitError, TotalsError
from flows.errors import InputError, stops_unmasked
from flows.panel.known import Known
from flows.panel.overrides import override_findings
from flows.panel.panel import Panel, Panels
from flows.project.location import PROJECT_FILE
from flows.project.method import METHOD_REVISION
from flows.project.recipe import Recipe
from flows.results.benchmarks import benchmark_forecasts
from flows.results.calendar import calendar_table
from flows.results.contributions import contribution_table, missing_parts
from flows.results.findings import fit_findings, target_findings
from flows.results.forecasts import columns_of, last_month, of_series, published
from flows.results.members import member_table
from flows.results.news import Previous, news_tables
from flows.results.parameters import parameter_tables
from flows.results.targets import target_tables
from flows.terms.findings import Finding
from flows.terms.forecasts import SUMMARY
from storage.rows import Columns, RunPart, parts_to_arrow


@dataclass(frozen=True)
class Job:
    model: str
    recipe: Recipe
    known: Known
    previous: Previous | None = None
    # A candidate of a model search is never stored, so it needs only its forecasts and its ELBO.
    is_trial: bool = False


@dataclass
class Result:
    """`row` is the run's entry in the log. A failed run has an error there, and no tables."""

    row: dict[str, Any]
    settings: str
    tables: dict[RunPart, pa.Table] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    bad_input: bool = False
    unscaled_elbo: float = math.nan

    @property
    def failure(self) -> str | None:
        row = self.row
        return row.get("error") and f'Model "{row["model"]}" as of {row["as_of"]}: {row["error"]}'


def fit_panel(recipe: Recipe, panel: Panel) -> Fit:
    summed = [name for total, parts in recipe.parts.items() for name in (total, *parts)]
    options = {
        **recipe.fit_options,
        "levels": panel.levels(summed) if summed else None,
        "provisional": {name: running.sd for name, running in panel.running.items()},
    }
    if recipe.model.forecast_tolerance:
        del options["tolerance"]  # It is the default, and to give it would turn that off.
    with warnings.catch_warnings():
        # Both are reported as findings and in `runs` instead.
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            fit = recipe.model_for(panel.aggregation).fit(panel.frame, **options)
        except TotalsError as error:
            raise InputError(f"{PROJECT_FILE}: {error}") from None
        except NothingToFitError:
            if not recipe.model.exclude:
                raise
            raise _all_excluded(recipe.targets[0]) from None
    for target in recipe.targets:
        if recipe.model.exclude and target not in fit.scaling.index:
            raise _all_excluded(target)
    return fit


def _all_excluded(target: str) -> InputError:
    return InputError(
        f'The target "{target}" needs two different values outside the months in exclude. '
        "Exclude fewer months."
    )


def compute(job: Job, panels: Panels) -> Result:
    """It reads nothing and starts from nothing earlier, so any process gets the same answer."""
    known, started = job.known, time.perf_counter()
    row = {
        "model": job.model,
        "as_of": known.as_of,
        "is_pseudo": known.is_pseudo,
        "data_hash": known.digest,
        "recipe_hash": job.recipe.digest,
        "method_revision": METHOD_REVISION,
        "data_date": known.data_date,
        "ingest_id": known.ingest_id,
        "started_at": datetime.now(UTC).replace(tzinfo=None),
        "code_version": _code_version(),
        "status": "succeeded",
    }
    result = Result(row, job.recipe.settings)
    try:
        with stops_unmasked():
            _fill(result, job, panels)
    except Exception as error:  # Whatever it is, the run is recorded and the other dates go on.
        result.bad_input = isinstance(error, InputError)
        reason = str(error) if result.bad_input else f"{type(error).__name__}: {error}"
        row |= {"status": "failed", "error": reason}
    row["seconds"] = time.perf_counter() - started
    return result


def compute_chunk(jobs: Iterable[Job], seasonal_cache: Path | None) -> list[Result]:
    panels = Panels(seasonal_cache)
    return [compute(job, panels) for job in jobs]


def _fill(result: Result, job: Job, panels: Panels) -> None:
    recipe, panel = job.recipe, panels.of(job.recipe, job.known)
    fit, until = fit_panel(recipe, panel), last_month(panel, recipe.horizon)
    predictions = columns_of(fit.predict(until=until))
    if any(np.isnan(predictions[name]).any() for name in SUMMARY):
        raise FloatingPointError("A forecast is not a number. Look for values of extreme size.")
    result.unscaled_elbo = fit.unscaled_elbo
    if job.is_trial:
        result.tables = parts_to_arrow({"forecasts": published(predictions, panel)})
        return
    of_targets = of_series(predictions, recipe.targets)
    tables: dict[RunPart, Columns] = {
        "forecasts": published(predictions, panel),
        "benchmarks": benchmark_forecasts(of_targets, panel),
        "members": member_table(columns_of(fit.predict_members(until=until)), panel),
        **parameter_tables(fit, panel),
        **news_tables(fit, of_targets, recipe, job.known, job.previous, panels),
    }
    of_totals = []
    if recipe.parts:
        contributions = columns_of(fit.contributions(until=until))
        of_totals = list(missing_parts(contributions, recipe, panel))
        if len(contributions["part"]):
            tables["contributions"] = contribution_table(contributions, panel)
    tables |= target_tables(fit, recipe, panel)
    tables["calendar"] = calendar_table(fit, predictions, panel, job.known)
    mask = fit.mask.to_numpy()
    result.row |= {
        "elbo": fit.elbo,
        "iterations": fit.iterations,
        "converged": fit.converged,
        "n_series": int(mask.any(axis=0).sum()),
        "n_periods": len(mask),
        "n_observations": _published_count(fit, panel),
    }
    result.findings = [
        *override_findings(job.known),
        *panel.findings(),
        *target_findings(recipe, panel),
        *fit_findings(fit, job.model, recipe, job.known, panel),
        *of_totals,
    ]
    result.tables = parts_to_arrow(tables)


def _published_count(fit: Fit, panel: Panel) -> int:
    """How many values entered the fit, less those filled in across gaps."""
    mask = fit.mask
    filled = sum(
        int(mask[name].to_numpy() @ column.is_filled(mask.index.asi8).astype(int))
        for name, column in panel.columns.items()
        if column.filled
    )
    return int(mask.to_numpy().sum()) - filled


@cache
def _code_version() -> str:
    return version("dfm-nowcast")
