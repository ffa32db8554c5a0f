"""The paper's comparison with Gibbs sampling, on FRED-MD, and the sampler's time at its sizes.

`coverage_95` is for the intervals of q, as in the paper, and `corrected_95` for `Fit.intervals`.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.data import fred_md, simulated
from dfm_engine import DFM

MONTHS = 258


def main(draws: int) -> None:
    whole = fred_md("2023-11").loc["2000-01":"2021-06"]  # The paper's months.
    spread_out = whole.iloc[:, np.linspace(0, whole.shape[1] - 1, 25).round().astype(int)]
    cases = {
        "FRED-MD, small": (DFM(), spread_out),
        "FRED-MD, large": (DFM(2, 2), whole),
        "simulated, the paper's large size": (DFM(2, 2), simulated(250, MONTHS, 2, 2)),
    }
    for name, (model, frame) in cases.items():
        found = model.validate(frame, draws)
        print(
            f"\n{name}: {frame.shape[1]} series x {len(frame)} months, identified by "
            f"{', '.join(found.model.identify)}\nvariational {found.variational_seconds:.3f} s, "
            f"{draws:,} Gibbs draws {found.gibbs_seconds:.1f} s"
        )
        with pd.option_context("display.float_format", "{:.4f}".format):
            print(found.table.pivot_table("value", "block", "statistic", sort=False).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200_000)
