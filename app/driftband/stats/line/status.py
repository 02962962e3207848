"""Which series can be fitted, and why the others cannot."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import partial

import numpy as np

from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.batch import Block, SeriesBatch
from driftband.stats.line.least_squares import Rows

LARGEST_SCALE = 1e100
"""Within this and its reciprocal, no square, slope or ρ overflows."""

# Relative differences this small are lost when a number is written with 15 digits.
ROUNDING = 4e-15
# Scatter this far below a line's own rise is arithmetic, not measurement.
STRAIGHT = 1e-12


class Status(IntEnum):
    OK = 0
    TOO_FEW_POINTS = 1
    ONE_AGE = 2
    CONSTANT = 3
    EXACT_LINE = 4
    EXTREME_SCALE = 5

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Status.OK: "The series can be fitted.",
    Status.TOO_FEW_POINTS: "There are too few measurements to fit a band.",
    Status.ONE_AGE: "All measurements have the same age; a line needs two different ages.",
    Status.CONSTANT: "All values are the same, so there is no scatter to build a band from.",
    Status.EXACT_LINE: (
        "The values lie exactly on a straight line, so there is no scatter to build a band from."
    ),
    Status.EXTREME_SCALE: (
        "The ages or values exceed 1e100, or differ by less than 1e-100; change their unit."
    ),
}


@dataclass(frozen=True)
class Triaged:
    """One block of series."""

    series: Ints
    status: Ints
    youngest: Floats
    oldest: Floats
    first_value: Floats
    has_line: Bools
    rows: Rows
    """The series that have a line: those that are OK or an exact line."""


def triage(batch: SeriesBatch, long_enough: Bools) -> Iterator[Triaged]:
    """Give every series that is not empty its status."""
    # Unlike a loop, map lets go of each block as soon as its rows are made.
    return map(partial(_triage_block, long_enough=long_enough), batch.blocks())


def _triage_block(block: Block, long_enough: Bools) -> Triaged:
    youngest, oldest = block.youngest, block.oldest
    least, most = block.values.min(axis=1), block.values.max(axis=1)
    size = np.maximum(np.abs(least), np.abs(most))
    span, half_range = oldest - youngest, most / 2 - least / 2
    moderate = (np.maximum(oldest, size) <= LARGEST_SCALE) & (
        np.minimum(span, half_range) >= 1 / LARGEST_SCALE
    )
    status = np.where(moderate, Status.OK, Status.EXTREME_SCALE)
    status[half_range <= ROUNDING / 2 * size] = Status.CONSTANT
    status[span <= ROUNDING * oldest] = Status.ONE_AGE
    status[~long_enough[block.series]] = Status.TOO_FEW_POINTS

    has_line = status == Status.OK
    rows = Rows.of(block if has_line.all() else _take(block, has_line))
    scatter = np.sqrt(rows.squares / rows.counts)
    rise = np.abs(rows.rise)
    noise = ROUNDING * (size[has_line] + rise * oldest[has_line] / rows.span)
    status[has_line] = np.where(scatter <= noise + STRAIGHT * rise, Status.EXACT_LINE, Status.OK)
    first_value = block.values[:, 0].copy()
    return Triaged(block.series, status, youngest, oldest, first_value, has_line, rows)


def _take(block: Block, which: Bools) -> Block:
    return Block(*(getattr(block, field.name)[which] for field in fields(block)))
