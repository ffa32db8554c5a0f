import numpy as np
import pytest
from scipy.stats import qmc

from dfm_engine._numerics import sobol
from dfm_engine._numerics.drawn import product, projected, transpose


@pytest.mark.parametrize("draws", [1, 6, 1024])
def test_a_product_is_each_draws_own(draws):
    random = np.random.default_rng(0)
    left, right = random.normal(size=(4, 3, draws)), random.normal(size=(2, 3, draws))
    expected = np.dstack([left[:, :, d] @ right[:, :, d].T for d in range(draws)])
    np.testing.assert_allclose(product(left, transpose(right)), expected, atol=1e-13)


def test_a_projection_has_each_draws_mean_and_variance():
    random = np.random.default_rng(0)
    rows, mean, root = (random.normal(size=(*shape, 5)) for shape in [(4, 3), (3,), (3, 3)])
    means, variances = projected(rows, mean, product(root, transpose(root)))
    for d in range(5):
        assert means[:, d] == pytest.approx(rows[:, :, d] @ mean[:, d])
        assert variances[:, d] == pytest.approx(((rows[:, :, d] @ root[:, :, d]) ** 2).sum(axis=1))


@pytest.mark.parametrize("seed", [0, 1])
def test_the_sobol_points_are_scipys(seed):
    points = qmc.Sobol(sobol.DIMENSIONS, rng=seed).random(sobol.POINTS)
    np.testing.assert_array_equal(sobol.sobol_strata(seed), np.floor(points.T * sobol.POINTS))
