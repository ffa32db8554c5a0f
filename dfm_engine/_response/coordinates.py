"""Small changes of q(theta) as flat vectors, in which its Fisher information is the identity."""

from dataclasses import replace

import numpy as np

from dfm_engine._factor.parameters import Transition
from dfm_engine._factor.prior import Prior
from dfm_engine._factor.problem import Estimate
from dfm_engine._numerics.arrays import Array, transposed


class Coordinates:
    """A vector holds a, B and c for each series, and then A and C for the VAR.

    With cov_i = L_i L_i', scale_i = tau_i^2 and Sigma_Phi = K K', they stand for the changes

        d mean_i = tau_i L_i a_i      d cov_i = sqrt(2) L_i B_i L_i'
        d ln scale_i = sqrt(2 / dof_i) c_i
        d M_Phi = A K'                d Sigma_Phi = sqrt(2 / r) K C K'

    L_i is zero for a restricted loading, so no vector moves one.
    """

    def __init__(self, estimate: Estimate, free: Array) -> None:
        self._estimate = estimate
        loadings, transition = estimate.loadings, estimate.transition
        padded = np.linalg.cholesky(loadings.cov + np.eye(free.shape[1]) * ~free[:, None, :])
        self._root = padded * free[:, None, :]
        self._root_transposed = transposed(self._root)
        self._inverse_root = np.linalg.inv(padded) * free[:, None, :]
        self._tau = np.sqrt(loadings.scale)[:, None]
        self._var_root = np.linalg.cholesky(transition.cov)
        parts = (loadings.mean, loadings.cov, loadings.scale, transition.mean, transition.cov)
        ends = np.cumsum([part.size for part in parts]).tolist()
        self._places = [
            (slice(end - part.size, end), part.shape) for part, end in zip(parts, ends, strict=True)
        ]
        self.size: int = ends[-1]

    def moved(self, vector: Array) -> Estimate:
        """q(theta) after the change. Its ELBO terms are not kept up."""
        loadings, transition = self._estimate.loadings, self._estimate.transition
        _, b, c, _, var_c = self._split(vector)
        var_change = self._var_root @ var_c @ self._var_root.T
        return replace(
            self._estimate,
            loadings=replace(
                loadings,
                mean=loadings.mean + self.loading_change(vector),
                cov=loadings.cov + np.sqrt(2) * (self._root @ b @ self._root_transposed),
                scale=loadings.scale * (1 + np.sqrt(2 / loadings.dof) * c),
            ),
            transition=Transition(
                transition.mean + self.transition_change(vector),
                transition.cov + np.sqrt(2 / len(transition.mean)) * var_change,
            ),
        )

    def following(self, gram: Array, cross: Array, dynamics: Array) -> Array:
        """The change of q(theta) that follows from these changes of its regressions' sums.

        It is the derivative of (16) to (22):
        d mean = cov (d cross - d gram mean), d cov = -cov d gram cov, and
        dof d scale = mean' d gram mean - 2 mean' d cross.
        """
        loadings, var_mean = self._estimate.loadings, self._estimate.transition.mean
        r, var_root = len(var_mean), self._var_root
        gradient = cross - _times(gram, loadings.mean)
        explained = np.vecdot(loadings.mean, gradient + cross)
        parts = (
            _times(self._root_transposed, gradient) / self._tau,
            -np.sqrt(1 / 2) * (self._root_transposed @ gram @ self._root),
            -explained / loadings.scale / np.sqrt(2 * loadings.dof),
            (dynamics[:r, r:] - var_mean @ dynamics[r:, r:]) @ var_root,
            -np.sqrt(r / 2) * (var_root.T @ dynamics[r:, r:] @ var_root),
        )
        return np.concatenate([part.ravel() for part in parts])

    def loading_change(self, vector: Array) -> Array:
        """(series, width)."""
        return np.asarray(self._tau * _times(self._root, self._split(vector)[0]))

    def transition_change(self, vector: Array) -> Array:
        """(factors, state)."""
        return np.asarray(self._split(vector)[3] @ self._var_root.T)

    def changing_loadings(self, change: Array) -> Array:
        """The vector that changes the free loadings' means by `change`, and nothing else."""
        return self._padded(_times(self._inverse_root, change) / self._tau)

    def reading_loadings(self, weights: Array) -> Array:
        """The g for which `g @ vector` is `sum(weights * loading_change(vector))`."""
        return self._padded(_times(self._root_transposed, weights) * self._tau)

    def relative_size(self, vector: Array, prior: Prior) -> float:
        """The squared change of the coefficients, over one more than their own squared size.

        Both are in the prior's sds.
        """

        def squared(loadings: Array, transition: Array) -> float:
            of_loadings = np.vdot(
                loadings / self._tau**2, _times(prior.loading_precision, loadings)
            )
            return float(of_loadings + np.vdot(transition, transition @ prior.transition_precision))

        whole = squared(self._estimate.loadings.mean, self._estimate.transition.mean)
        return squared(self.loading_change(vector), self.transition_change(vector)) / (1 + whole)

    def _split(self, vector: Array) -> list[Array]:
        return [vector[place].reshape(shape) for place, shape in self._places]

    def _padded(self, a: Array) -> Array:
        return np.concatenate([a.ravel(), np.zeros(self.size - a.size)])


def _times(matrices: Array, vectors: Array) -> Array:
    """(series, width): each series' matrix times its vector."""
    return np.asarray(np.einsum("iab,ib->ia", matrices, vectors))
