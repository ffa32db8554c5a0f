import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, ConvergenceWarning, DataWarning
from tests.dfm_engine.panels import EVERY_OPTION, months, simulate


@pytest.mark.slow
def test_the_engine_imports_neither_prefect_nor_duckdb():
    code = "import sys, dfm_engine; print({'prefect', 'duckdb', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("quarterly", [0, 1])
def test_the_smallest_models_fit(quarterly):
    frame, aggregation = simulate(2, 48, quarterly=quarterly)
    fit = DFM(aggregation=aggregation).fit(frame)
    assert fit.converged
    assert np.isfinite(fit.predict().iloc[:, 2:]).all(axis=None)


def test_empty_months_at_the_end_do_not_change_the_fit_and_those_inside_stay():
    frame, aggregation = simulate(quarterly=1)
    frame.iloc[30] = np.nan
    model = DFM(2, aggregation=aggregation)
    fit, padded = model.fit(frame), model.fit(frame.reindex(months(72)))
    assert padded.elbo == fit.elbo
    assert len(fit.factors) == 60
    pd.testing.assert_frame_equal(padded.predict(), fit.predict(), check_exact=True)
    assert model.fit(frame.drop(frame.index[30]).iloc[::-1]).elbo == fit.elbo


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(
    ("values", "reason"),
    [([], "is empty"), ([4.0], "has only one value"), ([0.1] * 66, "is constant")],
)
def test_a_useless_series_is_named_and_changes_no_other_forecast(values, reason, standardize):
    frame, _ = simulate()
    longer = frame.reindex(months(66))
    longer.insert(2, "useless", pd.Series(values, months(len(values)), dtype=float))
    with pytest.warns(DataWarning, match=f'"useless" {reason}'):
        fit = DFM(2).fit(longer, standardize=standardize)
    expected = DFM(2).fit(frame, standardize=standardize).predict()
    pd.testing.assert_frame_equal(fit.predict(), expected, check_exact=True)
    assert (fit.posterior.noise_dof[2], fit.posterior.noise_scale[2]) == (1, 1)


@pytest.mark.parametrize("options", [{}, EVERY_OPTION])
def test_exact_and_near_copies_fit(options):
    frame, _ = simulate(50, 100, 2)
    near = frame + 1e-9 * np.random.default_rng(0).normal(size=frame.shape)
    copies = pd.concat([frame, frame.add_suffix("c"), near.add_suffix("n")], axis=1)
    fit = DFM(3, 1, **options).fit(copies)
    assert fit.converged
    assert fit.common_component["m3"].to_numpy() == pytest.approx(fit.common_component["m3c"])


def test_a_non_symmetric_var_and_a_lagging_series_are_recovered():
    random = np.random.default_rng(3)
    first, second = np.array([[0.5, 0.4], [-0.3, 0.2]]), np.array([[0.0, -0.2], [0.25, 0.1]])
    path = random.normal(size=(802, 2))
    for t in range(2, 802):
        path[t] += first @ path[t - 1] + second @ path[t - 2]
    common = path[2:] @ random.normal(size=(2, 30))
    common[:, 0] = path[:-2, 0]
    frame = pd.DataFrame(common + 0.4 * random.normal(size=common.shape), months(800, "1950-01"))
    fit = DFM(2, loading_lags=2, factor_lags=2).fit(frame)
    assert fit.common_component.corrwith(pd.DataFrame(common, frame.index)).min() > 0.9
    assert np.corrcoef(fit.common_component[0], common[:, 0])[0, 1] > 0.99
    turn = np.linalg.lstsq(fit.factors.to_numpy(), path[2:])[0].T
    for estimated, true in zip(
        np.hsplit(fit.posterior.transition_mean, 2), [first, second], strict=True
    ):
        assert turn @ estimated @ np.linalg.inv(turn) == pytest.approx(true, abs=0.1)


def test_results_follow_the_units_of_the_input():
    frame, aggregation = simulate(quarterly=1)
    model = DFM(aggregation=aggregation)
    fit, rescaled = model.fit(frame), model.fit(1000 * frame + 7)
    assert rescaled.common_component.to_numpy() == pytest.approx(1000 * fit.common_component + 7)
    before, after = fit.predict(), rescaled.predict()
    assert after["upper_90"].to_numpy() == pytest.approx(1000 * before["upper_90"] + 7)
    assert after["sd"].to_numpy() == pytest.approx(1000 * before["sd"])
    assert fit.scaling["scale"].to_numpy() == pytest.approx(frame.std())
    pd.testing.assert_frame_equal(fit.mask, frame.notna(), check_names=False)


def test_factors_compare_from_one_day_to_the_next():
    frame, _ = simulate(20, 150, 3)
    today, yesterday = DFM(3).fit(frame), DFM(3, seed=5).fit(frame.iloc[:-1, ::-1])
    assert today.factors.corrwith(yesterday.factors).min() > 0.99


