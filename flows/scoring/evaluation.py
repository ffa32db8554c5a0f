"""Scores of stored forecasts, beside those of the benchmarks and of other forecasters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from flows.scoring.significance import of_bias, of_equal_loss
from flows.scoring.verdicts import Split, on_accuracy, on_bias
from flows.terms.forecasts import AUTOREGRESSION, BENCHMARKS, LEVELS

DEFAULT_DAYS = (0, 30, 60, 90, 120)
_COVERAGES = [f"coverage_{level}" for level in LEVELS]
_LAST_WINDOW = 30
_LONGEST_MONTH = 31
_EVERY_FORECAST = "all"
RIVAL_COLUMNS = ["rmse_ours", "dm_p_ours"]
HEADLINE_COLUMNS = ["vs_headline", "dm_p_headline"]
COLUMNS = [
    *("series", "model", "days_before", "n", "rmse", "mae", "bias", "crps", *_COVERAGES),
    *(
        f"{statistic}_{benchmark.suffix}"
        for benchmark in BENCHMARKS.values()
        for statistic in ("vs", "dm_p")
    ),
    "direction",
    *RIVAL_COLUMNS,
    "bias_p",
    *HEADLINE_COLUMNS,
]

Windows = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Rivals:
    """Other people's forecasts of `series`, to be scored on the days of the forecasts of `model`.

    `forecasts` has the columns rival, period, made_on and forecast, which is NaN if withdrawn.
    """

    series: str
    model: str
    forecasts: pd.DataFrame


@dataclass(frozen=True)
class Evaluation:
    """`table` has the `COLUMNS`. `notes` say what it leaves out, and `verdicts` what it means."""

    table: pd.DataFrame
    notes: list[str]
    verdicts: list[str]


def evaluate(
    scores: pd.DataFrame,
    days: Sequence[int] = DEFAULT_DAYS,
    rivals: Rivals | None = None,
    same_periods: bool = True,
    desk: pd.DataFrame | None = None,
    headline: pd.DataFrame | None = None,
) -> Evaluation:
    """A row for each series, forecaster and number of days before release, and one for all dates.

    The row for d days takes each period's last forecast that was made at least d days before its
    release, and less than the next number of days before. Where the runs are further apart than
    that, it reaches back by their usual gap, up to a month. `scores` is sorted by as-of date.
    `desk` has the published figures, with the error of their own run's forecast as `error_other`.
    `headline` has the scores of the headline model, against which each other model is tested.
    """

    def split(forecasts: pd.DataFrame) -> Windows:
        found = _windows(forecasts, days)
        return _on_same_periods(found) if same_periods else found

    rows, notes, verdicts = [], [], []
    leading = {} if headline is None else _own_by_series(headline)
    for series, of_series in _with_outcomes(scores).groupby("series", sort=False):
        models = dict(list(of_series.groupby("model")))
        benchmarks = {name: models[name] for name in BENCHMARKS if name in models}
        of_rivals, lead = [], leading.get(series)
        verdicts += [f"{series}: {line}" for line in _verdicts(models, lead, split)]
        for model in sorted(models, key=lambda name: name in BENCHMARKS):
            found = _windows(models[model], days)
            windows = _on_same_periods(found) if same_periods else found
            if model not in BENCHMARKS:
                notes += [f'"{series}", model "{model}": {n}' for n in _left_out(found, windows)]
            windows[_EVERY_FORECAST] = models[model]
            others = {} if model in BENCHMARKS else benchmarks
            is_other = lead is not None and model not in (*BENCHMARKS, _name(lead))
            tests = _against_headline(models[model], lead, windows, days) if is_other else {}
            for label, chosen in windows.items():
                row = {"series": series, "model": model, "days_before": label}
                row |= {"bias_p": of_bias(chosen).p} | tests.get(label, {})
                rows.append(row | _accuracy(chosen) | _intervals(chosen) | _against(chosen, others))
            if rivals and (series, model) == (rivals.series, rivals.model):
                of_rivals = list(_rival_rows(rivals, windows, benchmarks))
        if desk is not None and len(published := desk[desk["series"] == series]):
            taken = {*models, *(row["model"] for row in of_rivals)}
            labels = {"series": series, "model": "desk (pinned)" if "desk" in taken else "desk"}
            for label, chosen in (_windows(published, days) | {_EVERY_FORECAST: published}).items():
                rows.append(labels | {"days_before": label} | _beside_ours(chosen, benchmarks))
        rows += of_rivals
    if rivals:
        unscored = sorted(set(rivals.forecasts["rival"]) - {row["model"] for row in rows})
        notes += [f'"{name}" has no forecast on or before a day of ours.' for name in unscored]
    return Evaluation(pd.DataFrame(rows, columns=COLUMNS), notes, verdicts)


def accuracy_by_horizon(
    scores: pd.DataFrame, days: Sequence[int]
) -> dict[str, dict[str, dict[str, Any]]]:
    """By forecaster and days: the part of `evaluate` for one series that needs no comparison."""
    return {
        model: {
            label: _accuracy(chosen) | _intervals(chosen)
            for label, chosen in _on_same_periods(_windows(own, days)).items()
        }
        for model, own in _with_outcomes(scores).groupby("model")
    }


def _with_outcomes(scores: pd.DataFrame) -> pd.DataFrame:
    """Each benchmark becomes a model of its own, once, though every model's run brings it."""
    model = scores["benchmark"].fillna(scores["model"])
    scores = scores.assign(model=model, outcome=scores["forecast"] - scores["error"])
    return scores.drop_duplicates(["series", "model", "period", "as_of"], keep="last")


