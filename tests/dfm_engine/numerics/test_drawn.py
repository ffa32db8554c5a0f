import numpy as np
import pytest
from scipy.stats import qmc

from dfm_engine._numerics import sobol
from dfm_engine._numerics.drawn import product, transpose


@pytest.mark.parametrize("draws", [1, 6, 1024])
def test_a_product_is_each_draws_own(draws):
    random = np.random.default_rng(0)
    left, right = random.normal(size=(4, 3, draws)), random.normal(size=(2, 3, draws))
    expected = np.dstack([left[:, :, d] @ right[:, :, d].T for d in range(draws)])
    np.testing.assert_allclose(product(left, transpose(right)), expected, atol=1e-13)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_sobol_points_are_scipys(seed):
    points = qmc.Sobol(sobol.DIMENSIONS, rng=seed).random(sobol.POINTS)
    np.testing.assert_array_equal(sobol.sobol_strata(seed), np.floor(points.T * sobol.POINTS))
