"""Many small regressions at once, each of which picks its own columns, one after another."""

import numpy as np

from dfm_engine._numerics.arrays import Array


def stepwise(
    x: Array, y: Array, counts: Array, allowed: Array, forced: Array, most: int, prior: float
) -> tuple[Array, Array]:
    """The intercepts (fits,) and slopes (fits, k) of weighted ridge regressions of y on x.

    x: (periods, k). counts: (fits, periods), the weights. allowed: (fits, k).
    Each fit takes the columns in `forced`, and then up to `most` allowed ones. The next is that
    which lowers the penalised sum of squares S most, if BIC agrees: n ln(S / S_new) > ln n, where n
    is the effective number of periods.

    It grows the Cholesky factor L of G = X'WX + prior I by one column a step. For every column j,
    `left` is G_jj and `towards` is x_j'Wy, both less what the picked columns account for. So taking
    j lowers S by towards_j^2 / left_j. The slopes are L'^-1 L^-1 X'Wy.
    """
    fits, totals = np.arange(len(counts)), counts.sum(axis=1)
    x_means, y_means = counts @ x / totals[:, None], counts @ y / totals
    deviations = y - y_means[:, None]
    squares, towards = np.vecdot(counts, deviations**2) + 1e-300, (counts * deviations) @ x
    left = counts @ x**2 - totals[:, None] * x_means**2 + prior
    n = totals**2 / np.vecdot(counts, counts)
    slopes, allowed, going = np.zeros_like(left), allowed.copy(), np.ones(len(fits), dtype=bool)
    # For each step, (fits, k): its column of L, and its column of L'^-1.
    steps: list[tuple[Array, Array]] = []
    for step in range(len(forced) + most):
        if step < len(forced):
            picked = np.full(len(fits), forced[step])
        else:
            gains = towards**2 / np.maximum(left, prior) * allowed
            picked = gains.argmax(axis=1)
            going &= gains[fits, picked] > squares * (1 - n ** (-1 / n))
            if not going.any():
                break
        inverse = np.zeros_like(left)
        inverse[fits, picked] = 1.0
        column = (counts * (x.T[picked] - x_means[fits, picked, None])) @ x + prior * inverse
        for earlier, earlier_inverse in steps:
            overlap = earlier[fits, picked, None]
            column, inverse = column - overlap * earlier, inverse - overlap * earlier_inverse
        pivot = np.sqrt(np.maximum(left[fits, picked, None], prior))
        column, inverse = column / pivot, inverse / pivot
        score = towards[fits, picked, None] / pivot * going[:, None]
        slopes += score * inverse
        towards -= score * column
        left -= column**2
        squares -= score[:, 0] ** 2
        allowed[fits, picked] = False
        steps.append((column, inverse))
    return y_means - np.vecdot(x_means, slopes), slopes
