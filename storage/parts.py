"""The parts of a run that it shares with other runs, where they came out the same."""

from typing import Literal, get_args

# The fit and its parameters, which `prune` drops.
PrunedPart = Literal[
    "fits", "factors", "loadings", "transitions", "noise", "outliers", "volatility", "equations"
]
SharedPart = Literal[
    "forecasts",
    "benchmarks",
    "members",
    "contributions",
    "outlook",
    "monthly_paths",
    "calendar",
    "availability",
    "elbo",
    PrunedPart,
]
PRUNED_PARTS, SHARED_PARTS = get_args(PrunedPart), get_args(SharedPart)

_VIEW = """
CREATE OR REPLACE VIEW _run_{part} AS
SELECT held.* REPLACE (link.run_id AS run_id)
FROM run_{part} AS held JOIN part_log AS link ON link.part = '{part}' AND held_by = held.run_id;
"""


def part_views() -> str:
    """`_run_<part>` has every run's rows. Read that, as the table has shared rows only once."""
    return "".join(_VIEW.format(part=part) for part in SHARED_PARTS)
