"""A fit's targets under assumed future values, beside its baseline."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.errors import InputError, did_you_mean
from flows.panel.dated_value import DatedValue
from flows.panel.unit import Unit
from flows.results.forecasts import columns_of, publish_summary
from flows.terms.forecasts import BOUNDS
from flows.terms.periods import MONTHS_IN, period_label

log = logging.getLogger(__name__)

_FAR_FETCHED = 10


def describe(assumption: DatedValue, unit: Unit) -> str:
    period = period_label(assumption.first, unit.frequency)
    return f"{assumption.series} in {period}: {assumption.value:g} ({unit.label})"


def scenario_table(
    fit: Fit, units: Mapping[str, Unit], assumptions: list[DatedValue], until: pd.Period
) -> pd.DataFrame:
    """The assumptions are in published units."""
    assumed: dict[str, dict[pd.Period, float]] = {}
    for assumption in assumptions:
        month, value = _on_model_scale(assumption, units)
        if assumed.setdefault(assumption.series, {}).setdefault(month, value) != value:
            raise InputError(f'"{assumption.series}" is given two values for {month}. Keep one.')
    try:
        scenario = fit.scenario(assumed, until=until)
    except ValueError as error:
        raise InputError(str(error)) from None
    for name, values in assumed.items():
        # An unwound rate is the sum of a year's growth, and that is what was scaled.
        is_unwound = fit.model.unwind and units[name].transform.over_a_year
        centre, scale = fit.scaling.loc[name] * (units[name].per_year if is_unwound else 1)
        if (sds := max(abs(value - centre) for value in values.values()) / scale) > _FAR_FETCHED:
            log.warning(
                'Warning: a value for "%s" is %.0f sd from its mean. Its unit is: %s.',
                name,
                sds,
                units[name].label,
            )
    baseline = scenario[["series", "period"]].merge(fit.predict(until=until))
    ours, theirs = (publish_summary(columns_of(table), units) for table in (scenario, baseline))
    row_units = [units[name] for name in scenario["series"]]
    labels = [
        period_label(p.start_time, u.frequency)
        for p, u in zip(scenario["period"], row_units, strict=True)
    ]
    keys = {
        "series": scenario["series"],
        "period_label": labels,
        "unit": [unit.label for unit in row_units],
    }
    return pd.DataFrame(
        keys
        | {"baseline": theirs["forecast"], "scenario": ours["forecast"]}
        | {"change": ours["forecast"] - theirs["forecast"]}
        | {f"baseline_{name}": theirs[name] for name in ("sd", *BOUNDS)}
        | {f"scenario_{name}": ours[name] for name in ("sd", *BOUNDS)}
    )


def _on_model_scale(assumption: DatedValue, units: Mapping[str, Unit]) -> tuple[pd.Period, float]:
    name = assumption.series
    if name not in units:
        raise InputError(f'"{name}" is not in the model.{did_you_mean(name, units)}')
    unit = units[name]
    first = assumption.period(unit.frequency)
    value = float(unit.unpublish(np.array(assumption.value)))
    if not np.isfinite(value):
        raise InputError(f'"{name}" is in {unit.label}, which cannot be {assumption.value:g}.')
    return pd.Period(first, "M") + MONTHS_IN[unit.frequency] - 1, value
