"""Short names, which are too few bytes for an encoding to be detected."""

import pytest

from flows.errors import InputError
from flows.system.text import decode


@pytest.mark.parametrize("name", ["東京", "山田", "失業率", "テスト", "輸出"])
def test_a_short_japanese_name_is_refused_and_not_garbled(name):
    raw = f"date,{name}\n2020-01,1\n".encode("cp932")
    with pytest.raises(InputError, match="`encoding`"):
        decode(raw, "file", notes=[])
    assert name in decode(raw, "file", "cp932")


@pytest.mark.parametrize("name", ["Žižkov", "“Œuvre”", "„A“ und „B“", "l\u2019Œil", "5 ‰ †"])
def test_western_names_with_rare_signs_are_read(name):
    assert name in decode(f"date,{name}\n2020-01,1\n".encode("cp1252"), "file", notes=[])