def _windows(own: pd.DataFrame, days: Sequence[int]) -> Windows:
    edges, windows = [*sorted(set(days)), max(days) + _LAST_WINDOW], {}
    # Monthly runs are up to 31 days apart, and would step over a window of 30.
    gaps = np.diff(np.unique(own["as_of"].to_numpy("datetime64[D]"))).astype(int)
    reach = min(np.quantile(gaps, 0.75, method="higher"), _LONGEST_MONTH) if len(gaps) else 0
    for low, high in pairwise(edges):
        inside = own[own["days_to_release"].between(low, max(high - 1, low + reach))]
        if len(inside):
            windows[str(low)] = inside.drop_duplicates("period", keep="last")
    return windows


def _on_same_periods(windows: Windows) -> Windows:
    """The horizons on the periods that they share.

    The fullest come first, and one that would leave under half of the fullest's is left out.
    """
    shared: set[Any] = set()
    kept, most = list[str](), max(map(len, windows.values()), default=0)
    for label in sorted(windows, key=lambda label: -len(windows[label])):
        periods = set(windows[label]["period"])
        remaining = shared & periods if kept else periods
        if 2 * len(remaining) >= most:
            shared = remaining
            kept.append(label)
    return {
        label: own[own["period"].isin(shared)] for label, own in windows.items() if label in kept
    }


def _left_out(found: Windows, kept: Windows) -> Iterator[str]:
    if thin := [label for label in found if label not in kept]:
        yield f"too few periods have a forecast {' or '.join(thin)} days before to compare there."
    some, every = ({p for label in kept for p in w[label]["period"]} for w in (found, kept))
    if some - every:
        yield (
            f"{len(some - every)} of {len(some)} periods have no forecast at one of the --days, so "
            "they count only in the row `all`."
        )


def _rival_rows(
    rivals: Rivals, windows: Windows, benchmarks: Mapping[str, pd.DataFrame]
) -> Iterator[dict[str, Any]]:
    for name, theirs in rivals.forecasts.groupby("rival"):
        for label, ours in windows.items():
            chosen = _in_place_of(ours, theirs)
            if len(chosen):
                row = {"series": rivals.series, "model": name, "days_before": label}
                yield row | _beside_ours(chosen, benchmarks)


