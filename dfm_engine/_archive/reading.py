"""From the bytes of any release back to a fit."""

import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dfm_engine._archive import FORMAT
from dfm_engine._archive.members import read_member
from dfm_engine._archive.totals import read_accounts
from dfm_engine._factor.errors import ErrorModel, neutral_errors
from dfm_engine._factor.layout import lay_out
from dfm_engine._factor.noise import ArGrid
from dfm_engine._factor.parameters import Loadings, Transition
from dfm_engine._factor.prior import Prior, build_prior
from dfm_engine._factor.problem import Estimate, Problem
from dfm_engine._factor.solution import Solution, condition
from dfm_engine._factor.spec import Spec, Tuning
from dfm_engine._factor.volatility import Chain, Move
from dfm_engine._forecasters.gauge import Gauge, Meter
from dfm_engine._forecasters.member import Linear
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._forecasters.target import Error, Later, Target
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Calendar, Data, Provisional, Screen
from dfm_engine._panel.exclusion import excluded_cells
from dfm_engine._panel.rates import Rates, no_rates
from dfm_engine._response.spreads import Spreads

# What format 1 did not store, because every fit had the same. Never change these.
_FORMAT_1_TUNING = {
    "ar_grid": [0.99, 199, 3.0],
    "volatility_grid": [-2.8, 6.4, 24],
    "volatility_moves": [[0.98, 0.95, 0.22], [0.02, 0.5, 1.2]],
    "absurd_error": 10.0,
}
_FORMAT_1_VOLATILE_SHARE = 0.5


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
        return {name: _tuples(value) for name, value in self._header["settings"].items()}

    @property
    def tuning(self) -> Tuning:
        stored = self._header.get("tuning", _FORMAT_1_TUNING)
        (lowest, highest, levels), moves = stored["volatility_grid"], stored["volatility_moves"]
        chain = Chain(lowest, highest, levels, tuple(Move(*move) for move in moves))
        return Tuning(ArGrid(*stored["ar_grid"]), chain, stored["absurd_error"])

    @property
    def spreads(self) -> Spreads | None:
        """The corrected sds. Older fits have none, nor the data to work them out from."""
        arrays = self._arrays
        if "factor_sds" not in arrays:
            return None
        return Spreads(arrays["factor_sds"], arrays["loading_sds"], arrays["transition_sds"])

    def pool(self, spec: Spec, target_spec: TargetSpec, exclude: Sequence[str], seed: int) -> Pool:
        if self._header["format"] == 1:
            targets = [self._format_1_target(row) for row in self._header["equations"]]
        else:
            targets = [self._target(stored) for stored in self._header["targets"]]
        by_row = {target.row: target for target in targets}
        accounts = {one["row"]: read_accounts(one) for one in self._header.get("accounts", ())}
        return Pool(self._solution(spec, exclude), target_spec, seed, by_row, accounts)

    def _solution(self, spec: Spec, exclude: Sequence[str]) -> Solution:
        arrays = self._arrays
        columns, calendar = _tuples(self._header["columns"]), Calendar(*self._header["calendar"])
        names = [columns[column] for column in arrays["source"].tolist()]
        layout = lay_out(spec.structure, names, spec.errors.ar_noise)
        data = Data(
            values=arrays["values"],
            mask=arrays["mask"],
            centre=arrays["centre"],
            scale=arrays["scale"],
            columns=columns,
            source=arrays["source"],
            calendar=calendar,
            excluded=excluded_cells(exclude, calendar, arrays["mask"].shape[1], layout.steps),
            screen=Screen(arrays["believed"], arrays["screen_precision"])
            if spec.errors.screened
            else None,
            rates=self._rates(),
        )
        if "provisional_cov" in arrays:
            rows, months = arrays["provisional_cells"]
            data = replace(data, provisional=Provisional(rows, months, arrays["provisional_cov"]))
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
            self._errors(neutral_errors(spec.errors, layout, data.estimation_mask, None)),
        )
        solution = condition(spec, problem, estimate, data)
        return replace(solution, path=replace(solution.path, mean=arrays["path_mean"]))

    def _rates(self) -> Rates:
        arrays = self._arrays
        if "rate_steps" not in arrays:
            return no_rates(*arrays["mask"].shape)
        keys = ("rate_steps", "rates_in_percent", "rate_residuals", "rates_filled")
        return Rates(*(arrays[key] for key in keys))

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
            volatility and replace(volatility, sum_squares=arrays[key]).exact()
            for volatility, key in (
                (neutral.noise_volatility, "noise_volatility_energy"),
                (neutral.shock_volatility, "shock_volatility_energy"),
            )
        )
        return ErrorModel(persistence, noise_tails, shock_tails, noise_volatility, shock_volatility)

    def _target(self, stored: dict[str, Any]) -> Target:
        def array(key: str) -> Array:
            return np.asarray(self._arrays[f"target_{stored['row']}_{key}"])

        def meter(key: str) -> Meter:
            relevance, centres, scales = array(key)
            usual, least_share, trims = stored["gauge"][key]
            return Meter(relevance, centres, scales, usual, least_share, trims)

        members = tuple(
            read_member(member, stored, slopes, array)
            for member, slopes in zip(stored["members"], array("slopes"), strict=True)
        )
        error = Error(
            coefficient_variances=array("coefficient_variances"),
            centres=array("predictor_centres"),
            dof=stored["error_dof"],
            scale=stored["error_scale"],
            volatile_share=stored["volatile_share"],
            dependence=stored["dependence"],
        )
        if gauge := stored["gauge"]:
            gauge = Gauge(
                of_periods=meter("meter_of_periods"),
                of_months=meter("meter_of_months"),
                crash_weights=np.array(gauge["crash_weights"]),
                calm=gauge["calm"],
                crash=gauge["crash"],
                ordinary=gauge["ordinary"],
                shock_sd=gauge["shock_sd"],
                most_shock=gauge.get("most_shock", np.inf),
                move_sd=gauge.get("move_sd", 0.0),
                fading=gauge["fading"],
                last_alarm=gauge["last_alarm"],
            )
        weights = np.array(stored["calm_weights"])
        later = tuple(
            Later(after, np.array(calm_weights), scale)
            for after, calm_weights, scale in stored.get("later", ())
        )
        return Target(stored["row"], stored["last"], members, weights, error, gauge, later)

    def _format_1_target(self, row: int) -> Target:
        """It kept one intercept for the factor model and the equation together. Each gets that."""

        def stored(key: str) -> Any:
            return self._arrays[f"equation_{row}_{key}"][()]

        slopes = np.outer([1, 0], stored("slopes"))
        members = [
            Linear("factor", row, stored("intercept"), np.zeros_like(slopes), on_factors=1.0)
        ]
        if slopes.any():
            members.append(Linear("equation", row, stored("intercept"), slopes))
        error = Error(
            coefficient_variances=stored("coefficient_variances"),
            centres=np.zeros(slopes.shape[1]),
            dof=stored("error_dof"),
            scale=stored("error_scale"),
            volatile_share=_FORMAT_1_VOLATILE_SHARE,
            dependence=stored("dependence"),
        )
        weights = np.array([1 - stored("weight"), stored("weight")])[: len(members)]
        last = int(np.flatnonzero(self._arrays["mask"][row])[-1])
        return Target(row, last, tuple(members), weights, error, None)


def _tuples(value: Any) -> Any:
    """JSON's lists were tuples, as a series' name must be if it has parts."""
    if isinstance(value, dict):
        return dict(_tuples(value["items"]))
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
