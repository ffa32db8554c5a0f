from dataclasses import replace

import numpy as np
import pytest

from dfm_engine import DFM
from dfm_engine._prediction.simulation import Sample
from dfm_engine._sampling.gibbs import sweep
from tests.dfm_engine.dense import Dense
from tests.dfm_engine.panels import EVERY_OPTION, simulate

V, W = np.array([[0.5, 0.2], [0.2, 0.4]]), np.array([[0.08, -0.02], [-0.02, 0.05]])
INITIAL = np.array([[2.0, 0.5], [0.5, 1.0]])
DOF, SCALE = 9.0, 1.5


def from_the_prior(dense, random):
    """The unknowns, drawn straight from the model's definition."""
    free = dense.solution.layout.free
    noise = DOF * SCALE / random.chisquare(DOF, len(free))
    loadings = (
        free * np.sqrt(noise)[:, None] * (random.normal(size=free.shape) @ np.linalg.cholesky(V).T)
    )
    row = dense.solution.layout.identifying[0]
    loadings[row, 0] = abs(loadings[row, 0])
    transition = random.normal(size=(2, 2)) @ np.linalg.cholesky(W).T
    path = random.normal(size=(dense.presample + dense.months, 2))
    path[dense.presample - 1] = np.linalg.cholesky(INITIAL) @ path[dense.presample - 1]
    for t in range(dense.presample, len(path)):
        path[t] += transition @ path[t - 1]
    return Sample(loadings, noise, transition, path.ravel())


@pytest.mark.slow
def test_the_sampler_passes_gewekes_joint_distribution_test():
    """Sweeping, and drawing new data after each sweep, must leave the prior as it is."""
    frame, aggregation = simulate(2, 12, quarterly=1, missing=0.3)
    priors = {"loading_prior_cov": V, "transition_prior_cov": W, "initial_cov": INITIAL}
    model = DFM(
        2,
        0,
        1,
        aggregation,
        identify=["m1"],
        noise_prior_dof=DOF,
        noise_prior_scale=SCALE,
        **priors,
    )
    dense, random, count = Dense(model.fit(frame)), np.random.default_rng(0), 30_000
    designs = np.array([[dense.design(i, t) for t in range(dense.months)] for i in range(3)])
    free = dense.solution.layout.free

    def features(sample):
        values = np.concatenate(
            [sample.loadings[free], sample.transition.ravel(), sample.path[7:12]]
        )
        products = values * np.roll(values, 1)
        return np.tanh(np.concatenate([values, values**2, products, np.log(sample.noise)]))

    direct = np.array([features(from_the_prior(dense, random)) for _ in range(count)])
    sample, chained = from_the_prior(dense, random), []
    for _ in range(count):
        common = np.einsum("ik,itk->it", sample.loadings, designs @ sample.path)
        values = common + np.sqrt(sample.noise)[:, None] * random.normal(size=common.shape)
        sample = sweep(replace(dense.solution.problem, values=values * dense.mask), sample, random)
        chained.append(features(sample))
    batches = np.reshape(chained, (60, count // 60, -1)).mean(axis=1)
    error = np.sqrt(batches.var(axis=0, ddof=1) / 60 + direct.var(axis=0) / count)
    assert error.max() < 0.02
    assert np.abs((batches.mean(axis=0) - direct.mean(axis=0)) / error).max() < 4


@pytest.mark.slow
def test_variational_predictions_match_gibbs_sampling():
    frame, aggregation = simulate(12, 150, 2, quarterly=1)
    done = []
    found = DFM(2, aggregation=aggregation).validate(frame, 4000, progress=done.append)
    table = found.table.pivot(index="block", columns="statistic", values="value")
    predictions = table.filter(regex="^h|in_sample", axis=0)
    assert len(predictions) == 7
    assert predictions["mae"].max() < 0.02
    for level in (50, 75, 95):
        assert predictions[f"coverage_{level}"].to_numpy() == pytest.approx(level, abs=1)
    assert 70 < table.loc["factors", "coverage_95"] < 95
    corrected = table.loc[["factors", "loadings", "transition"]]
    assert corrected["corrected_95"].between(92, 98).all()
    assert (corrected["corrected_50"] > corrected["coverage_50"]).all()
    assert list(predictions["corrected_75"]) == list(predictions["coverage_75"])
    shown = found.model.fit(frame).intervals("factors")["sd"]
    assert found.factors["corrected_sd"].to_numpy() == pytest.approx(shown.to_numpy())
    assert 10 < table.loc["loadings", "ess_min"] < table.loc["noise", "ess_median"] <= 3600
    assert (len(found.model.identify), found.without, done[-1]) == (2, (), 4000)
    steps = found.densities.groupby("quantity")["value"].diff()
    areas = (
        found.densities[["variational", "gibbs"]]
        .mul(steps, axis=0)
        .groupby(found.densities["quantity"])
    )
    assert areas.sum().to_numpy() == pytest.approx(1, abs=0.02)


def test_options_that_the_sampler_lacks_come_off_both_sides():
    found = DFM(**EVERY_OPTION).validate(simulate()[0], 100)
    assert set(found.without) == set(EVERY_OPTION)
    assert replace(found.model, identify=(), restarts=0) == DFM()
