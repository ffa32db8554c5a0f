import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from tests.dfm_engine.panels import panel, parts

MODELS = {"paper": DFM(targets=[0]), "preset": DFM.recommended(factors=1, targets=[0])}
SDS = {1: 0.8, 2: 0.5}


def ragged():
    """In the last month only series 1 and 2 are out."""
    frame = panel(*parts(120, 4)[:3]) * [1, 3, 0.5, 1] + 2
    frame.iloc[-1, [0, 3]] = np.nan
    return frame


def by_cell(table):
    return table.set_index(["series", "period"])


@pytest.fixture(scope="module", params=MODELS)
def fits(request):
    model = MODELS[request.param]
    return model.fit(ragged(), provisional=SDS), model.fit(ragged())


def slopes(fit, series):
    """Of the last month's forecast in each provisional value, from the news of a small revision."""
    moved = ragged()
    moved.iloc[-1, list(SDS)] += 1e-4
    news = fit.news(ragged(), moved, series=[series], horizon=0).set_index("series")
    return (news["impact"] - news["reweighting"])[list(SDS)].to_numpy() / 1e-4


def test_an_estimate_counts_as_data_but_its_month_is_still_forecast(fits):
    ours, as_final = (by_cell(fit.predict(2)) for fit in fits)
    last = ragged().index[-1]
    assert ours.index.difference(as_final.index).tolist() == [(1, last), (2, last)]
    assert ours.loc[as_final.index, "forecast"].tolist() == pytest.approx(as_final["forecast"])
    for name, sd in SDS.items():
        own = ours.loc[(name, last), ["forecast", "sd"]].tolist()
        assert own == pytest.approx([ragged().iloc[-1, name], sd])


@pytest.mark.parametrize("series", [0, 3])
def test_the_errors_add_their_variance_through_the_forecasts_slopes(fits, series):
    ours, as_final = (by_cell(fit.predict(0)).loc[series, "sd"].item() for fit in fits)
    effects = slopes(fits[1], series) * list(SDS.values())
    added = effects @ ragged()[list(SDS)].corr().to_numpy() @ effects
    assert added > 0.01
    assert ours**2 - as_final**2 == pytest.approx(added, rel=0.01)


def test_the_final_value_is_a_release_with_the_weight_that_was_foretold(fits):
    fit, final = fits[0], ragged()
    final.iloc[-1, 1] += 0.3
    final.iloc[-5, 1] += 0.2
    news = fit.news(ragged(), final, horizon=0, provisional=[1]).set_index("component")
    release, as_revisions = news.loc["release"], fit.news(ragged(), final, horizon=0)
    assert sorted(news.index) == ["release", "revision"]
    assert release["period"] == final.index[-1]
    assert [release["expected"], release["actual"]] == pytest.approx(
        final.iloc[-1, 1] - np.r_[0.3, 0]
    )
    assert news["impact"].sum() == pytest.approx(as_revisions["impact"].item())
    foretold = by_cell(fit.release_weights(horizon=0)).loc[(1, final.index[-1]), "weight"]
    assert [release["weight"], foretold] == pytest.approx([slopes(fit, 0)[0]] * 2, rel=1e-3)
    after_a_fit = fit.model.fit(final).news(fit, horizon=0)
    assert sorted(after_a_fit["component"]) == ["reestimation", "release", "revision"]


def test_a_scenario_may_replace_an_estimate(fits):
    fit, last = fits[0], ragged().index[-1]
    assumed = {name: {last: ragged().iloc[-1, name] + 0.1} for name in SDS}
    scenario, as_final = fit.scenario(assumed, horizon=0), by_cell(fits[1].predict(0)).loc[0]
    moved = as_final["forecast"].item() + 0.1 * slopes(fit, 0).sum()
    assert scenario["forecast"].item() == pytest.approx(moved, abs=1e-3)
    assert scenario["sd"].item() == pytest.approx(as_final["sd"].item(), rel=0.01)


def test_draws_and_a_restored_fit_have_the_errors_too(fits):
    expected = fits[0].predict(1)
    pd.testing.assert_frame_equal(Fit.from_bytes(fits[0].to_bytes()).predict(1), expected)
    drawn = fits[0].draw(4000, 0).predictions
    assert drawn.std(axis=1).tolist() == pytest.approx(fits[0].predict(0)["sd"], rel=0.06)


@pytest.mark.parametrize("value", [2.5, 500.0])
def test_a_target_is_forecast_by_its_own_estimate_however_wild(value):
    frame = ragged()
    frame.iloc[-1, 0] = value
    fit = MODELS["preset"].fit(frame, provisional={0: 0.2})
    assert by_cell(fit.predict(0)).loc[0, "forecast"].item() == pytest.approx(value)
    assert fit.predict_members(0)["forecast"].tolist() == pytest.approx([value])
    news = fit.news(MODELS["preset"].fit(ragged()), horizon=0)
    before = by_cell(MODELS["preset"].fit(ragged()).predict(0)).loc[0, "forecast"].item()
    assert news["impact"].sum() == pytest.approx(value - before)


@pytest.mark.parametrize(("sds", "said"), [({9: 1.0}, "not in the data"), ({1: 0}, "above 0")])
def test_a_wrong_name_or_sd_is_refused(sds, said):
    with pytest.raises(ValueError, match=said):
        DFM().fit(ragged(), provisional=sds)
