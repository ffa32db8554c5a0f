import numpy as np
import pytest

from dfm_engine._numerics.regression import Block, _posterior, regress


@pytest.mark.parametrize("size", [4, 30])
def test_both_forms_of_the_regression_equal_the_textbooks(size):
    random = np.random.default_rng(0)
    x, y, prior, weights = (
        random.normal(size=(12, size)),
        random.normal(size=12),
        random.random(size),
        random.random(12),
    )
    mean, variances, leverage = _posterior(x, y, prior, weights)
    cov = np.linalg.inv(x.T @ np.diag(weights) @ x + np.diag(1 / prior))
    assert (mean, variances) == (
        pytest.approx(cov @ x.T @ (weights * y)),
        pytest.approx(np.diag(cov)),
    )
    refitted = _posterior(x[1:], y[1:], prior, weights[1:])[0]
    assert (y - x @ mean)[0] / (1 - leverage[0]) == pytest.approx(y[0] - x[0] @ refitted)


def test_left_out_errors_are_those_of_refitting_without_the_observation():
    random = np.random.default_rng(0)
    x = random.normal(size=(90, 20))
    y = x @ random.normal(size=20) / 4 + 0.3 * random.normal(size=90)
    refitted = []
    for t in range(90):
        b = regress([Block(np.delete(x, t, 0))], np.delete(y, t), np.ones(89)).coefficients
        refitted.append(y[t] - b[0] - x[t] @ b[1:])
    left_out = regress([Block(x)], y, np.ones(90)).left_out
    # The refits learn their shrinkage again, so they agree closely but not exactly.
    assert left_out @ refitted / (left_out @ left_out) == pytest.approx(1, abs=0.1)
