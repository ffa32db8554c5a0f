"""The weights of coming releases, against what those releases then do."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM
from tests.dfm_engine import accounts
from tests.dfm_engine.panels import QUARTERLY, autoregression, panel, parts, with_gdp

PRESET = DFM.recommended(aggregation=QUARTERLY)
NORMAL = DFM(2, 1, aggregation=QUARTERLY, ar_noise=True)


def economy(last_months=(0.0, 0.0)):
    """It ends in February. Series 0 and 1 lack that month, and series 2 lacks January too.

    By default those months are calm. After a large shock, a refit changes its Student-t weight.
    """
    factor, loadings, noise, random = parts(363, 6)
    factor[362 - len(last_months) : 362] = last_months
    frame = panel(factor, loadings, autoregression(0.5, noise))
    frame = with_gdp(frame, factor + 0.4 * noise[:, 0], random, sd=1)[0].iloc[:-1]
    frame.iloc[-1, :2] = frame.iloc[-2:, 2] = np.nan
    return frame


def with_value(frame, series, period, value):
    frame = frame.reindex(pd.period_range(frame.index[0], max(period, frame.index[-1])))
    frame.loc[period, series] = value
    return frame


def predictions(fit):
    return fit.predict(until="2020-06").set_index(["series", "period"])


def moves(model, frame, series, periods=None, levels=None):
    """What is said of a release one sd above the expected, and what fitting anew gives."""
    # To full convergence, since two fits that stop early differ by more than their data.
    refit = partial(model.fit, tolerance=1e-7, levels=levels)
    fit = refit(frame)
    rows = fit.release_weights(periods, until="2020-06").query("series == @series")
    period = rows["period"].iloc[0]
    expected, sd = predictions(fit).loc[(series, period), ["forecast", "sd"]]
    low, high = (
        predictions(refit(with_value(frame, series, period, value))).loc["gdp", "forecast"]
        for value in (expected, expected + sd)
    )
    return sd * rows["weight"].to_numpy(), (high - low).to_numpy()


@pytest.mark.parametrize("model", [NORMAL, PRESET])
@pytest.mark.parametrize("series", [0, 2, 4])
@pytest.mark.slow
def test_a_release_of_one_sd_moves_the_target_so_far(model, series):
    said, done = moves(model, economy(), series)
    assert done == pytest.approx(said, abs=0.1 * np.abs(said).max())


@pytest.mark.parametrize("series", [0, 4])
@pytest.mark.slow
def test_so_it_does_in_a_crash_where_a_release_stands_in_for_others(series):
    frame = economy(last_months=(-6, -25))
    assert PRESET.fit(frame).predict_members(0).set_index("member")["weight"]["crash"] > 0.4
    said, done = moves(PRESET, frame, series)
    assert done[0] == pytest.approx(said[0], rel=0.15)


def test_so_it_does_through_a_totals_parts():
    frame, levels, _ = accounts.case()
    frame.loc["2019-12", "cons_m"] = np.nan
    said, done = moves(accounts.model(targets=["gdp"]), frame, "cons_m", levels=levels)
    assert done == pytest.approx(said, abs=0.1 * np.abs(said).max())


def test_a_release_may_skip_a_period():
    frame = economy()
    fit = PRESET.fit(frame)
    said = fit.release_weights({2: "2020-02"}, until="2020-06").query("series == 2")["weight"]
    news = fit.news(frame, with_value(frame, 2, pd.Period("2020-02"), 1.0), until="2020-06")
    assert said.to_numpy() == pytest.approx(news["weight"].to_numpy(), rel=0.01)
    said, done = moves(NORMAL, frame, 2, {2: "2020-02"})
    assert done == pytest.approx(said, rel=0.05)


@pytest.mark.parametrize(
    "model", [NORMAL, DFM.recommended(aggregation=QUARTERLY, volatility=False)]
)
def test_the_weight_is_that_of_the_news(model, monkeypatch):
    """News holds the members as they are, so here none is to learn anew."""
    monkeypatch.setattr("dfm_engine._analysis.releases._relearnt", lambda *_: ())
    frame = economy(last_months=(-1, 2))
    fit = model.fit(frame)
    weights = fit.release_weights(until="2020-06")
    for (series, period), rows in weights.groupby(["series", "period"], sort=False):
        news = fit.news(frame, with_value(frame, series, period, 1.0), until="2020-06")
        said = rows.set_index("target_period")["weight"]
        assert news["weight"].to_numpy() == pytest.approx(said[news["target_period"]], rel=0.02)
    assert weights.query("series == 'gdp' and period == target_period")["weight"].item() == 1


def test_a_period_that_is_out_is_refused():
    with pytest.raises(ValueError, match="Name a later period"):
        DFM(aggregation=QUARTERLY).fit(economy()).release_weights({0: "2019-12"})


def test_a_fit_that_has_been_used_can_go_to_another_process():
    fit = PRESET.fit(economy())
    predicted = fit.predict()
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.predict(), predicted)
    pd.testing.assert_frame_equal(copy.release_weights(), fit.release_weights())
