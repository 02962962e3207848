"""Readings made ready for the fitting of shapes: free of trend, of growing scatter and of ties."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.batch import Block
from driftband.stats.ranking.readings import ARITHMETIC, row_quantile
from driftband.stats.ranking.resistant import line_terms, regress, relative_spreads
from driftband.stats.ranking.resolution import could_be_step
from driftband.stats.ranking.shape_fit import ShapeFit, fit_shapes, largest_group

# Logarithms are tried where the median is this many times the lowest value. With less of a range
# they are nearly linear, and change no shape.
_WIDE_RATIO = 2.0
# They are used where the skew is clear, which is three standard errors of `_skew` at 111 readings,
# and they leave no more than this share of it.
_CLEAR_SKEW, _SKEW_LEFT = 0.5, 1 / 3
# Equal readings are spread by normal noise of this many steps. With less, the steps still show as
# lumps in the gaps between readings; with more, the noise would hide faults.
_BLUR = 0.4
# Multiples of this number spread evenly over the unit interval, so the noise needs no random draws.
_GOLDEN = (np.sqrt(5) - 1) / 2
# Readings are one pile if they lie within this share of the 95% point of all distances.
_PILE_WIDTH = 0.02
# A pile is at an end of its series if at most this many readings lie beyond it.
_BEYOND_PILE = 2
_TINY = 1e-120


@dataclass(frozen=True)
class Leveled:
    block: Block
    residuals: Floats
    could_be_step: Bools
    """Whether each cell's residual might be one step of an instrument."""
    logarithmic: Bools
    """The rows whose residuals are those of their logarithms."""
    is_exact: Bools
    """The rows that have no scatter, apart from a few detached readings."""
    fit: ShapeFit


def level(
    block: Block, trusted: Bools, steps: Floats, try_logarithms: bool, fault_chance: float
) -> Leveled:
    """Level each row by its `trusted` cells, and fit the shapes. `steps` is a column."""
    usable, positions = block.present & trusted, block.positions
    usual = row_quantile(block.values, usable)
    least = ARITHMETIC * row_quantile(np.abs(block.values), usable, 0.75) + _TINY
    residuals, spreads = _detrend(positions, block.values - usual, usable, least + steps / 2)
    could_step = could_be_step(usual, np.abs(residuals))

    logarithmic = np.zeros(len(usable), dtype=np.bool_)
    if try_logarithms:
        lowest = block.values.min(axis=1, keepdims=True, where=usable, initial=np.inf)
        skew = _skew(residuals, usable)
        wide = (lowest > 0) & (usual > _WIDE_RATIO * lowest) & (steps == 0)
        rows = np.flatnonzero(wide[:, 0] & (skew > _CLEAR_SKEW))
        logs = np.log(np.maximum(block.values[rows] / usual[rows], _TINY))
        logs = _detrend(positions[rows], logs, usable[rows], np.array([[ARITHMETIC]]))[0]
        better = np.abs(_skew(logs, usable[rows])) < _SKEW_LEFT * skew[rows]
        logarithmic[rows[better]] = True
        residuals[logarithmic], least[logarithmic] = logs[better], ARITHMETIC

    blurred = _blurred(residuals, usable, steps / spreads)
    fit = fit_shapes(blurred, usable, least, _pile(residuals, usable), fault_chance)
    is_exact = fit.scale.max(axis=1) <= least[:, 0]
    return Leveled(block, residuals, could_step, logarithmic, is_exact, fit)


def _detrend(
    positions: Floats, values: Floats, usable: Bools, least: Floats
) -> tuple[Floats, Floats]:
    """Residuals from a resistant line over the scatter at their age, and that relative scatter."""
    terms = line_terms(positions)
    residuals = regress(terms, values, usable, least).residuals
    spreads = relative_spreads(positions, residuals, usable)
    line = regress(terms / spreads[:, None], residuals / spreads, usable, least, rounds=2)
    return line.studentized(), spreads


def _skew(residuals: Floats, usable: Bools) -> Floats:
    """The logarithm of the upper half's length over the lower half's, out to the 5% points."""
    low, middle, high = row_quantile(residuals, usable, np.array([0.05, 0.5, 0.95])).T
    return np.log(high - middle + _TINY) - np.log(middle - low + _TINY)


def _blurred(residuals: Floats, usable: Bools, steps: Floats) -> Floats:
    """The residuals, with the equal readings of a coarse instrument spread over their step.

    A trend can keep steps from showing as ties, so the widest gap in the body of a row counts as a
    step too. In a smooth row that gap is small, and so is the noise.
    """
    order = np.argsort(np.where(usable, residuals, np.inf), axis=1)
    count = np.count_nonzero(usable, axis=1, keepdims=True)
    outer, place = largest_group(count), np.arange(residuals.shape[1])
    in_body = (place[1:] > outer) & (place[1:] < count - outer)
    gaps = np.diff(np.take_along_axis(residuals, order, axis=1), axis=1)
    widest = gaps.max(axis=1, keepdims=True, where=in_body, initial=0)
    noise = np.empty_like(residuals)
    np.put_along_axis(noise, order, special.ndtri((place * _GOLDEN + 0.5) % 1), axis=1)
    return residuals + _BLUR * np.maximum(steps, widest) * noise


def _pile(residuals: Floats, usable: Bools) -> Ints:
    """How many readings are piled up at the low end of each row, and how many at the high end.

    A pile is a majority that reads the same, such as the zeros of a leak rate. It counts only if
    enough other readings remain to show a shape.
    """
    count = np.count_nonzero(usable, axis=1)
    tolerance = _PILE_WIDTH * row_quantile(np.abs(residuals), usable, 0.95)
    below = np.count_nonzero(usable & (residuals < -tolerance), axis=1)
    above = np.count_nonzero(usable & (residuals > tolerance), axis=1)
    rest, beyond = np.array([above, below]), np.array([below, above])
    is_pile = (beyond <= _BEYOND_PILE) & (rest < count / 2) & (rest > largest_group(count) + 2)
    return (count - rest) * is_pile
