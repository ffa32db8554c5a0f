"""A first guess at how to model each series, from its values and whatever else the files say."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.panel.known import Observed
from flows.project.series import Series
from flows.project.transforms import TRANSFORMS
from flows.scaffold.lags import Arrivals, Lag, default_lag, release_lags
from flows.scaffold.nature import Levels, Nature, as_rate, natures
from flows.scaffold.words import ADJUSTED, by_words, find_rate, may_be_rate, named_rate
from flows.sources.batch import Batch, Description
from flows.terms.periods import (
    FREQUENCY_WORDS,
    HIGHEST_FIRST,
    MONTHS_IN,
    month_number,
    period_start,
    to_date,
)

_AS_TOLD = ("name", "group", "blocks", "release_lag_days", "seasonal", "aggregate")
_CODED = ("transform", "measure", "annualize")
_STEPS_TO_TELL = 6


@dataclass(frozen=True)
class Proposal:
    """`basis` says where the transform comes from, and `lag_basis` where the release lag does.

    unit, is_target: as its file says. values: the series' values, oldest first.
    may_be_rate: nothing but its values tells whether it is a rate already, and of which kind.
    """

    series: Series
    basis: str
    lag_basis: str = ""
    warnings: tuple[str, ...] = ()
    unit: str = ""
    is_target: bool = False
    values: tuple[float, ...] = ()
    may_be_rate: bool = False

    def changed(self, **fields: Any) -> "Proposal":
        series = Series.parse(self.series.model_dump() | fields, self.series.series)
        return replace(self, series=series)

    def with_warning(self, warning: str) -> "Proposal":
        return replace(self, warnings=(*self.warnings, warning)) if warning else self


def propose(batches: Sequence[Batch], given: Sequence[Series], today: date) -> list[Proposal]:
    """For the series of a table that was given, or else for all in the files."""
    observed, arrivals = _newest(batches, {item.series: item.frequency for item in given})
    levels = {name: Levels.of(item) for name, item in observed.items()}
    told = _described(batches)
    if given:
        proposals = [
            _review(item, levels.get(item.series), told.get(item.series, {}), bool(batches))
            for item in given
        ]
    else:
        proposals = [
            _from_values(name, observed[name].frequency, levels[name], nature, told.get(name, {}))
            for name, nature in zip(levels, natures(list(levels.values())), strict=True)
        ]
    proposals = [p.with_warning(_spacing_warning(observed.get(p.series.series))) for p in proposals]
    lags = release_lags(arrivals, today)
    return [_with_lag(item, lags.get(item.series.series)) for item in proposals]


def _spacing_warning(observed: Observed | None) -> str:
    """Values that skip periods evenly are of a frequency that we lack, such as half years."""
    if not observed or observed.frequency not in MONTHS_IN:
        return ""
    steps = np.diff(month_number(observed.periods[-_STEPS_TO_TELL - 1 :]))
    if len(steps) < 2 or np.ptp(steps) or steps[0] == MONTHS_IN[observed.frequency]:
        return ""
    every = "is half-yearly" if steps[0] == 6 else f"has a value every {steps[0]} months"
    return (
        f"It {every}, and is read as {FREQUENCY_WORDS[observed.frequency]} with gaps, so it has no "
        "change on the period before. Give it as annual values, or use yoy."
    )


def _described(batches: Sequence[Batch]) -> dict[str, Description]:
    """The later file counts."""
    merged: dict[str, Description] = {}
    for batch in batches:
        for name, told in batch.described.items():
            old = merged.get(name, {})
            merged[name] = old | told
            if (code := old.get("transform")) not in (None, merged[name].get("transform")):
                merged[name]["warning"] = f"The files' codes differ: {code}, {told['transform']}."
    return merged


def _newest(
    batches: Sequence[Batch], listed: Mapping[str, str | None]
) -> tuple[dict[str, Observed], dict[str, Arrivals]]:
    """Each series' newest values and when they came, at its listed or else highest frequency."""
    observed: dict[str, Observed] = {}
    arrivals: dict[str, Arrivals] = {}
    if not batches:
        return observed, arrivals
    rows = pd.concat(batch.rows.assign(seen_on=batch.rows["vintage"].max()) for batch in batches)
    for name, history in rows.sort_values(["period", "vintage"]).groupby("series"):
        newest = history.drop_duplicates(["frequency", "period"], keep="last").dropna()
        if not (found := set(newest["frequency"])):
            continue
        frequency = listed[name] if listed.get(name) in found else None
        frequency = frequency or min(found, key=HIGHEST_FIRST.index)
        newest, chosen = (
            part[part["frequency"] == frequency] for part in (newest, history.dropna())
        )
        periods, values = newest["period"].to_numpy("datetime64[D]"), newest["value"].to_numpy()
        observed[name] = _without_repeats(Observed(frequency, periods, values))
        arrivals[name] = Arrivals(
            observed[name].frequency, chosen, to_date(history["seen_on"].max())
        )
    return observed, arrivals


