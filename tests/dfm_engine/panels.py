"""Simulated panels whose truth is known."""

import numpy as np
import pandas as pd

GROWTH = np.array([1, 2, 3, 2, 1]) / 3
QUARTERLY = {"gdp": "quarterly_growth"}
EVERY_OPTION = {"ar_noise": True, "noise_tail_dof": 5, "shock_tail_dof": 6, "volatility": True}


def months(count, start="2000-01"):
    return pd.period_range(start, periods=count, freq="M")


def autoregression(coefficient, shocks):
    path = shocks.copy()
    for t in range(1, len(path)):
        path[t] += coefficient * path[t - 1]
    return path


def simulate(series=8, length=60, factors=1, quarterly=0, missing=0.1, seed=0, noise_ar=0.0):
    """A ragged panel, and the aggregation of its quarterly series."""
    random = np.random.default_rng(seed)
    path = autoregression(np.linspace(0.7, 0.3, factors), random.normal(size=(length, factors)))
    values = path @ random.normal(size=(factors, series + quarterly))
    values += autoregression(noise_ar, 0.7 * random.normal(size=values.shape))
    names = [f"m{i}" for i in range(series)] + [f"q{i}" for i in range(quarterly)]
    frame = pd.DataFrame(values, months(length), names)
    for name in names[series:]:
        frame[name] = np.convolve(frame[name], GROWTH)[:length]
        frame.loc[frame.index.month % 3 != 0, name] = np.nan
        frame.loc[frame.index[-3:], name] = np.nan
    gaps = random.random(frame.shape) < missing
    gaps[:6] = gaps[-1, 0] = False
    for column in range(1, series):
        gaps[length - column % 3 :, column] = True
    return frame.mask(gaps), dict.fromkeys(names[series:], "quarterly_growth")


def parts(length=360, series=16, seed=0):
    random = np.random.default_rng(seed)
    factor = autoregression(0.5, random.normal(size=length))
    return factor, random.uniform(0.6, 1.2, series), random.normal(size=(length, series)), random


def panel(factor, loadings, noise):
    return pd.DataFrame(np.outer(factor, loadings) + noise, months(len(factor), "1990-01"))


def with_gdp(frame, monthly, random, sd=0.3):
    """The last quarter's value is held out, and returned."""
    gdp = np.convolve(monthly, GROWTH)[: len(frame)] + sd * random.normal(size=len(frame))
    frame = frame.assign(gdp=np.where(frame.index.month % 3 == 0, gdp, np.nan))
    frame.iloc[-1, -1] = np.nan
    return frame, gdp[-1]


def nowcast(fit, series="gdp"):
    table = fit.predict(0)
    return table[table["series"] == series].iloc[0]
