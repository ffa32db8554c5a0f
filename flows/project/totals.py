"""The `[totals.NAME]` tables: a target's parts, and how they must be transformed."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from dfm_engine import DFM
from flows.errors import InputError, did_you_mean
from flows.project.location import PROJECT_FILE
from flows.project.series import Series
from flows.project.transforms import TRANSFORMS
from flows.terms.settings import Names, Settings

log = logging.getLogger(__name__)

_GROWTH = [name for name, transform in TRANSFORMS.items() if transform.is_period_growth]


class _Total(Settings):
    add: Names = ()
    subtract: Names = ()
    changes: Names = ()
    indicators: dict[str, Names] = Field(default_factory=dict)
    weights: dict[str, Any] = Field(default_factory=dict)


def parse_totals(
    tables: Mapping[str, Any], series: Sequence[Series], targets: Sequence[str]
) -> tuple[dict[str, Any], tuple[Series, ...]]:
    """The model's setting `totals`, and the series with the transforms that parts need."""
    listed, totals = {item.series: item for item in series}, {}
    settled = set(targets)
    for name, table in tables.items():
        place = f"{PROJECT_FILE}, [totals.{name}]"
        total = _Total.parse(table, place)
        totals[name] = total.model_dump(exclude=set() if "weights" in table else {"weights"})
        try:
            named = DFM(totals={name: totals[name]}).named_series()
        except ValueError as error:
            raise InputError(f"{PROJECT_FILE}: {error}") from None
        weights = weight_series({name: totals[name]})
        for other in (*map(str, named), *weights):
            if other not in listed:
                hint = did_you_mean(other, listed) or " Add it to the series table."
                raise InputError(f'{place}: "{other}" is not a listed series.{hint}')
        if name not in targets:
            raise InputError(f'{place}: a total must be a target. Add "{name}" to targets.')
        for other in weights:
            if other in (*targets, *named):
                raise InputError(f'{place}: "{other}" holds weights, so it cannot be forecast too.')
        for one in (name, *total.add, *total.subtract, *total.changes, *total.weights):
            needed = ["none"] if one in total.changes else _GROWTH
            listed[one] = _transformed(listed[one], needed, one in settled, place)
            settled.add(one)
    return totals, tuple(listed.values())


def weight_series(totals: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The series that hold parts' weights."""
    weights = (weight for total in totals.values() for weight in total.get("weights", {}).values())
    return list(dict.fromkeys(weight for weight in weights if isinstance(weight, str)))


def _transformed(item: Series, needed: Sequence[str], is_settled: bool, place: str) -> Series:
    """A target's transform decides what is published, so that is never changed."""
    if item.measure != "level":
        raise InputError(
            f'{place}: "{item.series}" is a rate, and rates do not add up. Give its level.'
        )
    if item.transform in needed:
        return item
    if is_settled:
        raise InputError(f'{place}: give "{item.series}" the transform "{needed[0]}".')
    if "transform" in item.model_fields_set:
        log.warning(
            'Warning: %s: "%s" gets the transform "%s", not "%s". Write that in the series table.',
            place,
            item.series,
            needed[0],
            item.transform,
        )
    return item.model_copy(update={"transform": needed[0], "annualize": False})
