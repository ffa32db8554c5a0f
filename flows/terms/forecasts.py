"""What every stored forecast comes with: its intervals, and the benchmarks made beside it."""

from dataclasses import dataclass

LEVELS = (50, 75, 90, 95)
BOUNDS = [f"{side}_{level}" for level in LEVELS for side in ("lower", "upper")]
# Runs stored by release 3873822 lack the last three, so scores do without them.
SUMMARY = ["forecast", "sd", *BOUNDS, "lower_68", "upper_68", "prob_below_zero"]


@dataclass(frozen=True)
class Benchmark:
    """`name` is stored, and `suffix` ends the names of its columns in `evaluate`."""

    name: str
    suffix: str


HISTORICAL_MEAN = Benchmark("historical_mean", "mean")
AUTOREGRESSION = Benchmark("autoregression", "ar")
BENCHMARKS = {benchmark.name: benchmark for benchmark in (HISTORICAL_MEAN, AUTOREGRESSION)}
