"""The outlook and the monthly path of each target, as rows for the store."""

from itertools import chain

import numpy as np

from dfm_engine import Fit
from flows.panel.panel import Panel
from flows.project.recipe import Recipe
from flows.project.transforms import TRANSFORMS
from flows.results.levels import levels_of
from flows.results.monthly_path import monthly_path_table
from flows.results.outlook import outlook_end, outlook_table
from flows.terms.periods import FREQUENCY_WORDS, month_number
from storage.rows import Columns, RunPart


def target_tables(fit: Fit, recipe: Recipe, panel: Panel) -> dict[RunPart, Columns]:
    found: dict[RunPart, list[Columns]] = {"outlook": [], "monthly_paths": []}
    for name in recipe.targets:
        column = panel.columns[name]
        is_as_usual = fit.model.aggregation.get(name, "monthly") == column.unit.aggregation
        # With another aggregation, untransformed values may well be rates and not levels.
        is_clear = is_as_usual or column.unit.transform is not TRANSFORMS["none"]
        if not (is_clear and has_its_own_periods(fit, panel, name)):
            continue
        levels = levels_of(column)
        end = outlook_end(column, int(month_number(panel.as_of)), recipe.horizon)
        outlook = outlook_table(fit, panel, name, levels, end)
        found["outlook"].append(outlook)
        # The months of a path average to their period, as those of a stock do not.
        if column.step > 1 and is_as_usual and not column.unit.is_stock:
            path = monthly_path_table(fit, name, column, levels, outlook, end)
            found["monthly_paths"] += [path] if path else []
    return {part: _stacked(tables) for part, tables in found.items() if tables}


def _stacked(tables: list[Columns]) -> Columns:
    columns = {name: [table[name] for table in tables] for name in tables[0]}
    return {
        name: np.concatenate(parts) if isinstance(parts[0], np.ndarray) else list(chain(*parts))
        for name, parts in columns.items()
    }


def has_its_own_periods(fit: Fit, panel: Panel, name: str) -> bool:
    """A model's `aggregation` may have given the series another frequency than that of its data."""
    word = FREQUENCY_WORDS[panel.columns[name].unit.frequency]
    return fit.model.aggregation.get(name, "monthly").startswith(word)
