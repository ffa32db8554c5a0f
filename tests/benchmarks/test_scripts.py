"""The benchmarks are too long to run here, but none may be left behind by a move of the code."""

import importlib
import pkgutil

import pytest

import benchmarks

# The peers are installed by `make bench` alone.
SCRIPTS = [one.name for one in pkgutil.iter_modules(benchmarks.__path__) if one.name != "peers"]


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_can_be_imported(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__
