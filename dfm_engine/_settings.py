"""A `DFM`'s settings: checked when it is made, and turned into the records of lower layers."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from dfm_engine import _checks as check
from dfm_engine._factor.spec import ErrorSpec, PriorSpec, Spec, Structure, Tuning
from dfm_engine._forecasters.parts.shares import MOST_WEIGHT
from dfm_engine._forecasters.spec import TargetSpec, TotalSpec
from dfm_engine._panel.aggregation import AGGREGATIONS, MONTHLY, UNWOUND
from dfm_engine._panel.data import Data
from dfm_engine._panel.exclusion import months_of
from dfm_engine._panel.faults import TotalsError

if TYPE_CHECKING:
    from dfm_engine._model import DFM

_MOST_FACTORS = 50
_MOST_LAGS = 36
_KINDS_OF_PARTS = ("add", "subtract", "changes")


def factor_spec(model: "DFM", tuning: Tuning) -> Spec:
    return Spec(
        Structure(
            factors=model.factors,
            loading_lags=model.loading_lags,
            factor_lags=_lag_count(model),
            aggregation={
                **model.aggregation,
                **{name: UNWOUND[model.aggregation[name]] for name in to_unwind(model)},
            },
            identify=model.identify,
            blocks=model.blocks,
            series_blocks=model.series_blocks,
        ),
        PriorSpec(
            loading_shrinkage=model.loading_shrinkage,
            loading_lag_decay=model.loading_lag_decay,
            transition_shrinkage=model.transition_shrinkage,
            transition_lag_decay=model.transition_lag_decay,
            noise_dof=model.noise_prior_dof,
            noise_scale=model.noise_prior_scale,
            loading_cov=model.loading_prior_cov,
            transition_cov=model.transition_prior_cov,
            initial_cov=model.initial_cov,
        ),
        ErrorSpec(
            model.ar_noise,
            model.noise_tail_dof,
            model.shock_tail_dof,
            model.volatility,
            model.pool,
            tuning,
        ),
    )


def target_spec(model: "DFM") -> TargetSpec:
    totals = {name: TotalSpec(**table) for name, table in model.totals.items()}
    return TargetSpec(
        model.targets,
        model.target_equation,
        model.predictors,
        model.moving_mean,
        model.pool,
        totals,
    )


def to_unwind(model: "DFM") -> dict[Hashable, bool]:
    """Whether each is in percent. A total and its parts are tied to their levels, and stay."""
    summed = {
        name for total, one in target_spec(model).totals.items() for name in (total, *one.parts)
    }
    return {
        name: name in model.percent_rates
        for name, kind in model.aggregation.items()
        if model.unwind and kind in UNWOUND and name not in summed
    }


def check_settings(model: "DFM") -> None:
    """Refuse a bad setting by name, and put each good one into its plain form."""
    _check_size(model)
    _check_prior(model)
    _check_restrictions(model)
    _check_options(model)
    _check_exclude(model)
    _check_totals(model)


def _lag_count(model: "DFM") -> int:
    return model.factor_lags or model.loading_lags + 1


def _set(model: "DFM", name: str, checker: Any, *limits: Any) -> None:
    object.__setattr__(model, name, checker(name, getattr(model, name), *limits))


def _check_size(model: "DFM") -> None:
    _set(model, "factors", check.whole_number, 1, _MOST_FACTORS)
    _set(model, "loading_lags", check.whole_number, 0, _MOST_LAGS)
    if model.factor_lags is None:
        object.__setattr__(model, "factor_lags", model.loading_lags + 1)
    _set(model, "factor_lags", check.whole_number, 1, _MOST_LAGS + 1)
    _set(model, "aggregation", check.table)
    for name, kind in model.aggregation.items():
        check.choice(f'aggregation of "{name}"', kind, AGGREGATIONS)
    _set(model, "blocks", check.table)
    blocks = {k: check.whole_number(f"blocks.{k}", n, 1) for k, n in model.blocks.items()}
    object.__setattr__(model, "blocks", blocks)
    total = sum(blocks.values())
    if model.blocks and model.factors not in (1, total):
        raise ValueError(f"factors is {model.factors}, but the blocks have {total}. Leave it out.")
    object.__setattr__(model, "factors", total or model.factors)


def _check_prior(model: "DFM") -> None:
    for name in ("loading", "transition"):
        _set(model, f"{name}_shrinkage", check.number_above, 0)
        _set(model, f"{name}_lag_decay", check.number_above, 0, True)
    for name in ("noise_prior_dof", "noise_prior_scale"):
        if hasattr(getattr(model, name), "items"):
            _set(model, name, check.table)
            for series, value in getattr(model, name).items():
                check.number_above(f'{name} of "{series}"', value, 0)
        else:
            _set(model, name, check.number_above, 0)
    for name, size in (
        ("loading_prior_cov", model.factors * (model.loading_lags + 1)),
        ("transition_prior_cov", model.factors * _lag_count(model)),
        ("initial_cov", None),
    ):
        if getattr(model, name) is not None:
            _set(model, name, check.covariance, size)


def _check_restrictions(model: "DFM") -> None:
    _set(model, "identify", check.names)
    if len(model.identify) > model.factors:
        raise ValueError(
            f"identify names {len(model.identify)} series for {model.factors} factor(s). "
            "Name at most one for each factor."
        )
    memberships = check.table("series_blocks", model.series_blocks)
    for series, blocks in memberships.items():
        memberships[series] = check.names(f'series_blocks of "{series}"', blocks)
        for block in blocks:
            check.choice(f'block of "{series}"', block, model.blocks)
    object.__setattr__(model, "series_blocks", memberships)
    owners = [block for block, count in model.blocks.items() for _ in range(count)]
    for series, block in zip(model.identify, owners, strict=False):
        if block not in memberships.get(series, ()):
            raise ValueError(f'identify: "{series}" is not in "{block}", its factor\'s block.')
    check.choice("rotation", model.rotation, ("principal", "varimax", "none"))
    _set(model, "restarts", check.whole_number, 0)
    _set(model, "seed", check.whole_number, 0)


def _check_options(model: "DFM") -> None:
    for name in ("ar_noise", "volatility", "target_equation", "moving_mean", "pool", "unwind"):
        _set(model, name, check.flag)
    for name in ("targets", "predictors", "percent_rates"):
        _set(model, name, check.names)
    _set(model, "forecast_tolerance", check.number_above, 0, True)
    if model.predictors and not (model.target_equation or model.pool):
        raise ValueError("predictors are for the target equation. Set target_equation too.")
    for series in model.predictors:
        if (kind := model.aggregation.get(series, MONTHLY)) != MONTHLY and not model.pool:
            raise ValueError(
                f'predictors: "{series}" is {kind}, and the target equation takes only monthly '
                "series. Set pool, or leave it out."
            )
    for name in ("noise_tail_dof", "shock_tail_dof"):
        if getattr(model, name) != 0:
            _set(model, name, check.number_above, 2)


def _check_exclude(model: "DFM") -> None:
    if not isinstance(model.exclude, list | tuple):
        raise ValueError(
            f'exclude must be a list, such as ["2020-03/2020-12"], not {model.exclude!r}.'
        )
    for span in model.exclude:
        months_of(span)
    object.__setattr__(model, "exclude", tuple(model.exclude))


def _check_totals(model: "DFM") -> None:
    totals = {}
    for total, given in check.table("totals", model.totals).items():
        place = f'totals of "{total}"'
        if model.targets and total not in model.targets:
            raise TotalsError(f"{place}: a total must be a target. Add it to targets.")
        table = check.table(place, given)
        for key in table:
            check.choice(f"{place}, key", key, (*_KINDS_OF_PARTS, "weights", "indicators"))
        kinds = {key: check.names(f"{place}: {key}", table.get(key, ())) for key in _KINDS_OF_PARTS}
        parts = check.names(f"{place}: it", [part for some in kinds.values() for part in some])
        weights = _checked_weights(place, table.get("weights", {}))
        if weights and parts:
            raise TotalsError(f"{place}: weights take the place of add, subtract and changes.")
        parts += tuple(weights)
        if not parts or total in parts:
            raise TotalsError(
                f"{place}: name its parts under add, subtract, changes or weights, not itself."
            )
        if "residual" in parts:
            raise TotalsError(f'{place}: "residual" is what the parts leave. Rename that series.')
        indicators = check.table(f"{place}: indicators", table.get("indicators", {}))
        for part, named in indicators.items():
            check.choice(f"{place}: indicators, part", part, parts)
            indicators[part] = check.names(f'{place}: indicators of "{part}"', named)
            for series in indicators[part]:
                kind = model.aggregation.get(series, MONTHLY)
                if AGGREGATIONS[kind].months > 1:
                    raise TotalsError(f'{place}: "{series}" is {kind}. Indicators must be monthly.')
                if model.predictors and series not in model.predictors:
                    raise TotalsError(f'{place}: add the indicator "{series}" to predictors too.')
        totals[total] = (
            kinds | {"indicators": indicators} | ({"weights": weights} if weights else {})
        )
    object.__setattr__(model, "totals", totals)


def _checked_weights(place: str, given: Any) -> dict[Any, Any]:
    weights = check.table(f"{place}: weights", given)
    if all(isinstance(weight, str) for weight in weights.values()):
        return weights
    if any(isinstance(weight, str) for weight in weights.values()):
        raise TotalsError(
            f"{place}: give every part's weight as a number, or every one as a series."
        )
    for part, weight in weights.items():
        weights[part] = check.number_above(f'{place}: the weight of "{part}"', weight, 0)
    if sum(weights.values()) > MOST_WEIGHT:
        raise TotalsError(
            f"{place}: the weights sum to {sum(weights.values()):g}. Give shares of 1, such as "
            "0.79 for 79%, and no part that another holds already."
        )
    return weights


def check_names(model: "DFM", data: Data) -> None:
    columns = set(data.columns)
    for name, setting in model.named_series().items():
        if name not in columns:
            check.choice(f"{setting}, series", name, data.columns)
    for name in data.names if model.blocks else ():
        if not model.series_blocks.get(name):
            raise ValueError(f'Series "{name}" is in no block. Give it one in series_blocks.')
