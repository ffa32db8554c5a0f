"""Starting values, and the search among several for the best ELBO."""

from contextlib import suppress

import numpy as np

from dfm_engine._factor.errors import ErrorModel, neutral_errors
from dfm_engine._factor.layout import Layout
from dfm_engine._factor.problem import Estimate, Problem, pose, screened
from dfm_engine._factor.solution import Solution
from dfm_engine._factor.spec import Spec
from dfm_engine._fitting.ascent import Ascent, Stop, ascend
from dfm_engine._fitting.expansion import expand
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import eigenpairs, orthonormal
from dfm_engine._panel.data import Data

# In sds: where a robust model cuts off values for its start.
_CLIP = 3.0
_SUBSPACE_MARGIN = 4
_SUBSPACE_STEPS = 3


def estimate(
    spec: Spec, data: Data, restarts: int, seed: int, stop: Stop
) -> tuple[Solution, Ascent]:
    """The best q for the values that are not excluded."""
    if data.excluded.any():
        data = data.only(data.estimation_mask)
    problem = pose(spec, data)
    data = screened(spec, problem.layout, data)
    errors = neutral_errors(spec.errors, problem.layout, data.mask, data.screen)
    ascent = _search(spec, problem, errors, restarts, seed, stop)
    return Solution(spec, data, problem, ascent.state.estimate, ascent.state.path), ascent


def _search(
    spec: Spec, problem: Problem, errors: ErrorModel, restarts: int, seed: int, stop: Stop
) -> Ascent:
    """Fit from principal components, then from each restart.

    The first start fills gaps with the mean, so that it hardly moves from one day to the next.
    Restarts take turns: the paper's start, with gaps filled by normal draws, and a random
    rotation of the best factors so far.
    """
    layout = problem.layout
    random = np.random.default_rng(seed)
    values = problem.values if errors.screen is None else problem.values * errors.screen

    def climb(scores: Array) -> Ascent:
        ascent = ascend(problem, _from_scores(spec, problem, errors, scores), stop)
        signs = _identifying_signs(layout, ascent.state.estimate.loadings.mean)
        if min(signs) < 0:
            start = _from_scores(spec, problem, errors, _scores_of(ascent, layout) * signs)
            ascent = ascend(problem, start, stop)
        return ascent

    best = climb(_principal_components(spec, problem, values, random))
    for restart in range(restarts):
        if restart % 2 == 0:
            filled = np.where(problem.mask, values, random.normal(size=problem.mask.shape))
            scores = _principal_components(spec, problem, filled, random)
        else:
            rotation = np.linalg.qr(random.normal(size=(layout.factors, layout.factors)))[0]
            scores = _scores_of(best, layout) @ rotation
        best = max(best, climb(scores), key=lambda ascent: ascent.state.elbo)
    return best


def _scores_of(ascent: Ascent, layout: Layout) -> Array:
    return ascent.state.path.mean.reshape(-1, layout.factors)[layout.presample :]


def _identifying_signs(layout: Layout, loadings: Array) -> Array:
    signs = np.ones(layout.factors)
    for factor, row in enumerate(layout.identifying):
        signs[factor] = -1.0 if loadings[row, factor] < 0 else 1.0
    return signs


def _from_scores(spec: Spec, problem: Problem, errors: ErrorModel, scores: Array) -> Estimate:
    """The regressions on scores (months, factors) that are taken as the known factors."""
    layout = problem.layout
    path = np.concatenate([np.zeros(layout.path_size(0)), scores.ravel()])
    moments = problem.moments(path, layout.empty_band(problem.months))
    if spec.errors.robust:
        # An extreme month would otherwise own the regressions that are meant to expose it.
        clipped = Problem(layout, problem.prior, problem.values.clip(-_CLIP, _CLIP), problem.mask)
        calm = problem.moments(path.clip(-_CLIP, _CLIP), layout.empty_band(problem.months))
        errors = problem.update_errors(moments, clipped.regress(calm, errors))
    statistics = problem.statistics(moments, errors)
    estimate = problem.regress_on(statistics, errors)
    # Scores have unit variance, whereas the model gives that to the factors' shocks.
    with suppress(np.linalg.LinAlgError):
        estimate = expand(problem, statistics, estimate)
    return estimate


def _principal_components(
    spec: Spec, problem: Problem, filled: Array, random: np.random.Generator
) -> Array:
    """(months, factors): components of each block's series in turn, the widest block first."""
    layout, freedom = problem.layout, problem.freedom
    calm = filled.clip(-_CLIP, _CLIP) if spec.errors.robust else filled
    scores = np.zeros((problem.months, layout.factors))
    loads = layout.free[:, : layout.factors].copy()
    if spec.structure.blocks:
        widest_first = np.argsort(np.negative(freedom.counts), stable=True)
        families = [freedom.families[k] for k in widest_first]
    else:
        families, loads[:] = [np.arange(layout.factors)], True
    for family in families:
        rows = loads[:, family[0]]
        block = calm if rows.all() else calm[rows]
        directions = _leading_directions(block, len(family), random)
        found = block.T.dot(directions)
        spread = np.maximum(np.sqrt(np.vecdot(found.T, found.T) / len(found)), 1e-6)
        scores[:, family] = found / spread
        if len(families) > 1:
            calm = calm.copy()
            calm[rows] -= directions @ found.T
        if spec.errors.robust:
            # A month that is extreme in most series at once is a factor's doing, so restore it.
            size = np.median(np.abs(filled[rows]), axis=0)
            scores[:, family] *= np.maximum(size / _CLIP, 1.0)[:, None]
    # More factors than the data has directions would otherwise start, and stay, at zero.
    scores += random.normal(0.0, 1e-3, scores.shape)
    return _towards_identifying(problem, scores, bool(spec.structure.blocks))


def _leading_directions(block: Array, count: int, random: np.random.Generator) -> Array:
    """(series, count): leading singular vectors by subspace iteration, in time linear in size."""
    directions = np.zeros((len(block), count))
    if len(block):
        basis = block.dot(random.standard_normal((block.shape[1], count + _SUBSPACE_MARGIN)))
        projected = basis[:, : len(block)].T.dot(block)
        for _ in range(_SUBSPACE_STEPS):
            basis = orthonormal(block.dot(projected.T))
            projected = basis.T.dot(block)
        leading = basis.dot(eigenpairs(projected.dot(projected.T))[1])[:, : -count - 1 : -1]
        directions[:, : leading.shape[1]] = leading
    return directions


def _towards_identifying(problem: Problem, scores: Array, signs_only: bool) -> Array:
    """Make factor k the part of identifying series k that the components explain."""
    rows = list(problem.layout.identifying)
    if not rows:
        return scores
    loadings = np.linalg.lstsq(scores, problem.values[rows].T)[0]
    if signs_only:
        loadings *= np.eye(*loadings.shape)
        rest = np.eye(len(loadings))[:, len(rows) :]
    else:
        rest = np.linalg.qr(loadings, mode="complete")[0][:, len(rows) :]
    turned: Array = scores @ np.column_stack([loadings / np.linalg.norm(loadings, axis=0), rest])
    return turned
