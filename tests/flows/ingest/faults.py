"""A source with many series, each with random faults, as snapshots or as a feed of changes."""

import numpy as np
import pandas as pd

from flows.project.project import load_project
from flows.steps.ingest import ingest
from storage.store import open_store
from tests.projects import Folder

MONTHS = pd.period_range("2012-01", "2020-12", freq="M", name="date")
DAYS = [f"2020-{month:02}-15" for month in range(1, 8)]
TRANSFORMS = ["log_diff", "log_diff", "yoy", "diff", "none"]
FAULTS = {
    "empty": lambda s: s * np.nan,
    "short": lambda s: s.tail(10),
    "slipped": lambda s: s.shift(-2),
    "thousands": lambda s: s * 1000,
    "rebased": lambda s: s * 1.3,
    "spliced": lambda s: s.where(s.index < "2018-01", s * 1000),
    "last in thousands": lambda s: s.where(s.index < s.index[-1], s * 1000),
    "future": lambda s: pd.concat([s, pd.Series(s.iloc[-1], [s.index[-1] + 4])]),
    "zero": lambda s: s.where(s.index != "2019-03", 0),
    "withdrawn": lambda s: s.where(s.index != "2015-05"),
}


class Source:
    """`files[day]` is what it delivers on a day. A fault passes or lasts."""

    def __init__(self, seed, layout, count=30):
        random = np.random.default_rng(seed)
        self.names = [f"s{number}" for number in range(count)]
        self.table = "series,frequency,transform\n" + "".join(
            f"{name},M,{random.choice(TRANSFORMS)}\n" for name in self.names
        )
        columns = {name: self._vintages(random) for name in self.names}
        wide = {
            day: pd.DataFrame({name: own[day] for name, own in columns.items()}).round(3)
            for day in DAYS
        }
        self.files, said = {}, None
        for day, frame in wide.items():
            frame = frame.rename_axis("date")
            rows = frame.melt(var_name="series", ignore_index=False).dropna().reset_index()
            changes = rows
            if said is not None:
                changes = rows.merge(said, "outer", ["date", "series"], suffixes=("", "_"))
                changes = changes[changes["value"] != changes.pop("value_")]
            said = rows
            feed = changes.assign(vintage=day).set_index("date").to_timestamp()
            self.files[day] = feed if layout == "feed" else frame

    @staticmethod
    def _vintages(random):
        true = pd.Series(100 * np.exp(random.normal(0.003, 0.005, len(MONTHS)).cumsum()), MONTHS)
        vintages = {}
        for day in DAYS:
            vintages[day] = true[: pd.Period(day, "M") - random.integers(1, 3)].copy()
            vintages[day].iloc[-1] += random.choice([0, 0.2])
        for fault in random.choice(list(FAULTS), random.integers(0, 3)):
            # A series with no other vintage than one with a zero is refused.
            first = random.integers(0 if fault != "zero" else 1, len(DAYS))
            for day in DAYS[first : first + random.choice([1, 1, 2, len(DAYS)])]:
                vintages[day] = FAULTS[fault](vintages[day])
        return vintages

    def project(self, root, days=()):
        project = Folder(root, dates=[], head='targets = ["s0"]\nseries = "series.csv"\n')
        project.write("series.csv", self.table)
        project.edit("nowcast.toml", "[models", '[[sources]]\npath = "data/*"\n[models')
        for day in days:
            project.add(day, self.files[day])
        return project


def take_in(project, **options):
    """Without publishing, which is slower."""
    return ingest(load_project(project.root), **options)


def stored(project, day="9999-12-31"):
    """The observations, findings and changes of units that the store has up to a day."""
    queries = {
        "observations": "FROM observations",
        "findings": "SELECT * REPLACE (CASE WHEN held_until <= '{day}' THEN held_until END AS "
        "held_until) FROM data_issues",
        "cuts": "FROM cut_log",
    }
    with open_store(project.root / "store") as store:
        return {
            name: store.ask(f"{query} WHERE vintage <= '{{day}}' ORDER BY ALL".format(day=day))[1]
            for name, query in queries.items()
        }
