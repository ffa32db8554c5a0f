"""A fit as compact bytes. Stored fits must keep opening, so this format may only be added to.

The bytes hold all of q. Of the data they hold the mask, which with q(theta) and the weights
gives q(F)'s precision, and the few values that predictions read directly.
"""

import io
import json
import zipfile
from dataclasses import fields, replace
from typing import Any

import numpy as np

from dfm_engine._factor.errors import Tails
from dfm_engine._factor.noise import Persistence
from dfm_engine._factor.parameters import Loadings, Transition
from dfm_engine._factor.solution import Equation, Solution, pose
from dfm_engine._factor.volatility import Volatility
from dfm_engine._fitting.ascent import Estimate
from dfm_engine._fitting.start import neutral_weights
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Calendar, Data, last_observed

_FORMAT = 1
_LEARNT: dict[type, tuple[str, ...]] = {
    Persistence: ("linear", "quadratic"),
    Tails: ("weight",),
    Volatility: ("energy",),
}


def pack(solution: Solution, extras: dict[str, Any]) -> bytes:
    data, estimate = solution.data, solution.estimate
    loadings = estimate.loadings
    header = {
        "format": _FORMAT,
        "settings": {
            # JSON would turn a series' name into text if it were a key.
            name: {"items": list(value.items())} if isinstance(value, dict) else value
            for name, value in solution.model.settings().items()
        },
        "columns": data.columns,
        "calendar": [data.calendar.first, data.calendar.style],
        "log_det": loadings.log_det,
        "equations": list(solution.equations),
        "extras": extras,
    }
    lower = np.tril_indices(solution.layout.width)
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "source": data.source,
        "mask": data.mask,
        "values": np.where(_read_directly(solution), data.values, 0.0),
        "centre": data.centre,
        "scale": data.scale,
        "loading_mean": loadings.mean,
        "loading_cov": loadings.cov[:, *lower],
        "noise_dof": loadings.dof,
        "noise_scale": loadings.scale,
        "transition_mean": estimate.transition.mean,
        "transition_cov": estimate.transition.cov,
        "path_mean": solution.path.mean,
    }
    for name, part in estimate.weights.parts.items():
        arrays |= {f"{name}_{item}": getattr(part, item) for item in _LEARNT[type(part)]}
    for row, equation in solution.equations.items():
        arrays |= {f"equation_{row}_{name}": value for name, value in vars(equation).items()}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def unpack(packed: bytes) -> tuple[Solution, dict[str, Any]]:
    from dfm_engine._model import DFM  # The model makes fits, and so imports this module.

    if not zipfile.is_zipfile(io.BytesIO(packed)):
        raise ValueError("These bytes are not a whole fit from `Fit.to_bytes`.")
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    if header["format"] > _FORMAT:
        raise ValueError(
            "This fit was saved by a newer version of dfm-nowcast. Upgrade to read it."
        )
    settings: dict[str, Any] = {
        name: dict(value["items"]) if isinstance(value, dict) else value
        for name, value in header["settings"].items()
    }
    model = DFM(**settings)
    data = Data(
        **{name: arrays[name] for name in ("values", "mask", "centre", "scale", "source")},
        columns=tuple(header["columns"]),
        calendar=Calendar(*header["calendar"]),
    )
    problem = pose(model, data)
    n, width = problem.layout.free.shape
    cov, lower = np.zeros((n, width, width)), np.tril_indices(width)
    cov[:, *lower] = cov[:, *lower[::-1]] = arrays["loading_cov"]
    weights = neutral_weights(model, problem.layout, data.mask)
    for name, part in weights.parts.items():
        learnt = {item: arrays[f"{name}_{item}"] for item in _LEARNT[type(part)]}
        weights = replace(weights, **{name: replace(part, **learnt)})  # type: ignore[arg-type]
    estimate = Estimate(
        Loadings(
            arrays["loading_mean"],
            cov,
            arrays["noise_dof"],
            arrays["noise_scale"],
            header["log_det"],
        ),
        Transition(arrays["transition_mean"], arrays["transition_cov"]),
        weights,
    )
    path = replace(problem.infer_factors(estimate)[0], mean=arrays["path_mean"])
    equations = {
        row: Equation(*(arrays[f"equation_{row}_{item.name}"][()] for item in fields(Equation)))
        for row in header["equations"]
    }
    return Solution(model, data, problem, estimate, path, equations), header["extras"]


def _read_directly(solution: Solution) -> Array:
    """The months that an equation's open periods reach back to, and each last value before them."""
    reaches = (
        solution.last[row] - len(solution.layout.group_of(row).taps) for row in solution.equations
    )
    first, months = (
        max(min(reaches, default=solution.data.months), 1),
        np.arange(solution.data.months),
    )
    needed: Array = (months >= first) | (
        months == last_observed(solution.data.mask[:, :first])[:, None]
    )
    return needed
