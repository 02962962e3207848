"""The likelihood of the variance's growth with age, with the line and the scale profiled out.

Its argument is log(1 + growth): the log of the variance at the oldest age over that at the
youngest. In it the likelihood is smooth and has no long flat tail, whatever the ages.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from driftband.stats.core.arrays import Floats, Ints
from driftband.stats.core.batch import PIECE_CELLS, column_pieces
from driftband.stats.line.least_squares import Line, Rows

RHO_CAP = 1e6
"""The largest ρ·(oldest age) that is searched."""

_COLUMNS_AT_ONCE = 2048


def largest_log_growth(rows: Rows) -> Floats:
    return np.log1p(rows.growth_of(RHO_CAP / (rows.youngest + rows.span)))


def rho_of(rows: Rows, log_growth: Floats) -> Floats:
    """ρ for a table of log growths."""
    youngest, span, growth = rows.youngest[:, None], rows.span[:, None], np.expm1(log_growth)
    at_cap = log_growth >= largest_log_growth(rows)[:, None]
    return np.where(at_cap, RHO_CAP / (youngest + span), growth / (span - growth * youngest))


@dataclass(frozen=True)
class Likelihood:
    """Each method takes a table of log growths: any number of them for each row."""

    counts: Floats
    terms: Floats
    """For each row: 1, x, x², r, xr and r², of its positions x and ordinary residuals r."""

    @classmethod
    def of(cls, rows: Rows) -> "Likelihood":
        x, r = rows.positions, rows.residuals
        terms = np.empty((len(rows), 6, x.shape[1]))
        terms[:, 0], terms[:, 1], terms[:, 3] = rows.present, x, r
        for place, (left, right) in {2: (x, x), 4: (x, r), 5: (r, r)}.items():
            np.multiply(left, right, out=terms[:, place])
        return cls(rows.counts[:, None].astype(np.float64), terms)

    def take(self, which: Ints) -> "Likelihood":
        if len(self.counts) == 1 and len(self.counts[which]) == 1:
            return self
        return Likelihood(self.counts[which], self.terms[which])

    def profile(self, log_growth: Floats) -> Floats:
        """The log-likelihood, up to a constant of the row."""
        line, log_variances = self.lines(log_growth)
        return -0.5 * (self.counts * np.log(line.squares) + log_variances)

    def restricted(self, log_growth: Floats) -> tuple[Floats, Line]:
        """The log-likelihood of the residuals alone (REML), and the lines it belongs to."""
        line, log_variances = self.lines(log_growth)
        fitted = np.log(line.weight * line.spread)
        return -0.5 * ((self.counts - 2) * np.log(line.squares) + log_variances + fitted), line

    def score(self, log_growth: Floats) -> Floats:
        """The slope of `profile`."""
        # The formula is 0/0 at zero growth.
        growth = np.maximum(np.expm1(log_growth), 1e-7)
        sums, squared_sums = np.zeros((2, *growth.shape, 6))
        for rows, terms, variances in self._pieces(growth):
            weights = np.reciprocal(variances, out=variances)
            sums[rows] += weights @ terms
            weights *= weights
            squared_sums[rows] += weights @ terms
        line = _line(sums)
        one, x, xx, r, xr, rr = squared_sums.transpose(2, 0, 1)
        a, b = line.level - line.slope * line.position, line.slope
        # Σ w²(r − a − bx)²; then growth·x·w = 1 − w gives the derivative.
        twice_weighted = rr + a * (a * one + 2 * (b * x - r)) + b * (b * xx - 2 * xr)
        return (line.weight - self.counts * twice_weighted / line.squares) * (0.5 + 0.5 / growth)

    def lines(self, log_growth: Floats) -> tuple[Line, Floats]:
        """The weighted lines, and the sums of the logs of the relative variances."""
        sums = np.zeros((*log_growth.shape, 6))
        log_variances = np.zeros(log_growth.shape)
        for rows, terms, variances in self._pieces(np.expm1(log_growth)):
            log_variances[rows] += np.log(variances).sum(axis=2)
            sums[rows] += np.reciprocal(variances, out=variances) @ terms
        return _line(sums), log_variances

    def _pieces(self, growth: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """Cache-sized pieces: their rows, terms and relative variances."""
        width = self.terms.shape[2]
        at_once = max(1, PIECE_CELLS // (growth.shape[1] * min(width, _COLUMNS_AT_ONCE)))
        for first in range(0, len(growth), at_once):
            rows = slice(first, first + at_once)
            for columns in column_pieces(width, _COLUMNS_AT_ONCE):
                terms = self.terms[rows, :, columns]
                variances = growth[rows, :, None] * terms[:, 1:2]
                variances += 1
                yield rows, terms.swapaxes(1, 2), variances


def _line(sums: Floats) -> Line:
    weight, x, xx, r, xr, rr = np.ascontiguousarray(sums.transpose(2, 0, 1))
    position, level = x / weight, r / weight
    spread, cross = xx - position * x, xr - position * r
    slope = cross / spread
    squares = np.maximum(rr - level * r - slope * cross, 1e-15 * rr)
    return Line(weight, position, spread, level, slope, squares)
