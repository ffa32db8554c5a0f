"""A first guess at how to model each series, from its values and whatever else the files say."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.panel.known import Observed
from flows.periods import HIGHEST_FIRST, period_start, to_date
from flows.project.series import Series
from flows.project.transforms import TRANSFORMS
from flows.scaffold.lags import Arrivals, Lag, default_lag, release_lags
from flows.scaffold.nature import YEAR_TO_DATE, Levels, Nature, as_rate, natures
from flows.sources.batch import Batch


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({words})(?![a-z])", re.IGNORECASE)


_RATE_NAMES = {
    "yoy": _any_of("y/y|y-?o-?y|year.o(n|ver).year"),
    "growth": _any_of("q/q|q-?o-?q|m/m|m-?o-?m"),
}
_ANNUALISED_NAME = _any_of("annuali[sz]ed|annual.rate|saar")
_SURVEY_NAME = _any_of("pmi|esi|sentiment|confidence|climate")


@dataclass(frozen=True)
class Proposal:
    """`basis` says where the transform comes from, and `lag_basis` where the release lag does."""

    series: Series
    basis: str
    lag_basis: str = ""
    doubts: tuple[str, ...] = ()

    def changed(self, **fields: Any) -> "Proposal":
        series = Series.parse(self.series.model_dump() | fields, self.series.series)
        return replace(self, series=series)

    def doubting(self, doubt: str) -> "Proposal":
        return replace(self, doubts=(*self.doubts, doubt)) if doubt else self


def propose(batches: Sequence[Batch], given: Sequence[Series], today: date) -> list[Proposal]:
    """For the series of a table that was given, or else for all in the files."""
    observed, arrivals = _newest(batches, {item.series: item.frequency for item in given})
    levels = {name: Levels.of(item) for name, item in observed.items()}
    if given:
        proposals = [_review(item, levels.get(item.series), bool(batches)) for item in given]
    else:
        proposals = [
            _from_values(name, observed[name].frequency, levels[name], nature, batches)
            for name, nature in zip(levels, natures(list(levels.values())), strict=True)
        ]
    lags = release_lags(arrivals, today)
    return [_with_lag(item, lags.get(item.series.series)) for item in proposals]


def at_annual_rate(proposal: Proposal, wanted: bool) -> Proposal:
    """A target as --annualize or --no-annualize asks for it."""
    item = proposal.series
    if item.measure == "annualized":
        if wanted:
            return proposal
        raise InputError(
            f'--no-annualize: "{item.series}" is taken to be an annualised rate already, and is '
            "published as one. Leave the flag out. If it is no such rate, then set its measure to "
            "growth in series.csv."
        )
    if wanted and not item.is_period_growth:
        raise InputError(
            f'--annualize: "{item.series}" is not taken as growth on the period before. Leave the '
            "flag out, and then set its transform, measure and annualize in series.csv."
        )
    return proposal.changed(annualize=wanted)


def _newest(
    batches: Sequence[Batch], listed: Mapping[str, str | None]
) -> tuple[dict[str, Observed], dict[str, Arrivals]]:
    """Each series' newest values and when they came, at its listed or else highest frequency."""
    observed: dict[str, Observed] = {}
    arrivals: dict[str, Arrivals] = {}
    if not batches:
        return observed, arrivals
    rows = pd.concat(batch.rows.assign(seen_on=batch.rows["vintage"].max()) for batch in batches)
    for name, own in rows.sort_values(["period", "vintage"]).groupby("series"):
        newest = own.drop_duplicates(["frequency", "period"], keep="last").dropna()
        if not (found := set(newest["frequency"])):
            continue
        frequency = listed[name] if listed.get(name) in found else None
        frequency = frequency or min(found, key=HIGHEST_FIRST.index)
        newest, chosen = (part[part["frequency"] == frequency] for part in (newest, own.dropna()))
        periods, values = newest["period"].to_numpy("datetime64[D]"), newest["value"].to_numpy()
        observed[name] = _without_repeats(Observed(frequency, periods, values))
        arrivals[name] = Arrivals(observed[name].frequency, chosen, to_date(own["seen_on"].max()))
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
    name: str, frequency: str, levels: Levels, nature: Nature, batches: Sequence[Batch]
) -> Proposal:
    codes = [batch.transforms[name] for batch in batches if name in batch.transforms]
    if codes and not (TRANSFORMS[codes[-1]].takes_logs and levels.seen.min(initial=1) <= 0):
        doubt = f"The files' codes differ: {', '.join(codes)}." if len(set(codes)) > 1 else ""
        rate = _rate(name, levels) if codes[-1] == "none" else None
        nature = rate or Nature("the file's code", codes[-1], doubt=doubt)
    elif rate := _rate(name, levels, by_values=nature.measure != "level"):
        nature = rate
    elif _SURVEY_NAME.search(name) and not levels.trends:
        nature = Nature("a survey, by its name", "none")
    fields = {
        "series": name,
        "frequency": frequency,
        "transform": nature.transform,
        "annualize": nature.transform == "log_diff" and frequency == "Q",
        "seasonal": "adjust" if levels.is_seasonal and nature != YEAR_TO_DATE else "none",
        "measure": nature.measure,
    }
    return Proposal(Series.parse(fields, name), nature.kind).doubting(nature.doubt)


def _rate(words: str, levels: Levels, by_values: bool = True) -> Nature | None:
    """A name is believed before the values, but a level too may be "at an annual rate"."""
    named = next((kind for kind, spelt in _RATE_NAMES.items() if spelt.search(words)), None)
    found = as_rate(levels) if by_values else None
    if named != "yoy" and (named or found) and _ANNUALISED_NAME.search(words):
        named = "annualized"
    nature = Nature("a rate already, by its name", "none", named) if named else found
    # No compound rate is this low, so it is a multiple of the change in logs.
    if nature and nature.measure == "annualized" and levels.seen.min(initial=0) <= -100:
        return replace(nature, measure="growth", doubt="")
    return nature


def _review(item: Series, levels: Levels | None, has_files: bool) -> Proposal:
    """What the table says stands. A measure that it leaves unsaid comes from the values."""
    proposal = Proposal(item, "your table")
    if levels is None:
        return proposal.doubting("It is in none of the files." * has_files)
    rate = _rate(f"{item.series} {item.name}", levels)
    if rate is None or item.measure != "level":
        return proposal
    if item.transform == "none" and "measure" not in item.model_fields_set:
        changed = replace(proposal, basis=rate.kind).changed(measure=rate.measure)
        return changed.doubting(rate.doubt)
    if as_rate(levels) is None or (item.transform == "none" and not rate.doubt):
        return proposal
    return proposal.doubting(
        f"It looks like a rate already. If so, use none with the measure {rate.measure}."
    )


def _with_lag(proposal: Proposal, lag: Lag | None) -> Proposal:
    if proposal.series.release_lag_days is not None:
        return proposal
    lag = lag or default_lag(proposal.series.frequency)
    changed = replace(proposal, lag_basis=lag.basis).changed(release_lag_days=lag.days)
    return changed.doubting(lag.doubt)
