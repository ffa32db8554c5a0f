"""Simulated national accounts, chained as the offices do, with an indicator for most parts."""

import numpy as np
import pandas as pd

from dfm_engine import DFM
from tests.dfm_engine.panels import autoregression, months

# Each part's first level, and its monthly growth's loading on the cycle and own sd.
FLOWS = {
    "cons": (620, 0.1, 0.25),
    "inv": (200, 0.4, 0.8),
    "gov": (200, 0.0, 0.2),
    "exp": (280, 0.3, 1.0),
    "imp": (300, 0.4, 1.0),
}
SIGNS = pd.Series({"cons": 1, "inv": 1, "gov": 1, "exp": 1, "stocks": 1, "imp": -1})
PARTS = list(SIGNS.index)
TOTAL = {"add": ["cons", "inv", "gov", "exp"], "subtract": ["imp"], "changes": ["stocks"]}
AGGREGATION = dict.fromkeys(["gdp", *FLOWS], "quarterly_growth") | {"stocks": "quarterly_average"}


def model(total=TOTAL, **settings):
    return DFM.recommended(aggregation=AGGREGATION, totals={"gdp": total}, **settings)


def without(*parts):
    return {key: [name for name in names if name not in parts] for key, names in TOTAL.items()}


def accounts(seed=0, length=240, drift=0.0):
    """The monthly indicators' levels, the quarterly levels, and the true contributions in percent.

    Investment's relative price falls by `drift` over the sample, so the volumes do not add up.
    """
    random, index = np.random.default_rng(seed), months(length)
    cycle = autoregression(0.6, random.normal(size=length))
    monthly = pd.DataFrame(
        {
            name: first
            * np.exp((0.15 + on * cycle + sd * random.normal(size=length)).cumsum() / 100)
            for name, (first, on, sd) in FLOWS.items()
        },
        index,
    )
    monthly["imp"] *= (monthly["exp"] / monthly["imp"]) ** 0.5
    monthly["stocks"] = autoregression(0.5, 6 * random.normal(size=length))
    drivers = {f"{name}_m": 100 * np.log(monthly[name]).diff() for name in FLOWS if name != "gov"}
    drivers |= {"stocks_m": monthly["stocks"] / 6} | {f"other{i}": cycle for i in range(3)}
    indicators = pd.DataFrame(drivers).fillna(0.0)
    noise = np.where(indicators.columns.str.startswith("other"), 1.0, 0.15)
    indicators += noise * random.normal(size=indicators.shape)
    levels = monthly[PARTS].rolling(3).mean().iloc[2::3]
    prices = pd.DataFrame(1.0, levels.index, PARTS)
    prices["inv"] = np.linspace(1, 1 - drift, len(levels))
    valued = prices.shift() * SIGNS
    truth = 100 * (valued * levels.diff()).div((valued * levels.shift()).sum(axis=1), axis=0)
    levels["gdp"] = (levels.iloc[0] @ SIGNS) * (1 + truth.sum(axis=1) / 100).cumprod()
    return 100 * np.exp(indicators.cumsum() / 100), levels, truth


def frame_of(indicators, levels):
    growth = 100 * np.log(levels.drop(columns="stocks")).diff()
    return pd.concat([100 * np.log(indicators).diff(), growth, levels["stocks"]], axis=1).iloc[1:]


def case(seed=0, **settings):
    """A frame whose last quarter has its indicators only, the levels, and that quarter's truth."""
    indicators, levels, truth = accounts(seed, **settings)
    return frame_of(indicators, levels.iloc[:-1]), levels.iloc[:-1], truth.iloc[-1]
