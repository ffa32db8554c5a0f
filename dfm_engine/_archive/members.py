"""Each kind of member, to plain data and named arrays, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dfm_engine._archive.totals import read_sum, write_sum
from dfm_engine._forecasters.member import ByPeriod, Lag, Linear, Member, StandIn
from dfm_engine._forecasters.members.rates import OnRates
from dfm_engine._forecasters.parts.summed import Sum
from dfm_engine._numerics.arrays import Array


def write_member(member: Member) -> tuple[dict[str, Any], dict[str, Array]]:
    """All but its `slopes`, which are stored with the other members'."""
    name = member.name
    if isinstance(member, Sum):
        of_parts = np.array([one.slopes for one in member.equations])
        return {"name": name, "sum": write_sum(member)}, {"slopes_of_parts": of_parts}
    if isinstance(member, OnRates):
        plain = {"name": name, "intercept_of_rates": member.intercept}
        return plain, {"on_rates": member.on_rates, "sums_of_rates": member.sums}
    if isinstance(member, ByPeriod):
        written = [write_member(one) for one in member.members]
        arrays = {
            f"{key}_{at}": array
            for at, one in enumerate(member.members)
            for key, array in (written[at][1] | {f"slopes_in_{name}": one.slopes}).items()
        }
        arrays[f"next_slopes_in_{name}"] = np.array([*member.next_slopes.values()])
        by_period = [plain for plain, _ in written]
        return {"name": name, "months": member.months, "by_period": by_period}, arrays
    assert isinstance(member, Linear)
    arrays, stand_in = {}, member.stand_in
    if member.by_month is not None:
        arrays[f"by_month_in_{name}"] = member.by_month
    if stand_in:
        arrays[f"importance_in_{name}"] = stand_in.importance
        arrays[f"scaling_in_{name}"] = np.array([stand_in.centres, stand_in.scales])
    plain = {
        "name": name,
        "intercept": member.intercept,
        "lag_slope": member.lag.slope,
        "centre": member.lag.centre,
        "lag_limit": member.lag.limit,
        "reach": member.reach,
        "on_factors": member.on_factors,
        "noise_mean": member.noise_mean,
        "stand_in": stand_in and [stand_in.least_share, stand_in.loudest],
    }
    return plain, arrays


def read_member(
    stored: dict[str, Any], target: dict[str, Any], slopes: Array, array: Callable[[str], Array]
) -> Member:
    if "sum" in stored:
        return read_sum(stored["sum"], slopes, array("slopes_of_parts"))
    if "intercept_of_rates" in stored:
        on_rates, sums = array("on_rates"), array("sums_of_rates")
        return OnRates(
            stored["name"], target["row"], stored["intercept_of_rates"], slopes, on_rates, sums
        )
    if "by_period" in stored:

        def of_period(at: int) -> Linear:
            def own(key: str) -> Array:
                return array(f"{key}_{at}")

            slopes = own(f"slopes_in_{stored['name']}")
            return _read_linear(stored["by_period"][at], target, slopes, own)

        months = tuple(stored["months"])
        next_slopes = array(f"next_slopes_in_{stored['name']}")
        return ByPeriod(months, tuple(map(of_period, range(len(months)))), next_slopes.copy)
    return _read_linear(stored, target, slopes, array)


def _read_linear(
    stored: dict[str, Any], target: dict[str, Any], slopes: Array, array: Callable[[str], Array]
) -> Linear:
    # Format 2 kept the lag's centre and limit with the target.
    name, with_lag, stand_in = stored["name"], target | stored, None
    if stored["stand_in"] is not None:
        centres, scales = array(f"scaling_in_{name}")
        stand_in = StandIn(array(f"importance_in_{name}"), centres, scales, *stored["stand_in"])
    return Linear(
        name=name,
        row=target["row"],
        intercept=stored["intercept"],
        slopes=slopes,
        lag=Lag(stored["lag_slope"], with_lag["centre"], with_lag["lag_limit"]),
        by_month=array(f"by_month_in_{name}") if stored.get("reach") else None,
        on_factors=stored["on_factors"],
        noise_mean=stored["noise_mean"],
        stand_in=stand_in,
    )
