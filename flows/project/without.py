"""A model's setting `without`: the series and groups that it leaves out."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from dfm_engine import DFM
from flows.errors import InputError, did_you_mean
from flows.project.series import Series
from flows.project.totals import weight_series


def needed_series(targets: Sequence[str], totals: Mapping[str, Any]) -> set[str]:
    named = DFM(targets=targets, totals=totals).named_series()
    return {*map(str, named), *weight_series(totals)}


def kept_series(
    without: Any, series: Sequence[Series], needed: Collection[str], place: str
) -> tuple[Series, ...]:
    """A group goes without those of its series that are `needed`, such as the target."""
    if not isinstance(without, list | tuple) or not all(isinstance(n, str) for n in without):
        raise InputError(f'{place}: without is {without!r}. Give a list, like ["Surveys"].')
    names = {item.series for item in series}
    known = names | {item.group for item in series if item.group}
    for name in without:
        if name not in known:
            raise InputError(
                f'{place}: without names "{name}", which is no listed series or group.'
                + did_you_mean(name, known)
            )
        if name in needed:
            raise InputError(
                f'{place}: without names "{name}", which a target or a total needs. Take it out.'
            )
    # A name that is both a series' and a group's means the series.
    groups = set(without) - names
    return tuple(
        item
        for item in series
        if item.series in needed or (item.series not in without and item.group not in groups)
    )
