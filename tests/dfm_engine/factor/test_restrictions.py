"""Priors, identification, blocks, rotation, restarts and the choice among models."""

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM
from tests.dfm_engine.panels import EVERY_OPTION, autoregression, months, simulate


def test_the_minnesota_prior_written_out_gives_the_same_fit():
    frame, _ = simulate(factors=2)
    cov = np.diag(np.repeat([1 / 3, 1 / 24], 2))
    short = DFM(
        2,
        1,
        loading_shrinkage=3,
        loading_lag_decay=3,
        transition_shrinkage=3,
        transition_lag_decay=3,
    )
    long = DFM(2, 1, loading_prior_cov=cov, transition_prior_cov=cov, initial_cov=np.eye(4))
    assert long.fit(frame).elbo == pytest.approx(short.fit(frame).elbo, abs=1e-9)


def test_each_series_may_have_its_own_noise_prior():
    frame, _ = simulate()
    q = DFM(noise_prior_dof={"m2": 1e7}, noise_prior_scale={"m2": 0.123}).fit(frame).posterior
    assert q.noise_scale[2] == pytest.approx(0.123, abs=1e-4)
    assert q.noise_dof[0] == 1 + frame["m0"].count()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("prior", [None, np.eye(4) + 0.3])
def test_an_identifying_series_loads_on_one_factor_of_today_and_positively(sign, prior):
    frame, _ = simulate(10, 100, 2)
    frame["m3"] *= sign
    fit = DFM(2, 1, identify=["m3", "m5"], loading_prior_cov=prior).fit(frame)
    loadings = fit.posterior.loading_mean
    assert np.sign(loadings[[3, 5]]).tolist() == [[1, 0, 0, 0], [0, 1, 0, 0]]
    assert np.count_nonzero(fit.posterior.loading_cov[3]) == 1
    assert len(fit.intervals("loadings")) == 8 * 4 + 2


def two_groups():
    random = np.random.default_rng(0)
    path = autoregression(np.array([0.8, 0.5, 0.2]), random.normal(size=(400, 3)))
    loadings = random.uniform(0.5, 1, (3, 18))
    loadings[1, 6:] = loadings[2, :12] = 0
    return pd.DataFrame(path @ loadings + 0.5 * random.normal(size=(400, 18)), months(400)), path


def test_blocks_keep_their_zeros_and_find_their_factors():
    frame, path = two_groups()
    members = {i: ["all", *["a"] * (i < 6), *["b"] * (i >= 12)] for i in frame}
    fit = DFM(blocks={"all": 1, "a": 1, "b": 1}, series_blocks=members).fit(frame)
    assert list(fit.factors) == ["all_1", "a_1", "b_1"]
    assert not fit.posterior.loading_mean[6:, 1].any()
    assert fit.factors.corrwith(pd.DataFrame(path, frame.index, fit.factors.columns)).min() > 0.9
    assert fit.iterations < 25


def test_varimax_simplifies_the_loadings_and_changes_no_prediction():
    frame, _ = two_groups()
    plain, rotated = DFM(3).fit(frame), DFM(3, rotation="varimax").fit(frame)
    pd.testing.assert_frame_equal(rotated.predict(), plain.predict(), check_exact=True)
    loadings = rotated.posterior.loading_mean
    common = (
        rotated.factors.to_numpy() @ loadings.T * frame.std().to_numpy() + frame.mean().to_numpy()
    )
    assert common == pytest.approx(plain.common_component.to_numpy())
    random = np.random.default_rng(0)
    others = [loadings @ np.linalg.qr(random.normal(size=(3, 3)))[0] for _ in range(300)]
    assert max((other**2).var(axis=0).sum() for other in others) < (loadings**2).var(axis=0).sum()


@pytest.mark.slow
def test_restarts_keep_the_best_and_sometimes_find_a_better_one():
    gains = []
    for seed in range(6):
        frame, _ = simulate(10, 80, 3, seed=seed)
        tilted = 0.05 * np.eye(3) + [[0.4, 0.3, 0], [0.3, 0.4, 0], [0, 0, 0]]
        priors = {"loading_prior_cov": tilted, "transition_prior_cov": tilted[::-1, ::-1] / 20}
        once, often = (DFM(3, restarts=n, **priors).fit(frame) for n in (0, 6))
        gains.append(often.elbo - once.elbo)
    assert min(gains) >= 0
    assert max(gains) > 1


@pytest.mark.parametrize("true", [1, 2, 3])
@pytest.mark.slow
def test_the_elbo_finds_the_true_number_of_factors(true):
    panels = (simulate(30, 200, true, seed=seed)[0] for seed in range(10))
    found = [DFM().select(frame, factors=range(1, 6))["factors"][0] for frame in panels]
    assert found.count(true) >= 9


@pytest.mark.parametrize("options", [{}, EVERY_OPTION])
def test_draws_agree_with_the_intervals_and_the_predictions(options):
    frame, aggregation = simulate(5, 60, 2, quarterly=1, noise_ar=0.5)
    fit = DFM(2, aggregation=aggregation, rotation="varimax", **options).fit(10 * frame + 3)
    draws = fit.draw(20_000, horizon=3)
    ahead, predictions = fit.predict_factors(3), fit.predict(3)
    for drawn, table, bounds in (
        (draws.loadings, fit.intervals("loadings", 0.9, corrected=False), ["lower", "upper"]),
        (draws.noise_variance, fit.intervals("noise", 0.9), ["lower", "upper"]),
        (draws.transition, fit.intervals("transitions", 0.9, corrected=False), ["lower", "upper"]),
        (draws.factors[:, :60], fit.intervals("factors", 0.9, corrected=False), ["lower", "upper"]),
        (draws.factors[:, 60:], ahead, ["lower_90", "upper_90"]),
        (draws.predictions.T.to_numpy(), predictions, ["lower_90", "upper_90"]),
    ):
        flat, (lower, upper) = drawn.reshape(20_000, -1), table[bounds].to_numpy().T
        assert (flat < lower).mean(axis=0) == pytest.approx(0.05, abs=0.008)
        assert (flat > upper).mean(axis=0) == pytest.approx(0.05, abs=0.008)


def test_the_share_of_variance_explained_is_near_the_truth():
    frame, path = two_groups()
    frame["half"] = path[:, 0] + np.random.default_rng(1).normal(0, path[:, 0].std(), 400)
    truth = np.corrcoef(frame["half"], path[:, 0])[0, 1] ** 2
    assert DFM(3).fit(frame).variance_explained["half"] == pytest.approx(truth, abs=0.03)
