"""The outlook of a target that we adjust, against the unadjusted series as it is published."""

from datetime import date

import numpy as np
import pytest

from flows.results import season_error
from tests.flows.results.test_outlook import GDP, points, run

RAW = GDP * np.tile([0.97, 1.0, 1.0, 1.03], 12)
GROWTH = 100 * RAW.pct_change()
SPELLINGS = {
    "log_diff": (RAW, {"transform": "log_diff"}),
    "yoy": (RAW, {"transform": "yoy"}),
    "growth": (GROWTH, {"measure": "growth"}),
    "annualized": (100 * ((1 + GROWTH / 100) ** 4 - 1), {"measure": "annualized"}),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_offices_figures_have_the_season(spelling):
    values, settings = SPELLINGS[spelling]
    tables = run(values, seasonal="adjust", **settings)
    levels, growth = (points(tables, f"unadjusted_{name}") for name in ("level", "growth"))
    whole = RAW[:"2020-10"].copy()
    whole["2020-04":] = levels["2020-04":] * RAW["2020-01-01"] / levels["2020-01-01"]
    assert list(growth) == pytest.approx(list(100 * whole.pct_change()["2019-04":]))
    assert list(points(tables, "yoy")) == pytest.approx(list(100 * whole.pct_change(4)["2019-04":]))
    years = 100 * whole.resample("YS").mean().pct_change()
    assert list(points(tables, "annual")) == pytest.approx(list(years["2019":]))
    # The season is 3%, and the adjusted growth has none of it.
    expected = [3 / 0.97, 0, 3]
    assert list((growth - points(tables, "growth"))["2020-04":]) == pytest.approx(expected, abs=0.5)
    flat = 100 * (GDP["2020-01-01"] / RAW["2019"].mean() - 1)
    assert points(tables, "carry_over")["2020-01-01"] == pytest.approx(flat, abs=0.4)
    units = tables["outlook"].groupby("measure")["unit"].first()
    assert list(units.index[units.str.endswith("adjusted")]) == ["growth", "level"]


def test_published_levels_are_the_offices_own_and_forecasts_have_an_interval():
    tables = run(RAW, transform="log_diff", seasonal="adjust")
    rows = tables["outlook"].query("measure == 'unadjusted_level'").set_index("period")
    assert list(rows["forecast"][:"2020-01"]) == list(RAW["2019-04":"2020-01"])
    assert list(rows["is_published"]) == list(rows["upper_90"] == rows["lower_90"])
    assert list(rows["is_published"]) == [True] * 4 + [False] * 3


def test_rates_in_an_earlier_unit_are_unadjusted_too():
    values = RAW * np.where(RAW.index >= "2020", 1000, 1)
    tables = run(values, seams=(date(2020, 1, 1),), transform="log_diff", seasonal="adjust")
    assert list(points(tables, "yoy")[:"2019"]) == pytest.approx(
        list(100 * RAW.pct_change(4)["2019-01":"2019-10"])
    )


def test_the_error_of_the_factors_widens_only_the_figures_that_have_the_season(monkeypatch):
    def outlook():
        tables = run(RAW, transform="log_diff", seasonal="adjust")
        return tables["outlook"].set_index(["measure", "period"])

    wide = outlook()
    monkeypatch.setattr(season_error, "_LACKING", 0)
    narrow = outlook()
    added = ((wide["upper_68"] - wide["lower_68"]) / 2) ** 2
    added -= ((narrow["upper_68"] - narrow["lower_68"]) / 2) ** 2
    assert not added[["level", "growth", "carry_over"]].any()
    assert not added[wide["is_published"]].any()
    assert list(wide["forecast"]) == list(narrow["forecast"])
    # The errors do not pile up: a rate has those of two factors, however far ahead.
    variance = 0.64 * np.var(100 * np.diff(np.log(GDP["2015":"2020-01"])))
    for measure in ("yoy", "unadjusted_growth"):
        assert list(added[measure]["2020-04":]) == pytest.approx([variance] * 3, rel=0.25)
    row = ("yoy", "2020-04-01")
    assert abs(wide["prob_below_zero"][row] - 0.5) < abs(narrow["prob_below_zero"][row] - 0.5)
