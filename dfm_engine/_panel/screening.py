"""How far each value is believed. A crash shows in many series at once, and a mistake in one."""

import numpy as np

from dfm_engine._numerics.arrays import Array, following, previous
from dfm_engine._panel.data import Screen
from dfm_engine._panel.scaling import robust_scaling

# In sds, over the other series' wildness. A lone value is believed in full up to the first size,
# and by half at the second. Strikes and surges in trade are smaller, and slipped digits larger.
_ORDINARY = 4.0
_HALF_BELIEVED = 12.0
# Keeps a precision above zero, and so its logarithm finite.
_LARGEST = 1e30
# A quarter of normal values lie further from their mean than this.
_NORMAL_UPPER_QUARTILE = 1.15


def screen(values: Array, mask: Array, spans: Array) -> Screen:
    """A value of size z > 4 is believed by b = 1 / (1 + ((z - 4) / 8)^3).

    Its direct effect on a forecast thus grows up to z = 9, and then fades gradually. True or not, a
    lone value says little of the factors or the volatility, so its precision falls by (4 b / z)^2.
    spans: (series,), the number of months that one value of each series reaches over.
    """
    raw = np.where(mask, values, np.nan)
    raw[mask.sum(axis=1) < 2] = 0.0
    centre, scale = robust_scaling(raw)
    sizes = np.where(mask, np.abs(raw - centre[:, None]) / np.maximum(scale, 1e-300)[:, None], 0.0)
    # The size that a quarter of the other series reach, if the value itself is the largest.
    rank = np.ceil((mask.sum(axis=0) - 1) / 4).astype(int).clip(1)
    ordered = np.vstack([-np.sort(-sizes, axis=0), np.zeros(mask.shape[1])])
    # Less 1, since in a small panel chance alone often doubles it.
    wildness = np.maximum(ordered[rank, np.arange(len(rank))] / _NORMAL_UPPER_QUARTILE - 1, 1.0)
    # Some series feel a crash a month before the others, or a month after.
    nearby = np.maximum(wildness, following(wildness))
    for span in range(1, int(spans.max()) + 1):
        nearby = np.maximum(nearby, previous(nearby))
        sizes[spans == span] /= nearby
    sizes = sizes.clip(_ORDINARY, _LARGEST)
    believed = 1 / (1 + ((sizes - _ORDINARY) / (_HALF_BELIEVED - _ORDINARY)) ** 3)
    return Screen(believed, (believed * _ORDINARY / sizes) ** 2)
