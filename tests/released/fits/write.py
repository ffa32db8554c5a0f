"""Freeze a release's fits: `PYTHONPATH=CHECKOUT python write.py FOLDER`. The data is made up."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from dfm_engine import DFM, Fit

AGGREGATION = {"gdp": "quarterly_growth"}
PARTS = {"add": ["spending", "investment"], "changes": ["stocks"]}


def made_up_panel():
    """A crash, a mistyped last value, a rate that mostly stands still and a ragged edge."""
    random, length = np.random.default_rng(7), 132
    factor = random.normal(size=length)
    noise = random.normal(size=(length, 6))
    factor[100] = -9
    for t in range(1, length):
        factor[t] += 0.6 * factor[t - 1]
        noise[t] += 0.4 * noise[t - 1]
    values = np.outer(factor, random.uniform(0.5, 1.2, 6)) + noise
    index = pd.period_range("2010-01", periods=length, freq="M")
    frame = pd.DataFrame(values, index, [f"m{i}" for i in range(6)])
    frame["rate"] = 0.25 * (np.arange(length) % 17 == 3)
    monthly = frame["m0"] - 0.5 * frame["m1"] + 0.3 * factor
    gdp = np.convolve(monthly, [1, 2, 3, 2, 1])[:length] / 3 + 0.4 * random.normal(size=length)
    frame["gdp"] = np.where(index.month % 3 == 0, gdp, np.nan)
    frame.iloc[-1, 2] = 25
    frame.iloc[-2:, 0] = frame.iloc[-1:, 1] = frame.iloc[-3:, -1] = frame.iloc[:30, 4] = np.nan
    return frame.round(4)


def made_up_accounts(panel):
    """The panel with GDP as the sum of its parts, and the levels of those."""
    random = np.random.default_rng(8)
    growth = 0.3 * panel[["m0", "m3"]].fillna(0) + 0.2 * random.normal(size=(len(panel), 2))
    levels = ([300, 100] * np.exp(growth.cumsum() / 100)).rolling(3).mean().iloc[2:-3:3]
    levels.columns = PARTS["add"]
    levels["stocks"] = random.normal(size=len(levels))
    levels["gdp"] = levels.sum(axis=1)
    rates = 100 * np.log(levels.drop(columns="stocks")).diff()
    return panel.assign(**rates, stocks=levels["stocks"]).round(4), levels.round(4)


def results(fit, frame):
    """What a restored fit must go on giving."""
    frame = frame[fit.mask.columns]
    before = frame.iloc[:-1].assign(m3=frame["m3"] + 0.25)
    return {
        "predict": fit.predict(),
        "predict_factors": fit.predict_factors(3),
        "news": fit.news(before, frame, horizon=3),
        "scenario": fit.scenario({"m0": {"2020-11": -2.0}})[["series", "period", "forecast"]],
        "equations": fit.equations,
        "volatility": fit.volatility.tail(36).reset_index(),
        "factors": fit.intervals("factors").tail(12)[["period", "factor", "mean"]],
        "noise": fit.intervals("noise"),
        "loadings": fit.intervals("loadings"),
        "members": fit.members,
        "predict_members": fit.predict_members(3),
        "contributions": fit.contributions(3),
    }


if __name__ == "__main__":
    folder, (panel, levels) = Path(sys.argv[1]), made_up_accounts(made_up_panel())
    panel.to_csv(folder / "panel.csv")
    plain = panel.drop(columns=[*PARTS["add"], *PARTS["changes"]])
    quarterly = dict.fromkeys(levels, "quarterly_growth") | {"stocks": "quarterly_average"}
    summed = DFM.recommended(aggregation=quarterly, totals={"gdp": PARTS})
    for name, fit in {
        "paper": DFM(2, 1, aggregation=AGGREGATION).fit(plain),
        "preset": DFM.recommended(aggregation=AGGREGATION, targets=["gdp", "m0"]).fit(plain),
        "totals": summed.fit(panel, levels=levels),
    }.items():
        packed = fit.to_bytes()
        (folder / f"{name}.fit").write_bytes(packed)
        for title, table in results(Fit.from_bytes(packed), panel).items():
            if len(table):
                table.to_csv(folder / f"{name}.{title}.csv", index=False, float_format="%.12g")
