"""What was written against a release keeps working, and nothing becomes public by accident."""

import pytest

from tests.released.describe_surface import ADDED, describe, recorded, released


@pytest.fixture(scope="module")
def surface(tmp_path_factory):
    return describe(tmp_path_factory.mktemp("surface"))


def test_all_that_was_released_is_still_there(surface):
    assert "dfm_engine: exports DFM" in released()
    # What was required may gain a default: all that was written then still gives it.
    relaxed = {line.partition(" = ")[0] + " is required" for line in surface if " = " in line}
    lost = sorted(released() - surface - relaxed)
    assert not lost, "Released, and now gone or changed:\n" + "\n".join(lost)


def test_additions_are_recorded(surface):
    remedy = "If these are meant to be public, run `python -m tests.released.describe_surface`."
    assert surface - released() == recorded(ADDED), remedy


def test_nothing_released_has_a_new_requirement(surface):
    subjects = {line.partition(": ")[0] for line in released()}
    required = [line for line in surface - released() if line.endswith(" is required")]
    assert not [line for line in required if line.partition(": ")[0] in subjects]
