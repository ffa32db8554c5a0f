"""The share of Gibbs draws inside the 95% intervals, for models as users fit them.

Where nothing identifies the factors, each draw is rotated to where its loadings are nearest to
those that are shown. Chains are kept in a folder, if one is given, and not run again.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes

from benchmarks.data import fred_md
from benchmarks.option_sampler import chain
from benchmarks.world import load_economy
from dfm_engine import DFM, Fit
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import single_threaded
from flows.panel.panel import build_panel

KEPT = 2500
Case = tuple[DFM, pd.DataFrame]


def economy(name: str, model: DFM) -> Case:
    with tempfile.TemporaryDirectory() as folder:
        panel = build_panel(*load_economy(Path(folder), name))
    return replace(model, aggregation=panel.aggregation), panel.frame


def in_blocks(model: DFM, frame: pd.DataFrame) -> Case:
    """Every series loads on two factors, and every third one on another."""
    members = {name: ["all", "some"][: 1 + (at % 3 == 0)] for at, name in enumerate(frame)}
    blocks = {"all": 2, "some": 1}
    return DFM(aggregation=model.aggregation, blocks=blocks, series_blocks=members), frame


def identified(model: DFM, frame: pd.DataFrame) -> Case:
    """As `validate` and the paper have it."""
    return model.validate(frame, 100).model, frame


def fred(housing_in_changes: bool = False) -> pd.DataFrame:
    frame = fred_md("2023-11").loc["2000-01":"2021-06"]
    housing = frame.filter(regex="^HOUST|^PERMIT")
    return frame.assign(**housing.diff()) if housing_in_changes else frame


# Each case, and the length of its chain. France and Japan played no part in the design.
CASES: dict[str, tuple[Callable[[], Case], int]] = {
    "large": (lambda: identified(DFM(2, 2), fred()), 100_000),
    "large_diff": (lambda: identified(DFM(2, 2), fred(housing_in_changes=True)), 30_000),
    "large_free": (lambda: (DFM(2, 2), fred()), 40_000),
    "germany_free": (lambda: economy("germany", DFM(2)), 20_000),
    "germany_blocks": (lambda: in_blocks(*economy("germany", DFM())), 20_000),
    "germany_exclude": (lambda: economy("germany", DFM(2, exclude=["2020-03/2020-12"])), 20_000),
    "germany_preset": (lambda: economy("germany", DFM.recommended()), 10_000),
    "brazil_preset": (lambda: economy("brazil", DFM.recommended(seed=2)), 5000),
    "france_free": (lambda: economy("france", DFM(2)), 20_000),
    "japan_free": (lambda: economy("japan", DFM(2)), 20_000),
    "france_preset": (lambda: economy("france", DFM.recommended()), 7500),
    "japan_preset": (lambda: economy("japan", DFM.recommended()), 7500),
}


@single_threaded
def sample(fit: Fit, draws: int) -> dict[str, Array]:
    """Some of the draws after the first tenth, stacked."""
    kept = list(
        islice(
            chain(fit._solution, np.random.default_rng(0)), draws // 10, draws, draws // KEPT or 1
        )
    )
    return {name: np.array([getattr(draw, name) for draw in kept]) for name in vars(kept[0])}


def as_shown(fit: Fit, drawn: dict[str, Array]) -> dict[str, Array]:
    """(draws, rows of `Fit.intervals`) for each kind, rotated to the fit's orientation."""
    solution, count = fit._solution, len(drawn["path"])
    layout, r, order = solution.layout, solution.layout.factors, np.argsort(solution.data.source)
    loadings, mean = drawn["loadings"].reshape(count, -1, r), solution.estimate.loadings.mean
    turns = np.zeros((count, r, r))
    for turn, draw in zip(turns, loadings, strict=True):
        for family in solution.problem.freedom.families:
            nearest = orthogonal_procrustes(draw[:, family], mean.reshape(-1, r)[:, family])[0]
            turn[np.ix_(family, family)] = nearest
    turns = turns @ fit._rotation.T
    transition = (turns.swapaxes(1, 2) @ drawn["transition"]).reshape(count, -1, r) @ turns
    factors = drawn["path"].reshape(count, -1, r)[:, layout.presample :] @ turns
    return {
        "factors": factors.reshape(count, -1),
        "loadings": (loadings @ turns).reshape(count, *mean.shape)[:, order][:, layout.free[order]],
        "transitions": transition.reshape(count, -1),
    }


def coverage(fit: Fit, drawn: dict[str, Array]) -> dict[tuple[str, str], float]:
    """In percent: the mean over each kind, and the least of any one corrected interval."""
    shares = {}
    for kind, draws in as_shown(fit, drawn).items():
        for label, corrected in (("q", False), ("corrected", True)):
            table = fit.intervals(kind, corrected=corrected)  # type: ignore[arg-type]
            lower, upper = table[["lower", "upper"]].to_numpy().T
            inside = 100 * ((lower <= draws) & (draws <= upper)).mean(axis=0)
            shares[kind, label] = inside.mean()
        shares[kind, "least"] = inside.min()
    return shares


def scale_check(fit: Fit, drawn: dict[str, Array]) -> dict[tuple[str, str], float]:
    """Why q misses draws: each factor's scale varies among them, which q does not let it do."""
    table, r = fit.intervals("factors", corrected=False), fit.model.factors
    mean, sd = (table[column].to_numpy().reshape(-1, r) for column in ("mean", "sd"))
    draws = as_shown(fit, drawn)["factors"].reshape(-1, *mean.shape)
    scales = (draws * mean).sum(axis=1, keepdims=True) / (mean**2).sum(axis=0)
    return {
        ("scale", "sd %"): 100 * scales.std(axis=0).mean(),
        ("scale", "factor over q's sd"): np.sqrt(np.mean((mean / sd) ** 2)),
        ("scale", "q without it"): 100 * np.mean(np.abs(draws / scales - mean) < 1.96 * sd),
    }


def main(names: list[str], folder: Path) -> None:
    rows = {}
    for name in names:
        load, draws = CASES[name]
        (model, frame), file = load(), folder / f"{name}.npz"
        fits = {way: replace(model, rotation=way).fit(frame) for way in ("principal", "varimax")}
        if not file.exists():
            np.savez(file, **sample(fits["principal"], draws))  # type: ignore[arg-type]
        with np.load(file) as stored:
            drawn = dict(stored)
        for way, fit in fits.items():
            rows[name, way] = coverage(fit, drawn) | scale_check(fit, drawn)
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--chains", type=Path, help="the folder that keeps the chains")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.cases, arguments.chains or Path(scratch))
