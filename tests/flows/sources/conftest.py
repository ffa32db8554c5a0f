from contextlib import ExitStack
from functools import partial

import pytest

from tests.flows.sources.local_services import Fetched, serving


@pytest.fixture
def serve():
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(serving(*arguments, **options))


@pytest.fixture
def fetch(tmp_path):
    return partial(Fetched, tmp_path)
