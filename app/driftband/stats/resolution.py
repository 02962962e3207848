"""The step in which an instrument reads, where it is coarse enough to matter."""

import numpy as np

from driftband.stats.arrays import Bools, Floats, Ints
from driftband.stats.batch import Block

_MIN_NEIGHBOURS = 3
_MIN_COUNTS = 20
_MAX_DECIMALS = 12


def reading_steps(block: Block) -> Floats:
    """Each row's step, or 0 unless at least half of its values repeat another."""
    ordered = np.sort(block.values, axis=1)
    levels = 1 + np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
    coarse = np.flatnonzero((2 * levels <= block.counts) & (levels > 1))
    steps = np.zeros(len(levels))
    if len(coarse):
        with np.errstate(over="ignore", invalid="ignore"):
            found = _coarse_steps(ordered[coarse], block, coarse)
        steps[coarse] = np.where(np.isfinite(found), found, 0.0)
    return steps


def _coarse_steps(ordered: Floats, block: Block, rows: Ints) -> Floats:
    gaps = np.diff(ordered, axis=1)
    gap = np.where(gaps > 0, gaps, np.inf).min(axis=1)
    usual = ordered[:, ordered.shape[1] // 2]
    # The smallest gap may just as well be a wild point among constant values. It is a step if
    # several readings took it, or if the usual reading is a large whole number of them.
    distance = np.abs(block.values[rows] - usual[:, None])
    neighbours = (distance > 0) & (distance < 1.5 * gap[:, None]) & block.present[rows]
    counts = np.abs(usual) / gap
    is_step = (neighbours.sum(axis=1) >= _MIN_NEIGHBOURS) | (
        (counts >= _MIN_COUNTS) & _is_whole(counts)
    )
    last_digit = np.zeros(len(rows))
    for decimals in range(_MAX_DECIMALS, -1, -1):
        unit = 10.0**-decimals
        last_digit[_is_whole(usual / unit) & _is_whole(gap / unit) & (gap > unit / 2)] = unit
    return np.where(is_step, gap, last_digit)


def _is_whole(numbers: Floats) -> Bools:
    return np.abs(numbers - np.rint(numbers)) < 1e-4
