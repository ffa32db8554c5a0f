"""Everything public has a complete docstring, whose examples run, and which is in the manual."""

import doctest
import inspect
import re

import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from docs.write_reference import PAGE, page, public

PUBLIC = public()
each_name = pytest.mark.parametrize("name", PUBLIC)


def run_examples(name, names):
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, "", 0)
    assert not doctest.DocTestRunner().run(examples, clear_globs=False).failed
    return examples


@pytest.fixture(scope="module")
def names():
    return run_examples("DFM", {}).globs


@each_name
def test_every_parameter_is_described(name):
    thing = PUBLIC[name]
    asked = {key for key in getattr(thing, "__dataclass_fields__", ()) if not key.startswith("_")}
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        asked = set(inspect.signature(thing).parameters) - {"self"}
    assert inspect.getdoc(thing)
    assert asked <= set(re.findall(r"`(\w+)`", inspect.getdoc(thing)))


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith("Warning")])
@pytest.mark.slow
def test_there_is_an_example_and_it_runs(name, names):
    """The flows' examples need a project and a server, and are only shown."""
    assert run_examples(name, dict(names)).examples


def test_every_column_of_a_result_is_described(names):
    fit, frame = names["fit"], names["frame"]
    results = [(key, getattr(fit, key)) for key in ("scaling", "volatility", "equations")]
    results += [
        (key, getattr(fit, key)())
        for key in ("predict", "predict_members", "contributions", "release_weights")
    ]
    results += [
        ("intervals", fit.intervals(of)) for of in ("factors", "loadings", "transitions", "noise")
    ]
    results.append(("news", fit.news(frame.iloc[:-1])))
    for key, table in results:
        assert [c for c in table if f"`{c}`" not in inspect.getdoc(getattr(Fit, key))] == []


def test_the_reference_is_written_from_todays_docstrings():
    assert PAGE.read_text(encoding="utf-8") == page(), "Run python docs/write_reference.py"


def test_a_notebook_shows_the_forecasts_and_the_settings_with_names_as_text(names):
    model = DFM(factors=2, aggregation={"<b>gdp": "quarterly_growth"})
    fit = model.fit(names["frame"].rename(columns={"gdp": "<b>gdp"}))
    nowcast = fit.predict(0).iloc[0]
    for shown in (fit._repr_html_(), model._repr_html_()):
        assert "&lt;b&gt;gdp" in shown and "<b>gdp" not in shown
    assert f"{nowcast['forecast']:.2f}" in fit._repr_html_() and "converged" in fit._repr_html_()
    assert "factors" in model._repr_html_() and "restarts" not in model._repr_html_()


@pytest.mark.parametrize("index", [pd.PeriodIndex.to_timestamp, lambda months: months, None])
def test_the_charts_hold_the_tables_numbers(names, index):
    frame = names["frame"]
    frame = frame.set_axis(index(frame.index)) if index else frame.reset_index(drop=True)
    fit = DFM(aggregation={"gdp": "quarterly_growth"}).fit(frame)
    table, past = fit.predict().query("series == 'gdp'"), frame["gdp"].dropna()
    traces = {trace.name: trace for trace in fit.plot_forecast(history=5).data}
    assert list(traces["data"].y) == list(past[-5:])
    assert list(traces["forecast"].y) == [past.iloc[-1], *table["forecast"]]
    assert (min(traces["90%"].y), max(traces["90%"].y)) == (
        table["lower_90"].min(),
        table["upper_90"].max(),
    )
    assert list(fit.plot_factors().data[1].y) == pytest.approx(list(fit.factors["factor_1"]))
    restored = Fit.from_bytes(fit.to_bytes()).plot_forecast()
    assert list(restored.data[2].y) == pytest.approx(list(table["forecast"]))
