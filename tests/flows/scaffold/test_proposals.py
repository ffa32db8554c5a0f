from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from flows.project.project import load_project
from flows.scaffold.proposals import propose
from flows.sources.batch import Batch
from tests.flows.scaffold.test_init import opened
from tests.projects import LAGS, nowcast, vintage

MONTHS = pd.date_range("2000-01-01", "2023-12-01", freq="MS")
TODAY = date(2026, 1, 1)


def cycle(seed, memory):
    path = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=len(MONTHS)))
    return pd.Series(path / path.std(), MONTHS)


def batch(columns, frequency="M", known=TODAY):
    rows = pd.DataFrame(columns).rename_axis("period").melt(ignore_index=False, var_name="series")
    rows = rows.dropna().reset_index().assign(frequency=frequency, vintage=pd.Timestamp(known))
    return Batch("file", rows, True)


def proposed(*batches):
    return {item.series.series: item for item in propose(batches, [], TODAY)}


@pytest.mark.parametrize("seed", range(3))
def test_each_kind_of_series_is_known_by_its_values(seed):
    mood, noise = cycle(seed, 0.93), cycle(seed + 10, 0)
    flows = 100 * np.exp(np.arange(len(MONTHS)) / 200 + 0.02 * noise)
    kinds = {
        "flat output": (100 + 4 * cycle(seed + 20, 0.9) + 2 * noise, "log_diff"),
        "exports in billions": (flows / 30, "log_diff"),
        "balance": (-5 + 12 * mood + noise, "none"),
        "slow balance": (-10 + 15 * cycle(seed + 30, 0.98), "none"),
        "headline": (100 + 10 * mood, "none"),
        "managers": (52 + 4 * cycle(seed + 40, 0.9), "none"),
        "jobless": (8 + cycle(seed + 50, 0.93), "diff"),
        "interest": (2 * cycle(seed + 60, 0.99) + 1, "diff"),
        "differenced": (noise / 100, "none"),
        "running": (flows.groupby(MONTHS.year).cumsum().where(MONTHS.month > 1), "ytd_yoy"),
    }
    found = proposed(batch({name: values for name, (values, _) in kinds.items()}))
    assert {name: item.series.transform for name, item in found.items()} == {
        name: transform for name, (_, transform) in kinds.items()
    }
    assert {item.series.seasonal for item in found.values()} == {"none"}


def test_a_quarterly_rate_is_told_from_an_annualised_and_a_yearly_one():
    growth = (0.006 + 0.006 * cycle(1, 0.3))[::3]
    growth.iloc[81] = -0.18
    level = np.exp(growth.cumsum())
    rates = {
        "growth": 100 * level.pct_change(),
        "annualized": 100 * ((1 + level.pct_change()) ** 4 - 1),
        "yoy": 100 * level.pct_change(4),
    }
    found = proposed(batch({f"s{n}": values for n, values in enumerate(rates.values())}, "Q"))
    assert [item.series.measure for item in found.values()] == list(rates)
    assert all(item.warnings and item.series.transform == "none" for item in found.values())
    # The values can mislead, so each warning offers both of the other measures.
    for measure, item in zip(rates, found.values(), strict=True):
        assert all(other in item.warnings[0] for other in rates.keys() - {measure})


def test_lags_come_from_vintages_else_the_edge_else_a_default():
    def lags(*batches):
        found = proposed(*batches).items()
        return {name: (item.series.release_lag_days, item.lag_basis) for name, item in found}

    x = 100 + cycle(0, 0.9)
    days = pd.date_range("2023-06-01", "2024-01-20", freq="D")[::2]
    ends = MONTHS + pd.offsets.MonthEnd()
    dated = [batch({"x": x[ends + pd.Timedelta(days=40) <= day]}, known=day) for day in days]
    assert lags(*dated)["x"] in [(40, "from its vintages"), (41, "from its vintages")]
    ragged = {"early": x, "late": x[:-2], "stopped": x[:-12]}
    assert lags(batch(ragged)) == {
        "early": (0, "from the ragged edge"),
        "late": (61, "from the ragged edge"),
        "stopped": (30, "a default"),
    }
    assert lags(batch(ragged, known=date(2024, 1, 30)))["early"] == (15, "from the ragged edge")
    assert lags(batch(ragged), batch({"gdp": x[::3]}, "Q"))["gdp"] == (45, "a default")
    assert lags(batch({"a": x, "b": x})) == dict.fromkeys("ab", (30, "a default"))