def _beside_ours(chosen: pd.DataFrame, benchmarks: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The scores of figures without intervals, whose `error_other` is the model's on their days."""
    rmse = np.sqrt((chosen["error_other"] ** 2).mean())
    ours = {"bias_p": of_bias(chosen).p, "rmse_ours": rmse, "dm_p_ours": of_equal_loss(chosen).p}
    return _accuracy(chosen) | _against(chosen, benchmarks) | ours


def _in_place_of(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """For each of our forecasts, the rival's last of that period on or before its day."""
    ours = ours.drop(columns="forecast").rename(columns={"error": "error_other"})
    theirs = theirs.astype({"period": ours["period"].dtype, "made_on": ours["as_of"].dtype})
    pairs = pd.merge_asof(
        ours.sort_values("as_of"),
        theirs.sort_values("made_on"),
        left_on="as_of",
        right_on="made_on",
        by="period",
    ).dropna(subset="forecast")
    return pairs.assign(error=pairs["forecast"] - pairs["outcome"])


def _accuracy(chosen: pd.DataFrame) -> dict[str, Any]:
    errors = chosen["error"].to_numpy()
    return {
        "n": len(errors),
        "rmse": np.sqrt(np.mean(errors**2)),
        "mae": np.abs(errors).mean(),
        "bias": errors.mean(),
        "direction": _directions_right(chosen),
    }


def _directions_right(chosen: pd.DataFrame) -> float:
    """The percent that lay on the same side of the previous period's figure as the outcome."""
    forecast, outcome, previous = (
        chosen[name].to_numpy(float) for name in ("forecast", "outcome", "previous_outcome")
    )
    moved = ~np.isnan(previous) & ~np.isclose(outcome, previous, rtol=1e-9, atol=1e-9)
    right = (forecast - previous) * (outcome - previous) > 0
    return float(100 * right[moved].mean()) if moved.any() else np.nan


def _intervals(chosen: pd.DataFrame) -> dict[str, float]:
    outcome, found = chosen["outcome"].to_numpy(), {"crps": chosen["crps"].mean()}
    for name, level in zip(_COVERAGES, LEVELS, strict=True):
        lower, upper = (chosen[f"{side}_{level}"].to_numpy() for side in ("lower", "upper"))
        found[name] = 100 * ((lower <= outcome) & (outcome <= upper)).mean()
    return found


def _against(chosen: pd.DataFrame, benchmarks: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    compared: dict[str, float] = {}
    for name, benchmark in benchmarks.items():
        compared |= _compared(_paired(chosen, benchmark), BENCHMARKS[name].suffix)
    return compared


def _against_headline(
    own: pd.DataFrame, lead: pd.DataFrame, windows: Windows, days: Sequence[int]
) -> dict[str, dict[str, float]]:
    """By horizon, on the periods of its row. Each takes the last date on which both were run."""
    pairs = _paired(own, lead)
    return {
        label: _compared(shared[shared["period"].isin(windows[label]["period"])], "headline")
        for label, shared in (_windows(pairs, days) | {_EVERY_FORECAST: pairs}).items()
        if label in windows
    }


def _paired(own: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The forecasts that both made of one period on one date, with `error` and `error_other`."""
    keys = ["period", "as_of"]
    own = own[[*keys, "days_to_release", "error"]]
    return own.merge(other[[*keys, "error"]], on=keys, suffixes=("", "_other"))


def _compared(pairs: pd.DataFrame, suffix: str) -> dict[str, float]:
    ours, theirs = ((pairs[column] ** 2).sum() for column in ("error", "error_other"))
    if not theirs > 0:
        return {}
    return {f"vs_{suffix}": np.sqrt(ours / theirs), f"dm_p_{suffix}": of_equal_loss(pairs).p}


def _own_by_series(scores: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    return dict(list(scores[scores["benchmark"].isna()].groupby("series")))


def _name(own: pd.DataFrame) -> str:
    return str(own["model"].iloc[0])


def _verdicts(
    models: Mapping[str, pd.DataFrame], lead: pd.DataFrame | None, split: Split
) -> Iterator[str]:
    """On the headline model, or else the first: against the others and the AR(1), and its bias."""
    own = {name: scores for name, scores in models.items() if name not in BENCHMARKS}
    lead = next(iter(own.values())) if lead is None else lead
    ours = f'"{_name(lead)}"'
    for name in (name for name in own if name != _name(lead)):
        yield on_accuracy(ours, f'"{name}"', _paired(lead, own[name]), split)
    # With one other model asked for, the table has no row of the headline's to speak of.
    subject = own.get(_name(lead), next(iter(own.values())))
    if (simple := models.get(AUTOREGRESSION.name)) is not None:
        yield on_accuracy(f'"{_name(subject)}"', "an AR(1)", _paired(subject, simple), split)
    yield on_bias(f'"{_name(subject)}"', subject, split)
