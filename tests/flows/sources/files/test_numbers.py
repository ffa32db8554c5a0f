"""Plain numbers are read all at once, and must come out as they would one by one."""

from itertools import product

import numpy as np

from flows.sources.files.numbers import _read_plain, _readings


def test_plain_numbers_have_the_same_two_readings_as_any_other_cell():
    wholes = "0", "7", "07", "12", "999", "1234"
    decimals = "", ".5", ".25", ".000", ".001", ".007", ".999", ".1234"
    cells = np.array(["".join(parts) for parts in product(("", "-"), wholes, decimals)], object)
    readings = np.zeros((len(cells), 2))
    assert _read_plain(cells, readings).all()
    np.testing.assert_array_equal(readings, np.array([_readings(cell) for cell in cells], float))
