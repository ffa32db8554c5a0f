from datetime import date, timedelta

import numpy as np

from flows.scoring.choosing import choose

DAYS = [date(2000, 1, 31) + timedelta(91 * at) for at in range(40)]
EARLIER, LATER = DAYS[:24], DAYS[24:]
GROUPS = {("a", "b"): ["a", "b"], ("c", "d"): ["c", "d"]}


def trial_with(earlier, later, asked=None):
    """Leaving a series out multiplies the errors by its factor."""

    def trial(candidates, dates):
        factors = earlier if dates[0] in EARLIER else later
        if asked is not None:
            asked.extend((without, dates[0]) for without in candidates)
        errors = 1 + np.random.default_rng(0).random(len(dates))
        return np.array([errors * np.prod([factors.get(n, 1) for n in w]) for w in candidates])

    return trial


def test_only_the_series_of_a_group_that_harms_are_tried_alone():
    asked, factors = [], {"a": 0.7, "b": 1.2, "c": 1.3}
    choice = choose(GROUPS, trial_with(factors, factors, asked), EARLIER, LATER)
    assert choice.without == ("a",)
    assert np.isclose(choice.later_ratio, 0.7)
    assert ("c",) not in [without for without, _ in asked]
    assert len(asked) == len(set(asked))
    assert "30.0% smaller. That is unlikely to be chance" in choice.verdict()
    assert "the model below is the better" in choice.verdict()


def test_the_later_periods_have_no_say_in_the_choice():
    choice = choose(GROUPS, trial_with({"a": 0.7}, {"a": 1.5, "c": 0.1}), EARLIER, LATER)
    assert "a" in choice.without and "c" not in choice.without
    assert "50.0% larger" in choice.verdict() and "so keep them all" in choice.verdict()


def test_a_gain_that_comes_and_goes_is_within_chance():
    def trial(candidates, dates):
        swing = np.resize([0.5, 1.48], len(dates)) if dates[0] in LATER else 0.9
        return np.array([np.ones(len(dates)) * (swing if w else 1) for w in candidates])

    assert "within chance" in choose(GROUPS, trial, EARLIER, LATER).verdict()
    assert "too few periods" in choose(GROUPS, trial, EARLIER, LATER[:6]).verdict()


def test_where_every_series_helps_all_are_kept():
    factors = dict.fromkeys("abcd", 1.1)
    choice = choose(GROUPS, trial_with(factors, factors), EARLIER, LATER)
    assert choice.without == () and choice.verdict().endswith("Keep them all.")
