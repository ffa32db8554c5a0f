"""Forward selection, against trying every column in turn."""

import numpy as np
import pytest

from dfm_engine._numerics.stepwise import stepwise


def by_trial(x, y, counts, allowed, forced, most, prior):
    def fitted(columns):
        design = np.column_stack([np.ones(len(y)), x[:, columns]])
        penalty = np.diag([0, *[prior] * len(columns)])
        b = np.linalg.solve(
            design.T @ (design * counts[:, None]) + penalty, design.T @ (counts * y)
        )
        return counts @ (y - design @ b) ** 2 + b @ penalty @ b, b

    picked, n = list(forced), counts.sum() ** 2 / (counts @ counts)
    for _ in range(most):
        options = [j for j in np.flatnonzero(allowed) if j not in picked]
        best = min(options, key=lambda j: fitted([*picked, j])[0])
        if n * np.log(fitted(picked)[0] / fitted([*picked, best])[0]) <= np.log(n):
            break
        picked.append(best)
    slopes = np.zeros(x.shape[1])
    intercept, *slopes[picked] = fitted(picked)[1]
    return intercept, slopes


@pytest.mark.parametrize("seed", range(4))
def test_each_fit_picks_what_trying_every_column_would(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(50, 12)) + random.normal(size=(50, 1)) + 1
    y = 2 + x[:, :6] @ [1, -0.7, 0.5, 0.4, 0.3, 0.2] + random.normal(size=50)
    counts = random.random((8, 50)) * (random.random((8, 50)) > 0.2)
    allowed, forced = random.random((8, 12)) > 0.25, np.array([11])
    intercepts, slopes = stepwise(x, y, counts, allowed, forced, 3, 0.5)
    for fit in range(8):
        intercept, expected = by_trial(x, y, counts[fit], allowed[fit], forced, 3, 0.5)
        assert intercepts[fit] == pytest.approx(intercept)
        assert slopes[fit] == pytest.approx(expected, abs=1e-10)
    assert len(set((slopes != 0).sum(axis=1))) > 1
