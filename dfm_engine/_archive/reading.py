"""From the bytes of any release back to a fit."""

import io
import json
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from dfm_engine._archive import FORMAT
from dfm_engine._factor.errors import ErrorModel, neutral_errors
from dfm_engine._factor.layout import lay_out
from dfm_engine._factor.noise import ArGrid
from dfm_engine._factor.parameters import Loadings, Transition
from dfm_engine._factor.prior import Prior, build_prior
from dfm_engine._factor.problem import Estimate, Problem
from dfm_engine._factor.solution import Solution
from dfm_engine._factor.spec import Spec, Tuning
from dfm_engine._factor.volatility import Chain, Move
from dfm_engine._forecasters.combination import Combination
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._panel.data import Calendar, Data

# What format 1 did not store, because every fit had the same. Never change these.
_FORMAT_1_TUNING = {
    "ar_grid": [0.99, 199, 3.0],
    "volatility_grid": [-2.8, 6.4, 24],
    "volatility_moves": [[0.98, 0.95, 0.22], [0.02, 0.5, 1.2]],
    "absurd_error": 10.0,
}
_FORMAT_1_EQUATION = {"noise_mean": 0.0, "volatile_share": 0.5}


class Archive:
    """The settings come out first, since the rest is laid out by them."""

    def __init__(self, packed: bytes) -> None:
        if not zipfile.is_zipfile(io.BytesIO(packed)):
            raise ValueError("These bytes are not a whole fit from `Fit.to_bytes`.")
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            self._arrays = dict(archive)
        self._header = json.loads(self._arrays["header"].tobytes())
        if self._header["format"] > FORMAT:
            raise ValueError(
                "This fit was saved by a newer version of dfm-nowcast. Upgrade to read it."
            )
        self.extras: dict[str, Any] = self._header["extras"]

    @property
    def settings(self) -> dict[str, Any]:
        return {
            name: dict(_tuples(value["items"])) if isinstance(value, dict) else _tuples(value)
            for name, value in self._header["settings"].items()
        }

    @property
    def tuning(self) -> Tuning:
        stored = self._header.get("tuning", _FORMAT_1_TUNING)
        (lowest, highest, levels), moves = stored["volatility_grid"], stored["volatility_moves"]
        chain = Chain(lowest, highest, levels, tuple(Move(*move) for move in moves))
        return Tuning(ArGrid(*stored["ar_grid"]), chain, stored["absurd_error"])

    def pool(self, spec: Spec, targets: TargetSpec, seed: int) -> Pool:
        combinations = {row: self._combination(row) for row in self._header["equations"]}
        return Pool(self._solution(spec), targets, seed, combinations)

    def _solution(self, spec: Spec) -> Solution:
        arrays = self._arrays
        data = Data(
            values=arrays["values"],
            mask=arrays["mask"],
            centre=arrays["centre"],
            scale=arrays["scale"],
            columns=_tuples(self._header["columns"]),
            source=arrays["source"],
            calendar=Calendar(*self._header["calendar"]),
        )
        layout = lay_out(spec.structure, data.names, spec.errors.ar_noise)
        prior = self._with_noise_prior(build_prior(spec.prior, layout, data.names))
        problem = Problem(layout, prior, data.values, data.mask)
        cov, lower = (
            np.zeros((len(data.mask), layout.width, layout.width)),
            np.tril_indices(layout.width),
        )
        cov[:, *lower] = cov[:, *lower[::-1]] = arrays["loading_cov"]
        noise = arrays["noise_dof"], arrays["noise_scale"]
        estimate = Estimate(
            Loadings(arrays["loading_mean"], cov, *noise, self._header["log_det"]),
            Transition(arrays["transition_mean"], arrays["transition_cov"]),
            self._errors(neutral_errors(spec.errors, layout, data.mask)),
        )
        path = replace(problem.infer_factors(estimate)[0], mean=arrays["path_mean"])
        return Solution(spec, data, problem, estimate, path)

    def _with_noise_prior(self, from_settings: Prior) -> Prior:
        """A series that mostly stood still had a firmer prior, which its lost values decided."""
        arrays = self._arrays
        if "prior_noise_dof" in arrays:
            dof, sum_squares = arrays["prior_noise_dof"], arrays["prior_noise_sum_squares"]
        else:
            # By (18), q's dof is the prior's plus the count. Each tie had a variance of about one.
            ties = np.round(
                arrays["noise_dof"] - arrays["mask"].sum(axis=1) - from_settings.noise_dof
            )
            dof, sum_squares = (
                from_settings.noise_dof + ties,
                from_settings.noise_sum_squares + ties,
            )
        return replace(from_settings, noise_dof=dof, noise_sum_squares=sum_squares)

    def _errors(self, neutral: ErrorModel) -> ErrorModel:
        arrays, persistence = self._arrays, neutral.persistence
        if persistence:
            linear, quadratic = arrays["persistence_linear"], arrays["persistence_quadratic"]
            persistence = replace(persistence, linear=linear, quadratic=quadratic)
        noise_tails, shock_tails = (
            tails and replace(tails, precision=arrays[key])
            for tails, key in (
                (neutral.noise_tails, "noise_tails_weight"),
                (neutral.shock_tails, "shock_tails_weight"),
            )
        )
        noise_volatility, shock_volatility = (
            volatility and replace(volatility, sum_squares=arrays[key])
            for volatility, key in (
                (neutral.noise_volatility, "noise_volatility_energy"),
                (neutral.shock_volatility, "shock_volatility_energy"),
            )
        )
        return ErrorModel(persistence, noise_tails, shock_tails, noise_volatility, shock_volatility)

    def _combination(self, row: int) -> Combination:
        def stored(key: str) -> Any:
            array = self._arrays.get(f"equation_{row}_{key}")
            return _FORMAT_1_EQUATION[key] if array is None else array[()]

        return Combination(
            share=stored("weight"),
            slopes=stored("slopes"),
            intercept=stored("intercept"),
            noise_mean=stored("noise_mean"),
            coefficient_variances=stored("coefficient_variances"),
            error_dof=stored("error_dof"),
            error_scale=stored("error_scale"),
            volatile_share=stored("volatile_share"),
            dependence=stored("dependence"),
        )


def _tuples(value: Any) -> Any:
    """JSON's lists were tuples, as a series' name must be if it has parts."""
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
