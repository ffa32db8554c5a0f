"""What the tests of `evaluate` mean, in sentences. Each rests on one test, over all the dates."""

import numpy as np
import pandas as pd

from flows.results.significance import SIGNIFICANT, MeanTest, of_bias, of_equal_loss


def on_accuracy(ours: str, theirs: str, pairs: pd.DataFrame) -> str:
    """`pairs` have our `error` and their `error_other`, for the same period and date."""
    if pairs.empty:
        return f"{ours} and {theirs} share no date. `nowcast backfill` runs every model on each."
    test = of_equal_loss(pairs)
    rmse, other = (np.sqrt((pairs[key] ** 2).mean()) for key in ("error", "error_other"))
    if np.allclose(pairs["error"], pairs["error_other"], rtol=1e-9, atol=0):
        return f"{ours} and {theirs} made the same forecasts."
    facts = f"RMSE {rmse:#.3g} against {other:#.3g} over the same {_periods(test)}"
    if np.isnan(test.p):
        return f"Too few periods to tell {ours} from {theirs}: {facts}, {_needs(test)}."
    # With more forecasts of some periods than of others, the RMSE may point the other way.
    if test.p < SIGNIFICANT and (test.mean < 0) == (rmse < other):
        verdict = f"{ours} is {'more' if rmse < other else 'less'} accurate than {theirs}"
    else:
        verdict = f"The difference between {ours} and {theirs} may well be chance"
    return f"{verdict}: {facts} ({_p(test)})."


def on_bias(ours: str, forecasts: pd.DataFrame) -> str:
    test, bias = of_bias(forecasts), forecasts["error"].mean()
    side = "high" if bias > 0 else "low"
    facts = f"on average {abs(bias):#.2g} too {side} over {_periods(test)}"
    if np.isnan(test.p):
        return f"Too few periods to tell whether {ours} is biased: it was {facts}, {_needs(test)}."
    if test.p < SIGNIFICANT and (test.mean > 0) == (bias > 0):
        return f"{ours} is biased: it was {facts} ({_p(test)})."
    return f"{ours} shows no clear bias: it was {facts}, which may well be chance ({_p(test)})."


def _periods(test: MeanTest) -> str:
    return f"{test.periods} period{'s' * (test.periods != 1)}"


def _needs(test: MeanTest) -> str:
    return f"and a test needs {test.needed}"


def _p(test: MeanTest) -> str:
    return "p < 0.001" if test.p < 0.001 else f"p = {test.p:.3f}"
