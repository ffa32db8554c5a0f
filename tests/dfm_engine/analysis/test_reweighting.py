"""News must still explain when the data moves the pool's weights."""

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from tests.dfm_engine.forecasters.test_pool import PRESET, economy, weights
from tests.dfm_engine.panels import QUARTERLY, nowcast


def explained(old, new):
    before, after = PRESET.fit(old), PRESET.fit(new)
    news = after.news(before, horizon=0)
    period = nowcast(after)["period"]
    move = (
        nowcast(after)["forecast"]
        - before.predict(until=period).query("series == 'gdp'")["forecast"].iloc[-1]
    )
    assert news["impact"].sum() == pytest.approx(move, abs=1e-9)
    # Re-estimation is what the new parameters alone do: here, next to nothing.
    assert abs(news.query("component == 'reestimation'")["impact"].item()) < 0.1 * abs(move)
    return news, move, before, after


def test_the_release_that_confirms_a_crash_gets_the_credit_for_the_weights():
    new = economy(last_months=(0, -20, -20))[0]
    old = new.copy()
    old.iloc[-2:, 1:] = np.nan
    news, move, before, after = explained(old, new)
    assert weights(before)["crash"] == weights(after)["factor"] == 0
    releases = news.query("component == 'release'")
    assert releases["reweighting"].sum() / move > 0.3
    own = (releases["impact"] - releases["reweighting"]).abs()
    assert releases["reweighting"].to_numpy() == pytest.approx(
        own / own.sum() * releases["reweighting"].sum()
    )
    direct = releases["weight"] * (releases["actual"] - releases["expected"])
    assert (releases["impact"] - releases["reweighting"]).to_numpy() == pytest.approx(
        direct, abs=0.05
    )
    restored = Fit.from_bytes(after.to_bytes())
    pd.testing.assert_frame_equal(restored.news(old, new, horizon=0), news.iloc[:-1], rtol=1e-7)


def test_a_published_crash_gets_the_credit_for_what_the_members_learn_from_it():
    new = economy(last_months=(0, -25, -5, 15, 12, 2), hidden=1.5)[0]
    old = new.copy()
    old.iloc[-4, -1] = np.nan
    news, move, *_ = explained(old, new)
    assert move > 10
    assert list(news["series"].dropna()) == ["gdp"]


def test_correcting_a_typo_is_a_small_revision_and_no_huge_one_that_reestimation_undoes():
    new = economy()[0]
    old = new.copy()
    old.iloc[-1, 0] = 1e4
    news = PRESET.fit(new).news(PRESET.fit(old), horizon=0)
    assert news["impact"].abs().max() < 1


def test_what_members_learn_at_a_new_edge_is_the_releases_doing_and_no_reestimation():
    new = economy()[0]
    news = explained(new.iloc[:-1], new)[0]
    assert news.query("component == 'release'")["reweighting"].all()


def test_in_calm_times_at_the_same_edge_and_without_a_pool_the_weights_hardly_matter():
    new = economy()[0]
    old = new.copy()
    old.iloc[-1] -= 0.5
    news = PRESET.fit(new).news(old, horizon=0)
    assert news["reweighting"].abs().sum() < 0.1 * news["impact"].abs().sum()
    plain = DFM.recommended(aggregation=QUARTERLY, pool=False).fit(new).news(new.iloc[:-1])
    assert not plain["reweighting"].any()
