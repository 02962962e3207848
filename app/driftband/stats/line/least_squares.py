"""Straight lines through the rows of a block, in units that keep rounding error small."""

from dataclasses import astuple, dataclass, fields

import numpy as np

from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.batch import Block, column_pieces


@dataclass(frozen=True)
class Rows:
    """Series with ages mapped onto [0, 1] and their ordinary least-squares line taken out.

    In these units the variance 1 + ρ·age is proportional to 1 + growth·position.
    """

    series: Ints
    counts: Ints
    present: Floats
    """1, or 0 in the padding, where positions and residuals are 0 too."""
    positions: Floats
    residuals: Floats
    youngest: Floats
    span: Floats
    start: Floats
    """The ordinary line at the youngest age."""
    rise: Floats
    """Its change from the youngest age to the oldest."""
    mean_position: Floats
    spread: Floats
    """Sum of squares of the positions about their mean."""
    squares: Floats
    """Sum of squared residuals."""

    @classmethod
    def of(cls, block: Block) -> "Rows":
        """Every row must hold two different ages."""
        present, youngest, span = block.mask, block.youngest, block.oldest - block.youngest
        positions = block.positions * present
        first = block.values[:, 0]
        residuals = block.values - first[:, None]
        line = _take_out_line(positions, residuals, present)
        residuals *= present
        return cls(
            series=block.series,
            counts=block.counts,
            present=present,
            positions=positions,
            residuals=residuals,
            youngest=youngest,
            span=span,
            start=first + (line.level - line.slope * line.position),
            rise=line.slope,
            mean_position=line.position,
            spread=line.spread,
            squares=line.squares,
        )

    def __len__(self) -> int:
        return len(self.series)

    def take(self, which: Ints | Bools) -> "Rows":
        if len(self) == 1 and len(self.series[which]) == 1:
            return self  # a long series comes alone, and is not worth copying
        return Rows(*(getattr(self, field.name)[which] for field in fields(self)))

    def growth_of(self, rho: Floats) -> Floats:
        return rho * self.span / (1 + rho * self.youngest)


@dataclass(frozen=True)
class Line:
    """A weighted line in the units of `Rows`; it passes through (`position`, `level`)."""

    weight: Floats
    position: Floats
    spread: Floats
    """Weighted sum of squares of the positions about their weighted mean."""
    level: Floats
    slope: Floats
    squares: Floats
    """Weighted sum of squared residuals."""


def weighted_line(rows: Rows, growth: Floats) -> Line:
    """What weights 1/(1 + growth·position) add to each row's ordinary line."""
    parts = np.zeros((len(fields(Line)), len(rows)))
    line = Line(*parts)
    line.weight[:], line.position[:] = rows.counts, rows.mean_position
    line.spread[:], line.squares[:] = rows.spread, rows.squares
    growing = np.flatnonzero(growth > 0)
    if len(growing):
        positions = rows.positions[growing]
        weights = rows.present[growing] / (1 + growth[growing, None] * positions)
        parts[:, growing] = astuple(_take_out_line(positions, rows.residuals[growing], weights))
    return line


def _take_out_line(positions: Floats, values: Floats, weights: Floats) -> Line:
    """Fit a line to each row, and leave its residuals in `values`."""
    weight = weights.sum(axis=1)
    position = np.vecdot(weights, positions) / weight
    level = np.vecdot(weights, values) / weight
    spread, cross, squares = np.zeros((3, len(weight)))
    pieces = column_pieces(positions.shape[1])
    for columns in pieces:
        centred = positions[:, columns] - position[:, None]
        values[:, columns] -= level[:, None]
        weighted = centred * weights[:, columns]
        spread += np.vecdot(weighted, centred)
        cross += np.vecdot(weighted, values[:, columns])
    slope = cross / spread
    for columns in pieces:
        residuals = values[:, columns]
        residuals -= (positions[:, columns] - position[:, None]) * slope[:, None]
        squares += np.vecdot(residuals * weights[:, columns], residuals)
    return Line(weight, position, spread, level, slope, squares)
