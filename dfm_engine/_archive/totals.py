"""A total's accounts and the sum of its parts, to plain data and back."""

from typing import Any

import numpy as np

from dfm_engine._forecasters.parts.accounts import Accounts
from dfm_engine._forecasters.parts.equation import Equation
from dfm_engine._forecasters.parts.summed import Sum
from dfm_engine._numerics.arrays import Array


def write_accounts(accounts: Accounts) -> dict[str, Any]:
    return {
        "row": accounts.row,
        "rows": accounts.rows.tolist(),
        "is_change": accounts.is_change.tolist(),
        "shares": accounts.shares.tolist(),
        "units": accounts.units.tolist(),
        "in_logs": accounts.in_logs.tolist(),
        "variances": accounts.variances.tolist(),
        "rest": accounts.rest,
        "months": accounts.months.tolist(),
        "published": accounts.published.tolist(),
    }


def read_accounts(stored: dict[str, Any]) -> Accounts:
    return Accounts(
        row=stored["row"],
        rows=np.array(stored["rows"]),
        is_change=np.array(stored["is_change"]),
        shares=np.array(stored["shares"]),
        units=np.array(stored["units"]),
        in_logs=np.array(stored["in_logs"]),
        variances=np.array(stored["variances"]),
        rest=stored["rest"],
        months=np.array(stored["months"]),
        published=np.array(stored["published"]),
    )


def write_sum(summed: Sum) -> dict[str, Any]:
    """All but the slopes: the equations', and its own, which go with the other members'."""
    return {
        "row": summed.row,
        "step": summed.step,
        "equations": [
            [one.row, one.intercept, one.lag_slope, one.lag_limit] for one in summed.equations
        ],
        "shares": summed.shares.tolist(),
        "is_change": summed.is_change.tolist(),
        "calm_gains": summed.calm_gains.tolist(),
        "crash_gains": summed.crash_gains.tolist(),
        "error_cov": summed.error_cov.tolist(),
    }


def read_sum(stored: dict[str, Any], slopes: Array, of_equations: Array) -> Sum:
    equations = zip(stored["equations"], of_equations, strict=True)
    return Sum(
        row=stored["row"],
        step=stored["step"],
        equations=tuple(
            Equation(row, intercept, by_month, lag_slope, lag_limit)
            for (row, intercept, lag_slope, lag_limit), by_month in equations
        ),
        shares=np.array(stored["shares"]),
        is_change=np.array(stored["is_change"]),
        calm_gains=np.array(stored["calm_gains"]),
        crash_gains=np.array(stored["crash_gains"]),
        error_cov=np.array(stored["error_cov"]),
        slopes=slopes,
    )
