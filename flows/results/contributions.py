"""What each part adds to a total, as rows in the total's published unit."""

from collections.abc import Iterator

import numpy as np

from flows.panel.panel import Panel
from flows.project.recipe import Recipe
from flows.results.forecasts import period_starts, rows_by
from flows.terms.findings import Finding
from storage.rows import Columns


def contribution_table(contributions: Columns, panel: Panel) -> Columns:
    """From what `Fit.contributions` gives.

    A period's contributions are all scaled by one ratio, so that they sum to the published figure.
    """
    targets, values = contributions["target"], contributions["contribution"].copy()
    for (target, _), at in rows_by(zip(targets, contributions["period"], strict=True)).items():
        values[at] *= panel.columns[target].unit.secant(np.zeros(1), values[at].sum(keepdims=True))
    return contributions | {
        "frequency": [panel.columns[target].unit.frequency for target in targets],
        "period": period_starts(targets, contributions["period"], panel),
        "contribution": values,
    }


def missing_parts(contributions: Columns, recipe: Recipe, panel: Panel) -> Iterator[Finding]:
    for total, parts in recipe.parts.items():
        found = set(contributions["part"][contributions["target"] == total])
        for part in (part for part in parts if part not in found):
            outcome = "it counts in the residual" if found else "there are no contributions"
            message = (
                f'The part "{part}" has stopped, or has too few periods in common with "{total}", '
                f"so {outcome}. Check its source, or take it out of [totals]."
            )
            if panel.columns[part].earlier or panel.columns[total].earlier:
                message += " Only the periods since a change of units count."
            yield Finding(part, panel.as_of, "warning", "part_left_out", message)
