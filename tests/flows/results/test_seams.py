"""After a change of units, no figure comes from levels in two of them, and the others stand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM
from flows.panel.column import build_column
from flows.panel.history import History
from flows.panel.known import Known, Observed
from flows.panel.panel import Panels
from flows.project.project import load_project
from flows.project.recipe import Recipe
from flows.project.series import Series
from flows.results.run import Job, compute
from flows.scoring.outcomes import outcomes
from tests.dfm_engine.accounts import PARTS
from tests.flows.results import test_contributions as totals
from tests.flows.results.test_outlook import GDP, OUTPUT, STEPS, months_of, points, run

FIGURES = ["forecast", "sd", "lower_90", "upper_90", "prob_below_zero"]
# How many months before its own each measure reaches back, and how many on.
REACH = {"yoy": (12, 0), "annual": (12, 11), "carry_over": (12, 11)}


def changed(values, seam, factor=1000.0, gap=1):
    """As a confirmed change leaves them: in the new unit from the seam on, with a gap before it."""
    at = values.index.get_loc(seam)
    return values.where(values.index < seam, factor * values).drop(values.index[at - gap : at])


def observed(values, frequency, *seams):
    periods = values.index.to_numpy().astype("datetime64[D]")
    return Observed(frequency, periods, values.to_numpy(), tuple(seam.date() for seam in seams))


def in_one_unit(outlook, seam, step, own):
    """The rows with levels on one side of the seam. The `own` measure's forecasts need none."""
    months = (outlook["period"].dt.year - seam.year) * 12 + outlook["period"].dt.month - seam.month
    back, on = np.array([REACH.get(measure, (0, 0)) for measure in outlook["measure"]]).T
    back = np.where(outlook["measure"] == "growth", step, back)
    is_modelled = (outlook["measure"] == own) & ~outlook["is_published"]
    is_old = (months + on < 0) & (outlook["measure"] != "level")
    return outlook[(months - back >= 0) | is_old | is_modelled]


@pytest.mark.parametrize(
    ("frequency", "transform", "since"),
    [
        *(("Q", "log_diff", since) for since in (1, 2, 4, 5, 9, 20)),
        *(("M", "log_diff", since) for since in (1, 3, 12, 13, 15)),
        ("Q", "pct_change", 3),
        ("Q", "log_diff2", 3),
        ("Q", "yoy", 6),
        ("M", "yoy", 14),
        ("M", "yoy", 2),
    ],
)
def test_the_outlook_is_that_without_the_change_less_what_would_cross_it(
    frequency, transform, since, monkeypatch
):
    values, step = {"Q": GDP[:"2020-01"], "M": OUTPUT[:"2020-03"]}[frequency], STEPS[frequency]
    seam, gap = values.index[-since], 12 // step if transform == "yoy" else 1
    settings = {"frequency": frequency, "transform": transform, "horizon": 19}
    tables = run(changed(values, seam, 1000.0, gap), seams=(seam.date(),), **settings)
    # In one unit, the change across the gap would be used.
    monkeypatch.setattr("flows.panel.gaps._LONGEST_GAP", 0)
    plain = run(changed(values, seam, 1.0, gap), **settings)

    own = "yoy" if transform == "yoy" else "growth"
    found, expected = tables["outlook"].copy(), in_one_unit(plain["outlook"], seam, step, own)
    keys = ["measure", "period", "is_published"]
    assert found[keys].to_numpy().tolist() == expected[keys].to_numpy().tolist()
    assert {"level", "yoy"} <= set(found["measure"])
    is_level = (found["measure"] == "level").to_numpy()
    found.loc[is_level, FIGURES[:-1]] /= 1000
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES], rtol=1e-5, atol=1e-5)
    for part in ("forecasts", "benchmarks"):
        np.testing.assert_allclose(tables[part][FIGURES], plain[part][FIGURES], atol=1e-6)

    if frequency == "Q":
        path = months_of(tables)
        assert path.index[0] == seam
        assert path.pct_change().abs().max() < 0.02
        means, levels = path.resample("QS").mean(), points(tables, "level")
        assert means[levels.index].to_numpy() == pytest.approx(levels.to_numpy())


def test_each_of_several_units_keeps_its_own_rates():
    first, second = pd.Timestamp("2012-01-01"), pd.Timestamp("2020-01-01")
    values = changed(changed(GDP[:"2020-01"], first), second, 0.1)
    tables = run(values, transform="log_diff", seams=(first.date(), second.date()))
    yoy = points(tables, "yoy")
    assert list(yoy.index) == list(GDP["2018-10":"2019-07"].index)
    assert yoy.to_numpy() == pytest.approx(100 * GDP.pct_change(4)[yoy.index].to_numpy())
    assert points(tables, "level").iloc[0] == pytest.approx(100 * GDP[second])


def test_levels_stay_seasonal_in_a_unit_that_is_too_young_to_show_it():
    raw, seam = GDP * np.tile([0.9, 1.0, 1.0, 1.1], 12), pd.Timestamp("2019-01-01")
    tables = run(changed(raw, seam, gap=4), transform="yoy", seams=(seam.date(),))
    assert set(tables["outlook"]["measure"]) == {"level", "yoy", "annual"}
    assert "monthly_paths" not in tables


