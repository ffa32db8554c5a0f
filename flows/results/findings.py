"""What a run warns of in its targets and its fit."""

import math
from collections.abc import Iterator

from dfm_engine import Fit
from flows.panel.known import Known
from flows.panel.panel import Panel
from flows.panel.shape import rate_measure
from flows.project.recipe import Recipe
from flows.terms.findings import Finding
from flows.terms.periods import first_day

# The share of a target's variance under which the factors say next to nothing of it.
_LEAST_EXPLAINED = 0.1
# The sd of n values has a relative error of 1 / sqrt(2 (n - 1)), which is then over a sixth.
_FEWEST_VALUES = 19


def target_findings(recipe: Recipe, panel: Panel) -> Iterator[Finding]:
    for name in recipe.targets:
        column = panel.columns[name]
        # A slower target that is taken for a level loads on the wrong months, and misses a crash.
        is_slow_level = column.step > 1 and column.unit.series.measure == "level"
        if is_slow_level and (measure := rate_measure(column.levels, column.unit.per_year)):
            message = (
                f'The target "{name}" looks like a growth rate, but is taken for a level. If it is '
                f'one, give it the transform "none" and a measure, probably "{measure}".'
            )
            yield Finding(name, panel.as_of, "warning", "rate_as_level", message)
        if (count := len(column.values)) < _FEWEST_VALUES:
            remedy = "Give it a longer history."
            if recipe.start and first_day(column.published[0]) < recipe.start:
                remedy = f"The project's start, {recipe.start}, cuts off older ones: move it back."
            message = (
                f'The target "{name}" has only {count} values to learn from, so its forecasts '
                f"and their intervals are not reliable. {remedy}"
            )
            yield Finding(name, panel.as_of, "warning", "short", message)


def fit_findings(
    fit: Fit, model: str, recipe: Recipe, known: Known, panel: Panel
) -> Iterator[Finding]:
    explained = fit.variance_explained.to_dict()
    for name in sorted(panel.columns.keys() - explained.keys()):
        reason = _why_left_out(name, model, recipe, known, panel)
        message = f'"{name}" {reason}, so it is left out of the model.'
        yield Finding(name, panel.as_of, "warning", "left_out", message)
    for name in recipe.targets:
        if (share := explained.get(name, 1.0)) < _LEAST_EXPLAINED:
            message = (
                f'The factors of model "{model}" explain only {math.floor(100 * share)}% of '
                f'the variance of the target "{name}". Check its transform, add indicators that '
                "move with it, drop those that do not, or try more factors."
            )
            yield Finding(name, panel.as_of, "warning", "unexplained", message)
    if not fit.converged:
        message = f'Model "{model}" did not converge. Raise its max_iterations.'
        yield Finding(None, panel.as_of, "warning", "not_converged", message)


def _why_left_out(name: str, model: str, recipe: Recipe, known: Known, panel: Panel) -> str:
    if name not in known.series:
        return "has no data yet"
    column = panel.columns[name]
    if column.varies and recipe.model.exclude:
        return f'has no two different values outside the months that model "{model}" excludes'
    reason = {0: "is empty", 1: "has only one value"}.get(len(column.values), "is constant")
    return f"{reason} after its transform"
