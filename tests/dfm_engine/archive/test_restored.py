"""A restored fit lacks most of its data. Whatever it is asked, it answers rightly or refuses."""

import io
from dataclasses import fields, is_dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from tests.dfm_engine import accounts
from tests.dfm_engine.panels import EVERY_OPTION, simulate
from tests.released.test_fits import FITS

REFUSAL = "A restored fit does not hold its data"


def ragged(make_model):
    """One series stopped long ago, one has a hole near its end, and the rest end unevenly."""
    frame, aggregation = simulate(6, 120, factors=2, quarterly=2, noise_ar=0.5)
    frame.iloc[-30:, 0] = frame.iloc[-9:-3, 1] = frame.iloc[-2:, 2] = frame.iloc[-5:, -2] = np.nan
    frame.iloc[-8:, -1] = np.nan
    return make_model(aggregation, list(frame)).fit(frame, 1e-4), frame


def with_totals():
    indicators, levels, _ = accounts.accounts(length=150)
    levels = levels.iloc[:-1].copy()
    levels.loc[levels.index[-2:], "inv"] = np.nan
    frame = accounts.frame_of(indicators, levels)
    return accounts.model().fit(frame, 1e-4, levels=levels), frame


CASES = {
    "paper": lambda: ragged(lambda kinds, _: DFM(2, 1, aggregation=kinds)),
    "every option": lambda: ragged(lambda kinds, _: DFM(2, 1, aggregation=kinds, **EVERY_OPTION)),
    "preset": lambda: ragged(
        lambda kinds, names: DFM.recommended(aggregation=kinds, targets=[names[-2]])
    ),
    "two targets": lambda: ragged(
        lambda kinds, names: DFM.recommended(
            aggregation=kinds, targets=[names[2], names[-1]], exclude=["2003-01"]
        )
    ),
    "totals": with_totals,
}


@cache
def fitted(case):
    return CASES[case]()


def questions(fit, frame):
    """Each public name, with the arguments to try, or None for an attribute.

    A method that is not listed is called without any, so one that needs some fails until it is.
    """
    names, month = list(fit.scaling.index), fit.factors.index[-1]
    monthly = [name for name in names if name not in fit.model.aggregation]
    ahead = fit.predict(2).groupby("series")["period"].last()
    revised = frame.loc[:month].iloc[:-2] * 1.01
    arguments = {
        "intervals": [
            {"of": of, "corrected": corrected}
            for of in ("factors", "loadings", "transitions", "noise")
            for corrected in (True, False)
        ],
        "predict_derived": [{"series": name, "figures": np.exp} for name in names],
        "monthly_signal": [{"series": name} for name in names],
        "news": [
            {"before": revised, "after": frame, "series": names, "horizon": 1},
            {"before": revised},
            {"before": fit, "after": frame},
        ],
        "release_weights": [{"series": names, "horizon": 1}],
        "scenario": [
            {"assumed": {name: {ahead[name]: 1.0}}, "series": names, "horizon": 3}
            for name in (monthly[0], names[-1])
        ],
        "draw": [{"count": 20}],
        # It is documented to draw no history.
        "plot_forecast": [{"history": 0}],
        "from_bytes": [{"packed": fit.to_bytes()}],
    }
    public = [name for name in dir(fit) if not name.startswith("_")]
    assert arguments.keys() <= set(public)
    for name in [*public, "_repr_html_"]:
        is_method = callable(getattr(Fit, name, None))
        yield from ((name, one) for one in arguments.get(name, [{} if is_method else None]))


def ask(fit, name, arguments):
    try:
        return getattr(fit, name) if arguments is None else getattr(fit, name)(**arguments)
    except ValueError as error:
        if REFUSAL not in str(error):
            raise
        return REFUSAL


def assert_same(found, expected, name):
    if isinstance(expected, bytes):
        found, expected = Fit.from_bytes(found), Fit.from_bytes(expected)
    if isinstance(expected, Fit):
        assert_same(found.predict(), expected.predict(), name)
    elif isinstance(expected, pd.DataFrame | pd.Series):
        frames = pd.DataFrame(found), pd.DataFrame(expected)
        pd.testing.assert_frame_equal(*frames, rtol=1e-9, atol=1e-9, obj=name)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9, err_msg=name)
    elif is_dataclass(expected) and not isinstance(expected, DFM):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name), name)
    elif hasattr(expected, "to_plotly_json"):
        for ours, theirs in zip(found.data, expected.data, strict=True):
            assert list(ours.x) == list(theirs.x), name
            assert_same(np.array(ours.y, float), np.array(theirs.y, float), name)
    else:
        assert found == expected, name


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_restored_fit_agrees_with_the_original_or_refuses(case):
    fit, frame = fitted(case)
    restored, refused = Fit.from_bytes(fit.to_bytes()), []
    for name, arguments in questions(fit, frame):
        found = ask(restored, name, arguments)
        if found is REFUSAL:
            refused.append((name, arguments.get("series")))
        else:
            assert_same(found, ask(fit, name, arguments), name)
    signals = [("monthly_signal", name) for name in fit.equations["target"].unique()]
    signals = [one for one in signals if one[1] not in accounts.PARTS]
    assert set(refused) == {("news", None), *signals}


def test_a_restored_fit_is_refused_as_the_earlier_one_of_news():
    fit, _ = fitted("paper")
    with pytest.raises(ValueError, match=REFUSAL):
        fit.news(Fit.from_bytes(fit.to_bytes()))


def with_other_blanks(packed):
    """The same fit, but with nonsense where a value was not stored."""
    with np.load(io.BytesIO(packed)) as archive:
        arrays = dict(archive)
    blanks = arrays["mask"] & (arrays["values"] == 0)
    assert blanks.any()
    arrays["values"] = np.where(blanks, 7.0, arrays["values"])
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("path", FITS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_no_answer_of_a_released_fit_rests_on_a_value_that_it_lacks(path):
    fit, other = map(Fit.from_bytes, (path.read_bytes(), with_other_blanks(path.read_bytes())))
    frame = fit.common_component.where(fit.mask)
    for name, arguments in questions(fit, frame):
        assert_same(ask(other, name, arguments), ask(fit, name, arguments), name)
