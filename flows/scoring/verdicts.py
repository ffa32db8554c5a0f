"""What the tests of `evaluate` mean, in sentences."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from flows.scoring.significance import SIGNIFICANT, MeanTest, of_bias, of_equal_loss

# From forecasts to those of each horizon, by its days before release.
Split = Callable[[pd.DataFrame], Mapping[str, pd.DataFrame]]


def on_accuracy(ours: str, theirs: str, pairs: pd.DataFrame, split: Split) -> str:
    """`pairs` have our `error` and their `error_other`, for the same period and date."""
    if pairs.empty:
        return f"{ours} and {theirs} share no date. `nowcast backfill` runs every model on each."
    if np.allclose(pairs["error"], pairs["error_other"], rtol=1e-9, atol=0):
        return f"{ours} and {theirs} made the same forecasts."
    when, pairs, test = _most_telling(pairs, split, of_equal_loss)
    rmse, other = (np.sqrt((pairs[key] ** 2).mean()) for key in ("error", "error_other"))
    facts = f"RMSE {rmse:#.3g} against {other:#.3g} over the same {_periods(test)}"
    if np.isnan(test.p):
        return f"Too few periods to tell {ours} from {theirs}: {facts}, {_needs(test)}."
    # With more forecasts of some periods than of others, the RMSE may point the other way.
    if test.p < SIGNIFICANT and (test.mean < 0) == (rmse < other):
        verdict = f"{ours} is {'more' if rmse < other else 'less'} accurate than {theirs}{when}"
    else:
        verdict = f"The difference between {ours} and {theirs}{when} may well be chance"
    return f"{verdict}: {facts} ({_p(test)})."


def on_bias(ours: str, forecasts: pd.DataFrame, split: Split) -> str:
    when, forecasts, test = _most_telling(forecasts, split, of_bias)
    bias = forecasts["error"].mean()
    facts = f"on average {abs(bias):#.2g} too {'high' if bias > 0 else 'low'} over {_periods(test)}"
    if np.isnan(test.p):
        return f"Too few periods to tell whether {ours} is biased: it was {facts}, {_needs(test)}."
    if test.p < SIGNIFICANT and (test.mean > 0) == (bias > 0):
        return f"{ours} is biased{when}: it was {facts} ({_p(test)})."
    return f"{ours} shows no clear bias{when}: it was {facts}, within chance ({_p(test)})."


def _most_telling(
    forecasts: pd.DataFrame, split: Split, test: Callable[[pd.DataFrame], MeanTest]
) -> tuple[str, pd.DataFrame, MeanTest]:
    """All dates together, unless they show nothing and one horizon does.

    Models that differ near a release may be alike long before it, which drowns the difference. As
    the best of several tests, that horizon must pass Bonferroni's stricter level. The nearest
    horizon also serves where the far forecasts overlap too much for a test of them all.
    """
    overall = "", forecasts, test(forecasts)
    each = [
        (f" at {days} days before release", own, test(own))
        for days, own in split(forecasts).items()
    ]
    tested = [found for found in each if not np.isnan(found[2].p)]
    if overall[2].p < SIGNIFICANT or not tested:
        return overall
    best = min(tested, key=lambda found: found[2].p)
    if best[2].p < SIGNIFICANT / (len(tested) + 1):
        return best
    return tested[0] if np.isnan(overall[2].p) else overall


def _periods(test: MeanTest) -> str:
    return f"{test.periods} period{'s' * (test.periods != 1)}"


def _needs(test: MeanTest) -> str:
    return f"and a test needs {test.needed}"


def _p(test: MeanTest) -> str:
    return "p < 0.001" if test.p < 0.001 else f"p = {test.p:.3f}"