def test_stopping_early_warns():
    with pytest.warns(ConvergenceWarning, match="3 iterations"):
        fit = DFM(2).fit(simulate()[0], max_iterations=3)
    assert (fit.converged, fit.iterations) == (False, 3)


@pytest.mark.parametrize(
    ("index", "next_month"),
    [
        (pd.date_range("2000-01-01", periods=60, freq="MS"), pd.Timestamp("2005-01-01")),
        (pd.date_range("2000-01-01", periods=60, freq="ME"), pd.Timestamp("2005-01-31")),
        (months(60).astype(str), pd.Period("2005-01")),
        (pd.RangeIndex(60), 60),
    ],
)
def test_labels_follow_the_input(index, next_month):
    fit = DFM().fit(simulate()[0].set_axis(index))
    assert (
        fit.predict(1)["period"].max()
        == fit.predict(until=next_month)["period"].max()
        == next_month
    )
    assert fit.scenario({"m0": {next_month: 1.0}}, series=["m0"])["forecast"][0] == pytest.approx(1)
    assert set(fit.news(fit)["component"]) == {"reestimation"}


def test_a_quarterly_series_that_is_not_declared_gets_a_warning():
    with pytest.warns(DataWarning, match='"q0" has values only at the ends of quarters'):
        DFM().fit(simulate(quarterly=1)[0])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.assign(m1=f["m1"].shift(1, fill_value=np.inf)), '"m1" is infinite in 2000-01'),
        (lambda f: f.assign(note="text"), '"note" is not numeric'),
        (lambda f: f.assign(day=pd.Timestamp("2020")), '"day" is not numeric'),
        (lambda f: f.rename(columns={"m1": "m0"}), '"m0" is in the frame twice'),
        (lambda f: pd.concat([f, f.iloc[[4]]]), "several rows for the month 2000-05"),
        (lambda f: f.assign(q0=f["q0"].shift(-2)), '"q0" is quarterly_growth but has a value in'),
        (lambda f: f.rename(columns={"q0": "q00"}), 'Did you mean "q00"'),
        (lambda f: f.iloc[:0], "empty"),
        (lambda f: f.set_axis(f.index.strftime("%b-%y")), 'The index has "Jan-00"'),
    ],
)
@pytest.mark.filterwarnings("ignore::dfm_engine.DataWarning")
def test_a_bad_frame_is_refused_by_name(spoil, message):
    frame, aggregation = simulate(quarterly=1)
    with pytest.raises(ValueError, match=message):
        DFM(aggregation=aggregation).fit(spoil(frame))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"factors": 0}, "factors must be a whole number"),
        ({"factors": True}, "factors must be a whole number"),
        ({"factor_lags": 1.5}, "factor_lags must be a whole number"),
        ({"aggregation": {"x": "quarterly_growht"}}, 'Did you mean "quarterly_growth"'),
        ({"loading_shrinkage": 0}, "loading_shrinkage must be a number above 0"),
        ({"noise_prior_dof": {"x": -1}}, 'noise_prior_dof of "x"'),
        ({"noise_tail_dof": 2}, "noise_tail_dof must be a number above 2"),
        ({"ar_noise": "yes"}, "true or false"),
        ({"factors": 2, "loading_prior_cov": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"factors": 2, "initial_cov": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"factors": 2, "transition_prior_cov": [[1]]}, "Make it 2 by 2"),
        ({"identify": "m0"}, "list of names"),
        ({"identify": ["a", "b"]}, "at most one for each factor"),
        ({"blocks": {"real": 1}, "series_blocks": {"x": ["reel"]}}, 'Did you mean "real"'),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        DFM(**settings)


def test_an_index_of_dates_written_as_numbers_is_not_taken_as_a_count():
    index = pd.period_range("2019-01", periods=30, freq="M").strftime("%Y%m").astype(int)
    with pytest.raises(ValueError, match="numbers like 201901"):
        DFM().fit(pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), index))


def test_select_compares_elbos_in_the_units_of_the_input():
    """Fat tails scale a series by its calm values, which makes its standardised values larger."""
    frame, _ = simulate(4, 120, missing=0)
    frame.iloc[[30, 60], 0] = 25, -25
    ranked = DFM().select(frame, noise_tail_dof=[0, 4]).set_index("noise_tail_dof")
    for dof, row in ranked.iterrows():
        fit = DFM(noise_tail_dof=dof).fit(frame)
        jacobian = (frame.count() * np.log(fit.scaling["scale"])).sum()
        assert row["elbo"] == pytest.approx(fit.elbo - jacobian)
    assert ranked.index[0] == 4


def test_the_unscaled_elbo_is_that_of_the_same_model_on_data_that_is_not_scaled():
    frame, _ = simulate(4, 80)
    unit = (frame - frame.mean()) / frame.std()
    scaled = DFM(noise_prior_scale=49.0).fit(7 * unit, tolerance=1e-12, standardize=False)
    assert DFM().fit(7 * unit, tolerance=1e-12).unscaled_elbo == pytest.approx(
        scaled.elbo, abs=1e-5
    )
