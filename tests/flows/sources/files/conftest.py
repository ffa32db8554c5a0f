import pytest

from tests.projects import nowcast


@pytest.fixture
def read(tmp_path):
    def reading(content, *settings, name="sample.csv", expect=0):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        flags = [part for setting in settings for part in ("--set", setting)]
        outcome = nowcast("read", path, *flags, expect=expect)
        return outcome.err if expect else [tuple(row) for row in outcome.table().to_numpy()]

    return reading
