"""Check the variational posterior against Gibbs sampling on the project's newest data."""

import logging
import time
import warnings
from datetime import date

import pandas as pd

from dfm_engine import DataWarning, Validation
from flows.errors import InputError
from flows.panel.panel import build_panel
from flows.project.project import Project
from flows.steps.ingest import ingest
from flows.steps.publish import publish
from flows.stored.known import to_be_seen
from storage import writes
from storage.store import open_store

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 3.0


def run_validation(project: Project, model: str, draws: int) -> Validation:
    ingest(project, carry_on=True)
    with open_store(project.location.store) as store:
        [known] = to_be_seen(store, project.series, [project.today()]).values()
    recipe = project.recipes[model]
    panel = build_panel(recipe, known, project.location.seasonal_cache)
    shown = time.monotonic()

    def progress(done: int) -> None:
        nonlocal shown
        if time.monotonic() - shown > _PROGRESS_SECONDS or done == draws:
            log.info("%s of %s Gibbs draws.", f"{done:,}", f"{draws:,}")
            shown = time.monotonic()

    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            validation = recipe.model_for(panel.aggregation).validate(
                panel.frame, draws, progress=progress, **recipe.fit_options
            )
    except (ValueError, FloatingPointError) as error:
        raise InputError(f'Model "{model}" cannot be validated: {error}') from None
    with open_store(project.location.store) as store:
        writes.replace_validation(store, _rows(validation, model, known.as_of))
    publish(project)
    return validation


def _rows(validation: Validation, model: str, as_of: date) -> pd.DataFrame:
    return validation.table.assign(
        model=model,
        as_of=as_of,
        draws=validation.draws,
        variational_seconds=validation.variational_seconds,
        gibbs_seconds=validation.gibbs_seconds,
        identified_by=", ".join(map(str, validation.model.identify)),
        without_options=", ".join(validation.without),
    )
