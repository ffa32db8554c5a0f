import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from dfm_engine._forecasters.history import History
from dfm_engine._forecasters.sample import find_sample
from dfm_engine._prediction.completion import own_completion
from dfm_engine._prediction.future import Future
from tests.dfm_engine.forecasters.test_pool import economy
from tests.dfm_engine.panels import QUARTERLY, nowcast

MAKERS = [DFM, DFM.recommended]


@pytest.mark.parametrize("make", MAKERS)
def test_excluded_values_are_to_the_estimation_as_if_they_were_missing(make):
    frame = economy()[0]
    missing, wrecked = frame.copy(), frame.copy()
    # The quarter that February touches goes whole.
    missing.loc["2000-02":"2000-10"] = missing.loc["2000-12", "gdp"] = missing.loc["2003"] = np.nan
    wrecked.loc["2000-02":"2000-10"] *= 50
    model = make(aggregation=QUARTERLY, exclude=["2000-02/2000-10", "2003"])
    fit, other, without = (
        model.fit(frame),
        model.fit(wrecked),
        make(aggregation=QUARTERLY).fit(missing),
    )
    assert fit.elbo == other.elbo == without.elbo
    assert fit.unscaled_elbo == without.unscaled_elbo
    pd.testing.assert_frame_equal(fit.mask, without.mask)
    pd.testing.assert_series_equal(other.variance_explained, fit.variance_explained, atol=1e-3)
    pd.testing.assert_frame_equal(other.predict(), fit.predict(), rtol=1e-8)
    assert nowcast(fit)["forecast"] == pytest.approx(nowcast(without)["forecast"], abs=0.1)


@pytest.mark.parametrize("make", MAKERS)
def test_a_nowcast_inside_the_excluded_months_still_follows_the_data(make):
    frame, truth = economy(last_months=(-2, -5, -3, -5, -15, -10))
    model = make(aggregation=QUARTERLY, exclude=["2009Q3/2010Q4"])
    fit, before = model.fit(frame), model.fit(frame.iloc[:-1])
    assert nowcast(fit)["forecast"] == pytest.approx(truth, rel=0.3)
    assert list(fit.predict(0)["series"]) == ["gdp"]
    pd.testing.assert_frame_equal(
        Fit.from_bytes(fit.to_bytes()).predict(), fit.predict(), rtol=1e-9
    )
    assert np.isfinite(fit.news(frame.iloc[-5:-2])["impact"]).all()
    move = nowcast(fit)["forecast"] - nowcast(before)["forecast"]
    assert fit.news(before, horizon=0)["impact"].sum() == pytest.approx(move)


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        ("2020", "must be a list"),
        (["2020-13"], "not a span of months"),
        ([2020], "Write it in quotes"),
        (["2020-03/2020-06/2020-09"], "not a span of months"),
        (["2020-12/2020-03"], "ends before it begins"),
    ],
)
def test_a_bad_span_is_refused(exclude, message):
    with pytest.raises(ValueError, match=message):
        DFM(exclude=exclude)


def test_numbered_months_cannot_be_excluded_by_date():
    with pytest.raises(ValueError, match="exclude needs dates"):
        DFM(exclude=["2000"]).fit(economy()[0].iloc[:, :3].reset_index(drop=True))


def test_no_slope_is_learnt_from_a_quarter_that_reaches_into_excluded_months():
    """Growth in 2004Q1 spans November and December, which could only be filled in."""
    fit = DFM.recommended(aggregation=QUARTERLY, exclude=["2003"]).fit(economy()[0])
    solution, months = fit._solution.without_excluded(), np.arange(5, 237, 3)
    history = History(own_completion(Future(solution, 0, 0)), 8, months, np.ones(len(months)))
    learnt = set(months[find_sample(fit._pool.spec, history).periods])
    assert [str(fit.mask.index[month]) for month in months if month not in learnt] == [
        "2003-03",
        "2003-06",
        "2003-09",
        "2003-12",
        "2004-03",
    ]
