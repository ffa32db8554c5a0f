import itertools

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from tests.dfm_engine.dense import Dense
from tests.dfm_engine.panels import EVERY_OPTION, simulate

OPTIONS = [{"ar_noise": True}, {"noise_tail_dof": 5, "shock_tail_dof": 5, "volatility": True}]
OPTIONS += [{"target_equation": True, "moving_mean": True}]


def earlier(frame, random):
    """Fewer months, a ragged edge, holes, a rebased history, and a value since withdrawn."""
    old = frame.iloc[:-2].mask(random.random((len(frame) - 2, frame.shape[1])) < 0.04)
    old.iloc[-3:, 1] = np.nan
    old["m2"] = 1.1 * old["m2"] + 0.1 * random.normal(size=len(old))
    old.loc[old.index[-8:], "m3"] = old["m3"].fillna(0.7)
    return old


@pytest.mark.parametrize("chosen", list(itertools.product([False, True], repeat=3)))
@pytest.mark.slow
def test_impacts_sum_to_the_change_under_every_option(chosen):
    options = {k: v for table in itertools.compress(OPTIONS, chosen) for k, v in table.items()}
    new, aggregation = simulate(6, 90, 2, quarterly=2, noise_ar=0.5, missing=0.2)
    new = 10 * new + 4
    old = earlier(new, np.random.default_rng(1))
    model = DFM(2, 1, aggregation=aggregation, targets=["q0", "m4"], **options)
    for first, second in ((old, new), (new, old)):
        before, after = model.fit(first), model.fit(second)
        news = after.news(before, until="2008-03")
        assert set(news["component"]) == {"release", "revision", "reestimation"}
        tables = [
            fit.predict(until="2008-03").set_index(["series", "period"]) for fit in (before, after)
        ]
        change = (tables[1] - tables[0])["forecast"].dropna().loc[["m4", "q0"]]
        summed = news.groupby(["target", "target_period"])["impact"].sum()
        assert list(summed.index) == list(change.index)
        assert summed.to_numpy() == pytest.approx(change.to_numpy(), abs=1e-10)


def dense_forecast(fit, values, mask, row, month):
    """The mean of a cell inside the sample, by conditioning with dense matrices."""
    dense = Dense(fit)
    path = dense.factor_posterior(values, mask)[0]
    common = [dense.loadings.mean[row] @ dense.design(row, t) @ path for t in range(dense.months)]
    last = np.flatnonzero(mask[row, :month])[-1]
    carried = dense.rho(row)[0] * (values[row, last] - common[last]) if last == month - 1 else 0
    return common[month] + carried


@pytest.mark.parametrize("options", [{}, EVERY_OPTION])
@pytest.mark.slow
def test_two_correlated_releases_and_a_revision_equal_dense_conditioning(options):
    new, aggregation = simulate(5, 45, 2, quarterly=1, missing=0, noise_ar=0.4)
    fit = DFM(2, aggregation=aggregation, **options).fit(new, standardize=False)
    old, cells = new.copy(), {"m1": 43, "m3": 44}
    for name, month in cells.items():
        old.loc[old.index[month], name] = np.nan
    old.iloc[40, 0] -= 1.5
    news = fit.news(old, horizon=0).set_index("series")
    data = fit._solution.data
    target, old_mask = data.row("q0"), old.notna().to_numpy().T
    stale = np.nan_to_num(old.to_numpy().T)
    start, revised = (dense_forecast(fit, y, old_mask, target, 44) for y in (stale, data.values))
    assert news.loc["m0", "impact"] == pytest.approx(revised - start, abs=1e-10)
    end = dense_forecast(fit, data.values, data.mask, target, 44)
    assert news.loc[list(cells), "impact"].sum() == pytest.approx(end - revised, abs=1e-10)
    for name, month in cells.items():
        row, release = data.row(name), news.loc[name]
        nudged = data.values.copy()
        nudged[row, month] += 1
        weight = dense_forecast(fit, nudged, data.mask, target, 44) - end
        expected = dense_forecast(fit, data.values, old_mask, row, month)
        assert [release["weight"], release["expected"]] == pytest.approx(
            [weight, expected], abs=1e-10
        )
        # The rest is what the loadings' uncertainty adds.
        assert release["impact"] == pytest.approx(weight * (release["actual"] - expected), abs=0.02)