@pytest.mark.parametrize("transform", ["log_diff", "pct_change_diff", "yoy", "ytd_yoy"])
@pytest.mark.parametrize("seam", ["2015-01-01", "2015-05-01", "2021-12-01"])
def test_no_value_crosses_a_seam_even_without_a_gap(transform, seam):
    values = OUTPUT.groupby(OUTPUT.index.year).cumsum() if transform == "ytd_yoy" else OUTPUT
    item, seam = Series(series="y", transform=transform), pd.Timestamp(seam)
    plain = build_column(item, observed(values, "M"), None, None)
    column = build_column(item, observed(changed(values, seam, gap=0), "M", seam), None, None)
    kept = np.isin(plain.months, column.months)
    assert column.values == pytest.approx(plain.values[kept])
    assert 1 <= (~kept).sum() <= 13
    assert not {kind for kind, _ in column.misfits} - {kind for kind, _ in plain.misfits}


def test_a_seam_that_is_not_out_yet_changes_nothing():
    plain = run(GDP, transform="log_diff")
    tables = run(GDP, transform="log_diff", seams=(date(2021, 1, 1),))
    pd.testing.assert_frame_equal(tables["outlook"], plain["outlook"], check_exact=True)


def test_columns_are_not_shared_between_dates_that_differ_in_their_seams():
    item, seam, panels = Series(series="y", transform="log_diff"), GDP.index[9], Panels(None)
    recipe = Recipe(DFM(targets=["y"]), series=(item,), horizon=0)
    for day, seams in ((date(2022, 1, 1), ()), (date(2022, 1, 2), (seam,))):
        known = Known(day, {"y": {"Q": observed(GDP, "Q", *seams)}}, day, 1)
        assert len(panels.of(recipe, known).levels(["y"])) == len(GDP) - 9 * len(seams)


def test_the_outcomes_of_totals_so_far_do_not_take_a_seam_for_a_new_year():
    own, item = GDP["2016":"2020"], Series(series="y", transform="ytd_yoy")
    values = changed(own.groupby(own.index.year).cumsum(), pd.Timestamp("2018-04-01"), 1e-3, 4)
    known = observed(values, "Q")
    vintages = np.full_like(known.periods, "2021-02-01")
    history = History([("y", "Q")], [0, len(vintages)], known.periods, vintages, known.values)
    rows = outcomes(item, history, date(2019, 6, 1), None, None)
    expected = 100 * own.pct_change(4)["2019-07":]
    assert [row["first_release"] for row in rows] == pytest.approx(list(expected))


def with_totals(tmp_path, rescaled, seam):
    """A run in which these series change their unit."""
    recipe = load_project(totals.start(tmp_path).root).recipes["default"]
    frame, series, day = totals.vintage("2019-12-05").to_timestamp(), {}, date(2019, 12, 5)
    for name in frame:
        frequency = "Q" if name in totals.LEVELS else "M"
        values = frame[name].resample("QS" if frequency == "Q" else "MS").last().dropna()
        own = observed(values, frequency)
        if name in rescaled:
            own = observed(changed(values, pd.Timestamp(seam)), frequency, pd.Timestamp(seam))
        series[name] = {frequency: own}
    result = compute(Job("m", recipe, Known(day, series, day, 1)), Panels(None))
    assert not result.failure
    left_out = {one.series for one in result.findings if one.kind == "part_left_out"}
    return result.tables.get("contributions"), left_out


@pytest.mark.slow
@pytest.mark.parametrize("seam", ["2019-07-01", "2018-10-01"])
@pytest.mark.parametrize("part", ["cons", "gov"])
def test_a_part_in_a_new_unit_counts_in_the_residual(tmp_path, part, seam):
    table, left_out = with_totals(tmp_path, [part], seam)
    assert left_out == {part}
    assert set(table["part"].to_pylist()) == {*PARTS, "residual"} - {part}
    assert np.abs(table["contribution"]).max() < 10


@pytest.mark.slow
@pytest.mark.parametrize("seam", ["2019-07-01", "2018-10-01"])
def test_a_total_in_a_young_unit_has_no_contributions(tmp_path, seam):
    assert with_totals(tmp_path, ["gdp"], seam) == (None, set(PARTS))


@pytest.mark.slow
def test_contributions_return_once_the_accounts_have_a_history_in_the_new_unit(tmp_path):
    table, left_out = with_totals(tmp_path, ["gdp", *PARTS], "2015-01-01")
    assert not left_out
    published = table.to_pandas().query("is_published and part != 'residual'")
    found = published.groupby("part")["contribution"].last()[PARTS]
    truth = totals.TRUTH.loc["2019-09"]
    annual = 100 * ((1 + truth.sum() / 100) ** 4 - 1)
    assert found.to_numpy() == pytest.approx(truth * annual / truth.sum(), abs=0.1)
