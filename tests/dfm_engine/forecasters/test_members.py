"""The regressions of the pool against slow refits."""

from types import SimpleNamespace

import numpy as np
import pytest

from dfm_engine._forecasters.member import Linear
from dfm_engine._forecasters.members import bridges, crash, ridge


def sample(periods=30, series=4):
    """Series 1 enters by its change too, and series 2 starts late."""
    random = np.random.default_rng(0)
    x, lag = random.normal(size=(periods, series + 1)), random.normal(size=periods)
    seen = np.ones(x.shape, dtype=bool)
    seen[:10, 2] = False
    return SimpleNamespace(
        x=x,
        lag=lag,
        y=x[:, 0] - 0.5 * x[:, -1] + 0.3 * lag + random.normal(size=periods) + 2,
        seen=seen,
        columns=np.array([*range(series), series + 1]),
        rows=np.array([*range(series), 1]),
        member=lambda name, intercept, slopes, lag_slope: np.array([intercept, *slopes, lag_slope]),
    ), random.uniform(0.2, 1, periods)


def lesson(data, counts):
    return SimpleNamespace(sample=data, counts=counts, calm_counts=counts)


def least_squares(design, y, counts, penalties):
    """The coefficients, and each period's error from a refit without it."""

    def solve(weights):
        return np.linalg.solve(
            design.T @ (design * weights[:, None]) + np.diag(penalties), design.T @ (weights * y)
        )

    left_out = [y[t] - design[t] @ solve(counts * (np.arange(len(y)) != t)) for t in range(len(y))]
    return solve(counts), np.array(left_out)


@pytest.mark.parametrize("series", [4, 50])
def test_the_ridge_is_the_likelihood_weighted_mean_of_ridges(series):
    data, counts = sample(series=series)
    design = np.column_stack([np.ones(30), data.x, 2 * data.lag])
    k = series + 2
    fits = [least_squares(design, data.y, counts, [0, *[k * p] * k]) for p in ridge._PENALTIES]
    shares = np.array([counts @ errors**2 for _, errors in fits]) ** (-counts.sum() / 4)
    coefficients, errors = (np.average(part, 0, shares) for part in zip(*fits, strict=True))
    found = ridge.ridge_member(lesson(data, counts))
    assert found.member == pytest.approx(coefficients * [*[1] * k, 2])
    assert found.errors == pytest.approx(errors)


def test_the_bridges_are_a_mean_of_small_regressions_by_their_records():
    data, counts = sample()
    design = np.column_stack([np.ones(30), data.x, data.lag])
    coefficients, errors, losses = np.zeros((4, 7)), [], []
    for series, used in enumerate([[0, 1, 6], [0, 2, 5, 6], [0, 3, 6], [0, 4, 6]]):
        seen, penalties = data.seen[:, series], [1e-6, *[2] * (len(used) - 1)]
        coefficients[series, used], left_out = least_squares(
            design[:, used], data.y, counts * seen, penalties
        )
        errors.append(left_out)
        losses.append(
            counts @ np.where(seen, left_out, data.y - np.average(data.y, 0, counts)) ** 2
        )
    found, shares = bridges.bridges_member(lesson(data, counts)), np.array(losses) ** -4
    assert found.member == pytest.approx(np.average(coefficients, 0, shares))
    assert found.errors == pytest.approx(np.average(errors, 0, shares))


def test_the_crash_member_undoes_the_shrinkage_that_noise_gives_a_regression():
    random = np.random.default_rng(0)
    y, loadings = random.normal(size=50_000), np.array([1.0, 0.7, -0.5])
    data = SimpleNamespace(
        x=np.outer(y, loadings) + random.normal(size=(50_000, 3)),
        y=y,
        spread_out=lambda values: np.array([values, 0 * values]),
        monthly_scaling=(None, None),
        member=lambda name, intercept, slopes: Linear(name, 0, intercept, slopes),
    )
    fitted = crash.crash_member(lesson(data, np.ones(50_000)))
    member = fitted.member
    assert fitted.crash_share == pytest.approx(0.63, abs=0.02)
    # Least squares would make only 0.63 of a move that is all signal.
    assert member.slopes @ loadings == pytest.approx(1, abs=0.01)
    assert member.stand_in.importance.sum() == pytest.approx(1)