def test_one_release_is_the_whole_change_and_no_change_is_no_news():
    new, aggregation = simulate(quarterly=1, missing=0)
    fit = DFM.recommended(aggregation=aggregation).fit(new)
    assert fit.news(new).empty
    assert fit.news(fit)["impact"].abs().max() < 1e-12
    restored = Fit.from_bytes(fit.to_bytes())
    pd.testing.assert_frame_equal(restored.news(new.iloc[:-1], new), fit.news(new.iloc[:-1]))
    with pytest.raises(ValueError, match="restored fit does not hold its data"):
        restored.news(new)


@pytest.mark.parametrize("model", [DFM(2), DFM.recommended()])
def test_assuming_the_expected_values_keeps_the_forecast_and_narrows_its_interval(model):
    frame, aggregation = simulate(8, 120, 2, quarterly=1, noise_ar=0.5)
    fit = DFM(**model.settings() | {"aggregation": aggregation}).fit(frame)
    table = fit.predict(3)
    assumed = table[table["series"] != "q0"].pivot(
        index="period", columns="series", values="forecast"
    )
    baseline, scenario = table[table["series"] == "q0"], fit.scenario(assumed, horizon=3)
    assert scenario["forecast"].to_numpy() == pytest.approx(
        baseline["forecast"], abs=0.01 * baseline["sd"].min()
    )
    for level in (50, 95):
        new, old = (
            (t[f"upper_{level}"] - t[f"lower_{level}"]).to_numpy() for t in (scenario, baseline)
        )
        assert (new < old).all()


@pytest.mark.slow
def test_a_scenario_agrees_with_the_joint_draws():
    frame, aggregation = simulate(6, 300, 2, quarterly=1, noise_ar=0.6, missing=0)
    fit = DFM(2, aggregation=aggregation, ar_noise=True).fit(frame)
    assumed = {("m0", pd.Period("2025-02")): 2.0, ("m2", pd.Period("2024-12")): -1.0}
    drawn = fit.draw(40_000, horizon=3).predictions
    x = np.column_stack(
        [np.ones(40_000), *(drawn.loc[cell] - value for cell, value in assumed.items())]
    )
    nested = {name: {period: value} for (name, period), value in assumed.items()}
    for row in fit.scenario(nested, series=["q0", "m0"], horizon=3).itertuples():
        y = drawn.loc[row.series, row.period].to_numpy()
        fitted = np.linalg.lstsq(x, y)[0]
        assert [row.forecast, row.sd] == pytest.approx(
            [fitted[0], (y - x @ fitted).std()], abs=0.03 * y.std()
        )
    with pytest.raises(ValueError, match="Assume a later period"):
        fit.scenario({"m0": {"2024-11": 1.0}})


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_reestimation_does_not_depend_on_how_the_months_are_labelled(stamp):
    new, aggregation = simulate(quarterly=1)
    model, old = DFM(aggregation=aggregation), new.iloc[3:-1]
    fit, stamped = model.fit(new), old.set_axis(old.index.to_timestamp(how=stamp).normalize())
    expected = fit.news(model.fit(old))
    assert (expected["component"] == "reestimation").sum() == expected["target_period"].nunique()
    pd.testing.assert_frame_equal(fit.news(model.fit(stamped)), expected)
    with pytest.raises(ValueError, match="dates and the other numbers"):
        fit.news(old.reset_index(drop=True))


def test_news_follows_the_units_of_each_series():
    new, aggregation = simulate(quarterly=1, missing=0)
    model, factor, shift = DFM(aggregation=aggregation), np.arange(1.0, 10), np.arange(9) * 5.0
    plain, scaled = (model.fit(f).news(f.iloc[:-1]) for f in (new, new * factor + shift))
    of_series = new.columns.get_indexer(plain["series"])
    for column in ("expected", "actual"):
        expected = plain[column] * factor[of_series] + shift[of_series]
        assert scaled[column].to_numpy() == pytest.approx(expected)
    assert scaled["weight"].to_numpy() == pytest.approx(plain["weight"] * 9 / factor[of_series])
    assert scaled["impact"].to_numpy() == pytest.approx(plain["impact"] * 9)
