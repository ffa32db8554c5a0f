"""What `init` proposes for real panels from their values alone: every name is hidden.

The classes are model-labelled, from each panel's own groups and transforms.
"""

import argparse
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import pandas as pd

from benchmarks.data import real_data
from flows.scaffold.proposals import propose
from flows.sources.batch import Batch, Context
from flows.sources.files.reader import read_file
from flows.system.grid import ReadOptions

TUNED = ("brazil", "euro_area_2009", "france", "germany", "uk", "us_weekly")
# These played no part in choosing the rules.
SET_ASIDE = ("australia", "japan", "slovakia", "spain", "fred_md", "us_components")
_FILES = {
    "us_weekly": "us_weekly/vintages.csv.gz",
    "us_components": "us_components/components.csv.gz",
    "fred_md": "fred_md/2020-01.csv.gz",
}
_ACTIVITY_GROUPS = ("GDP", "Production", "Turnover", "Sales", "Trade", "Orders")
# For the series whose panel has no groups, or groups that mix activity with other things.
_ACTIVITY_NAMES = re.compile(
    "ibc_|pim_|pmc_|pms_volume|ipea_|energia_|anp_|secex_|(ex|im)portacoes|ip_|us_ip$|IP|INDPRO|"
    "GDPC1|A261|DGORDER|RSAFS|BOPT|TTLCONS|PCEC96|AMDMVS|AMDMNO|ANDENO|ACOGNO|DPCERA|CMRMT|RETAIL|"
    "ROUTPUT|RCON|RINV[BR]|REX|RIMP|RG"
)
_SURVEY_NAMES = re.compile("focus_|us_.*_exp|UMCSENT")
# The prefixes or suffixes of the series of one survey.
_ONE_SURVEY = re.compile("^(ecs|pms|nab|aig|focus)_|^PMI|IX$|_sk$|^(?=CURRENT|FUTURE)")
_GROWTH_RATES = ("log_diff", "pct_change", "yoy")


def read_panel(panel: str) -> tuple[Batch, pd.DataFrame]:
    path = real_data(_FILES.get(panel, f"world/{panel}/data.csv.gz"))
    batch = read_file(path, panel, ReadOptions(), Context(date.today()))
    table = pd.DataFrame.from_dict(batch.described, orient="index").reset_index(names="series")
    if not batch.described:
        table = pd.read_csv(path.with_name("series.csv"))
    return batch, table.reindex(columns=["series", "group", "transform", "release_lag_days"])


def judge(panel: str) -> Iterator[dict[str, object]]:
    batch, table = read_panel(panel)
    hidden = {name: f"s{number}" for number, name in enumerate(table["series"])}
    rows = batch.rows.assign(series=batch.rows["series"].map(hidden)).dropna(subset="series")
    proposals = propose([replace(batch, rows=rows, described={})], [], date.today())
    by_name = {item.series.series: item for item in proposals}
    for row in table.itertuples():
        proposal = by_name[hidden[row.series]]
        item, kind, right = proposal.series, "other", True
        if row.group == "Surveys" or _SURVEY_NAMES.match(row.series):
            kind, right = "surveys", item.transform in ("none", "diff")
        elif row.group in _ACTIVITY_GROUPS or _ACTIVITY_NAMES.match(row.series):
            kind, right = "activity", item.transform in _GROWTH_RATES
            if row.transform == "none":  # It is a growth rate already, and must be left as one.
                kind, right = "rates", (item.transform, item.measure) == ("none", "growth")
        survey = _ONE_SURVEY.search(row.series) if kind == "surveys" else None
        yield {
            "panel": panel,
            "series": row.series,
            "class": kind,
            "right": right,
            "transform": item.transform,
            "measure": item.measure,
            "doubtful": bool(proposal.warnings),
            "survey": survey and f"{panel} {survey[0]}",
            "lag_error": abs(item.release_lag_days - row.release_lag_days),
        }


def summarise(judged: pd.DataFrame) -> dict[str, str]:
    def share(right: pd.Series) -> str:
        return f"{right.sum()} of {len(right)} ({right.mean():.0%})" if len(right) else ""

    alike = judged.groupby("survey")["transform"].nunique() == 1
    kinds = ("activity", "surveys", "rates")
    lag_error = judged["lag_error"].dropna()
    return {kind: share(judged.loc[judged["class"] == kind, "right"]) for kind in kinds} | {
        "surveys alike": share(alike),
        "in doubt": share(judged["doubtful"]),
        "median lag error": f"{lag_error.median():.0f}" if len(lag_error) else "",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuned", action="store_true", help="Leave out the panels set aside.")
    lots = {"tuned": TUNED} | ({} if parser.parse_args().tuned else {"set aside": SET_ASIDE})
    for lot, panels in lots.items():
        judged = pd.DataFrame([row for panel in panels for row in judge(panel)])
        table = {panel: summarise(rows) for panel, rows in judged.groupby("panel")}
        print(pd.DataFrame(table | {f"all {lot}": summarise(judged)}).T.to_string(), end="\n\n")
        wrong = judged.loc[~judged["right"], "panel":"doubtful"].drop(columns="right")
        print(wrong.to_string(index=False) if len(wrong) else "None is wrong.", end="\n\n")


if __name__ == "__main__":
    main()