def test_proposed_lags_give_back_the_edge_of_a_dated_file(tmp_path):
    (frame := vintage("2020-02-20")).to_csv(file := tmp_path / "2020-02-20.csv")
    nowcast("init", tmp_path / "new", "--from", file)
    for item in load_project(tmp_path / "new").series:
        last = frame[item.series].last_valid_index()
        awaited = last + (3 if item.frequency == "Q" else 1)
        out = [
            p.end_time.normalize() + pd.Timedelta(days=item.release_lag_days)
            for p in (last, awaited)
        ]
        assert out[0] <= pd.Timestamp("2020-02-20") < out[1]


def test_all_proposals_are_printed_with_the_doubtful_first(tmp_path):
    frame = vintage("2020-02-20")
    copies = {f"more{number}": frame["sales"] for number in range(35)}
    frame.assign(**copies, zombie=frame["output"][:"2017"]).to_csv(file := tmp_path / "a.csv")
    said = nowcast("init", tmp_path / "new", "--from", file).out
    assert all(f"  {name}: " in said for name in [*LAGS, *copies])
    assert said.index("  zombie: ") < said.index("The others:") < said.index("  gdp: ")
    assert '"gdp" will be published as: percent growth at an annual rate' in said
    notes = pd.read_csv(tmp_path / "new/series.csv", index_col="series")["note"]
    assert notes["zombie"] == "It ends in 2017-12. Has it stopped? The release lag is a default."


def test_a_flag_says_whether_the_target_is_annualised(tmp_path):
    vintage("2020-02-20").to_csv(file := tmp_path / "a.csv")
    said = nowcast("init", tmp_path / "plain", "--from", file, "--no-annualize").out
    assert "published as: percent growth on the previous period" in said
    assert not load_project(tmp_path / "plain").listed["gdp"].annualize
    nowcast("init", tmp_path / "ready", "--template", "germany", "--annualize")
    ready = load_project(tmp_path / "ready")
    assert ready.listed[ready.targets[0]].annualize
    nowcast("init", tmp_path / "no", "--from", file, "--target", "mood", "--annualize", expect=2)
    assert not (tmp_path / "no").exists()


@pytest.mark.slow
def test_a_rate_in_a_specification_sheet_is_not_taken_for_a_level(tmp_path):
    frame = vintage("2020-02-20")
    frame["gdp"] = 100 * ((frame["gdp"] / frame["gdp"].shift(3)) ** 4 - 1)
    frame.to_csv(file := tmp_path / "2020-02-20.csv")
    (sheet := tmp_path / "spec.csv").write_text(
        "SeriesID,Frequency,Transformation\ngdp,q,lin\noutput,m,pch\nmood,m,lin\n"
    )
    said = nowcast("init", tmp_path / "new", "--from", file, sheet).out
    assert "In doubt:\n  gdp: Q, none, measure annualized" in said
    project = opened(tmp_path / "new")
    assert load_project(project.root).listed["mood"].measure == "level"
    assert "looks like a growth rate" not in project.run().out
    project.edit("nowcast.toml", '"series.csv"', '"../spec.csv"')
    assert 'The target "gdp" looks like a growth rate' in project.run().out


def test_a_half_yearly_series_is_proposed_with_a_doubt():
    level = (100 + np.arange(len(MONTHS)) + cycle(0, 0.5))[::3]
    found = proposed(batch({"half": level[::2], "gap": level.drop(level.index[-3])}, "Q"))
    assert any("half-yearly" in text for text in found["half"].warnings)
    assert not any("gaps" in text for text in found["gap"].warnings)
