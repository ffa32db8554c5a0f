"""The CPU time of seasonal adjustment over a backfill, with X-13's own included."""

import os
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.data import real_data
from flows.panel.seasonal import adjust, is_plainly_seasonal

FOLDERS = ("world/brazil", "year_on_year/russia", "inflation/germany", "inflation/spain")
# They hold a choice of the model, and a crash that comes after it.
VINTAGES = pd.period_range("2019-12", "2020-11", freq="M")


def seasonal_series() -> Iterator[pd.Series]:
    for folder in FOLDERS:
        data = pd.read_csv(real_data(folder) / "data.csv.gz", parse_dates=["period"])
        for name, rows in data.groupby("series"):
            months = rows.set_index(rows["period"].dt.to_period("M"))["value"]
            is_monthly = months.index.is_unique and VINTAGES.isin(months.index).all()
            if is_monthly and (name == "HICP" or is_plainly_seasonal(months.to_numpy(), 12)):
                yield months.resample("M").first()


def main() -> None:
    seconds, methods = [], Counter()
    for series in seasonal_series():
        first = series.index[0].ordinal + 1970 * 12
        for vintage in VINTAGES:
            before = sum(os.times()[:4])
            methods[adjust(series[:vintage].to_numpy(), first, 12, None).method] += 1
            seconds.append(sum(os.times()[:4]) - before)
    print(f"{len(seconds) // len(VINTAGES)} series, {len(VINTAGES)} vintages each: {dict(methods)}")
    print(
        f"median {np.median(seconds):.2f} s, mean {np.mean(seconds):.2f}, most {max(seconds):.2f}"
    )


if __name__ == "__main__":
    main()