def _without_repeats(observed: Observed) -> Observed:
    """A quarter's value that is written in each of its months makes a quarterly series."""
    quarters, first, position = np.unique(
        period_start(observed.periods, "Q"), return_index=True, return_inverse=True
    )
    values = observed.values[first]
    repeats = (observed.values == values[position]).all()
    varies = len(np.unique(values)) > len(values) / 2 > 2
    is_quarterly = observed.frequency == "M" and repeats and varies
    return Observed("Q", quarters, values) if is_quarterly else observed


def _from_values(
    name: str, frequency: str, levels: Levels, nature: Nature, told: Description
) -> Proposal:
    """The file's code is believed before its words, and those before the values."""
    names, (coded, warning) = _names(name, told), _usable_code(name, levels, told)
    is_coded = "measure" in coded or coded.get("transform", "none") != "none"
    said = None if is_coded else by_words(names, told.get("unit", ""), levels, nature)
    if is_coded or ("transform" in coded and not (said and said.measure != "level")):
        rate = None if is_coded else find_rate(names, levels)
        said = rate or Nature("the file's code", coded.get("transform", "none"))
    nature = said or nature
    seasonal = "source" if ADJUSTED.search(names) else "none"
    fields = {
        "series": name,
        "frequency": frequency,
        "transform": nature.transform,
        "annualize": nature.transform == "log_diff" and frequency == "Q",
        "seasonal": "adjust" if levels.is_seasonal and _has_a_season(nature) else seasonal,
        "measure": nature.measure,
    }
    proposal = Proposal(Series.parse(fields | (coded if is_coded else {}), name), nature.kind)
    if not is_coded:
        proposal = replace(proposal, may_be_rate=may_be_rate(names, levels, nature))
    elif nature.transform != "none" and (rate := named_rate(names, levels)):
        warning = f"Its name says that it is a rate already. If so, use none and {rate.measure}."
    return _as_told(
        proposal.with_warning(nature.warning).with_warning(warning), levels, told, _AS_TOLD
    )


def _usable_code(name: str, levels: Levels, told: Description) -> tuple[Description, str]:
    """The transform, measure and annualize that the file gives, or else a warning."""
    coded = {key: told[key] for key in _CODED if key in told}
    try:
        transform = TRANSFORMS[Series.parse({"series": name, **coded}, name).transform]
    except InputError:
        return {}, f'The file\'s code "{" ".join(map(str, coded.values()))}" is not known.'
    if transform.takes_logs and levels.seen.min(initial=1) <= 0:
        return {}, f"The file asks for {told['transform']}, but it is not positive."
    return coded, ""


def _has_a_season(nature: Nature) -> bool:
    """One that adjusting would remove. A comparison with a year before has done so."""
    return nature.measure != "yoy" and not TRANSFORMS[nature.transform.lower()].over_a_year


def _names(name: str, told: Description) -> str:
    return " ".join(filter(None, (name, told.get("name"), told.get("unit"))))


def _as_told(
    proposal: Proposal, levels: Levels, told: Description, keys: Iterable[str]
) -> Proposal:
    """With those of the `keys` that the file gives."""
    for key in (key for key in keys if key in told):
        try:
            proposal = proposal.changed(**{key: told[key]})
        except InputError:
            proposal = proposal.with_warning(f'The file\'s {key}, "{told[key]}", cannot be used.')
        else:
            if key == "release_lag_days":
                proposal = replace(proposal, lag_basis="from the file")
    return replace(
        proposal.with_warning(told.get("warning", "")),
        unit=told.get("unit", ""),
        is_target=told.get("is_target", False),
        values=tuple(levels.seen.tolist()),
    )


def _review(item: Series, levels: Levels | None, told: Description, has_files: bool) -> Proposal:
    """What the table says stands. What it leaves unsaid comes from the files."""
    proposal = Proposal(item, "your table")
    if levels is None:
        return proposal.with_warning("It is in none of the files." * has_files)
    unsaid = [key for key in _AS_TOLD if key not in item.model_fields_set]
    proposal = _as_told(proposal, levels, told, unsaid)
    if item.measure != "level":
        return proposal
    names = _names(f"{item.series} {item.name}", told)
    is_open = "measure" not in item.model_fields_set
    if item.transform == "none" and is_open:
        as_level = Nature(proposal.basis, "none")
        nature = find_rate(names, levels) or by_words(names, "", levels, as_level) or as_level
        if nature.measure != "level":
            proposal = replace(proposal, basis=nature.kind).changed(measure=nature.measure)
        proposal = replace(proposal, may_be_rate=may_be_rate(names, levels, nature))
        return proposal.with_warning(nature.warning)
    rate = find_rate(names, levels)
    if not rate or not as_rate(levels) or (item.transform == "none" and not rate.warning):
        return proposal
    return replace(proposal, may_be_rate=is_open).with_warning(
        f"It looks like a rate already. If so, use none with the measure {rate.measure}."
    )


def _with_lag(proposal: Proposal, lag: Lag | None) -> Proposal:
    if proposal.series.release_lag_days is not None:
        return proposal
    lag = lag or default_lag(proposal.series.frequency)
    changed = replace(proposal, lag_basis=lag.basis).changed(release_lag_days=lag.days)
    return changed.with_warning(lag.warning)
