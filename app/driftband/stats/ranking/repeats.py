"""Components that were measured more than once in a series."""

from dataclasses import dataclass

import numpy as np

from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.batch import Block
from driftband.stats.core.normal_scores import (
    LONE_DEPARTURE,
    any_of,
    p_of_score,
    score_of_p,
    score_of_t,
    t_tail,
)

# A line and σ take three components' averages, so a fourth is the first that can be judged.
_MIN_COMPONENTS = 4
# Residuals are clipped at so many σ: in a component's own average only where the worst point
# decides anyway, and in its peers' averages where healthy ones end, so that a wild test of one
# component does not excuse the others.
_OWN_CLIP, _PEER_CLIP = 30, 4
# The same for the correlation among repeats. Clipping at 3σ changes a variance by half a percent.
_CORRELATION_CLIP = 3
# Averages are taken to vary at least this share of what independent repeats would give.
_LEAST_YARDSTICK = 0.1


def has_repeats(block: Block, components: Ints) -> Bools:
    """For each row, whether a component occurs in it twice."""
    ordered = components.take(block.points)
    # Components that were measured once each mostly come in the order of their ids.
    if (ordered[:, 1:] < ordered[:, :-1]).any():
        ordered.sort(axis=1)
    return np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1) + 1 < block.counts


@dataclass(frozen=True)
class Groups:
    """The cells of some rows, grouped by row and component."""

    cells: Ints
    """Indices into the flattened rows, in the groups' order."""
    starts: Ints
    sizes: Ints
    row: Ints

    @classmethod
    def of(cls, components: Ints, present: Bools) -> "Groups":
        height, width = present.shape
        order = np.argsort(components, axis=1, kind="stable")
        cells = (order + width * np.arange(height)[:, None]).ravel()
        cells = cells[present.ravel()[cells]]
        row, component = cells // width, components.ravel()[cells]
        is_new = np.ones(len(cells), dtype=np.bool_)
        is_new[1:] = (row[1:] != row[:-1]) | (component[1:] != component[:-1])
        starts = np.flatnonzero(is_new)
        return cls(cells, starts, np.diff(starts, append=len(cells)), row[starts])

    def reduce(self, how: np.ufunc, rows: Floats | Bools) -> Floats:
        return how.reduceat(rows.ravel()[self.cells], self.starts)

    def row_sums(self, of_groups: Floats | Ints) -> Floats:
        return np.bincount(self.row, of_groups).astype(np.float64)


def component_scores(groups: Groups, scores: Floats, standardized: Floats, lone: Bools) -> Floats:
    """One score for each group: the stronger of its worst point and its average residual.

    Both allow for any correlation among the repeats, and the result allows for the choice between
    them. A group with a `lone` departure from an otherwise constant reading scores as that.
    """
    sizes, row = groups.sizes, groups.row
    correlation, companions = within_correlation(groups, standardized)
    highest, lowest = groups.reduce(np.maximum, scores), groups.reduce(np.minimum, scores)
    worst = np.where(highest >= -lowest, highest, lowest)
    worst_p = any_of(
        p_of_score(_with_fewer_degrees(groups, worst, 1 + companions * correlation**2)), sizes
    )

    # The average is set against the other components' averages, so that a component which is off
    # at every visit cannot inflate its own yardstick.
    deviation = sizes * np.sqrt(correlation[row] + (1 - correlation[row]) / sizes)
    average, tame = (
        groups.reduce(np.add, np.clip(standardized, -limit, limit)) / deviation
        for limit in (_OWN_CLIP, _PEER_CLIP)
    )
    degrees = np.bincount(row)[row] - 3.0
    others = np.maximum(groups.row_sums(tame**2)[row] - tame**2, 0)
    usable = (sizes > 1) & (degrees + 3 >= _MIN_COMPONENTS)
    degrees = np.maximum(degrees, 1)
    # Repeats that cancel each other must not make a trifling offset look large.
    yardstick = np.maximum(others / degrees, _LEAST_YARDSTICK / sizes)
    average_p = 2 * t_tail(np.abs(average) / np.sqrt(yardstick), degrees)

    by_average = usable & (average_p < worst_p)
    p_values = any_of(np.where(by_average, average_p, worst_p), 1 + usable)
    size = np.where(groups.reduce(np.logical_or, lone), LONE_DEPARTURE, score_of_p(p_values))
    return np.copysign(size, np.where(by_average, average, worst))


def within_correlation(groups: Groups, standardized: Floats) -> tuple[Floats, Floats]:
    """For each row, the correlation of repeats, and how many companions the average point has.

    The share of the variance that lies within components is lowered by one standard error, so the
    correlation errs on the high side where repeats are few.
    """
    clipped = np.clip(standardized, -_CORRELATION_CLIP, _CORRELATION_CLIP)
    squares = groups.reduce(np.add, clipped * clipped)
    within = groups.row_sums(squares - groups.reduce(np.add, clipped) ** 2 / groups.sizes)
    degrees = groups.row_sums(groups.sizes - 1)
    overall = np.maximum(groups.row_sums(squares) / groups.row_sums(groups.sizes), 1e-12)
    share = within / degrees / overall
    companions = groups.row_sums(groups.sizes**2) / groups.row_sums(groups.sizes) - 1
    return np.clip(1 - share * np.exp(-np.sqrt(2 / degrees)), 0, 1), companions


def _with_fewer_degrees(groups: Groups, scores: Floats, inflation: Floats) -> Floats:
    """Points were scored as if independent; correlated ones tell less about σ."""
    assumed = np.maximum(groups.row_sums(groups.sizes) - 3, 1)[groups.row]
    actual = np.maximum(assumed / inflation[groups.row], 1)
    t = np.sqrt(assumed * np.expm1(np.minimum(scores**2 / (assumed - 0.5), 200)))
    return np.minimum(score_of_t(t, actual), np.abs(scores))


def design_effect(groups: Groups, terms: Floats) -> Floats:
    """The variance of a sum of terms by component, over that of independent terms."""
    sums = groups.reduce(np.add, terms)
    sums -= groups.sizes * (groups.row_sums(sums) / groups.row_sums(groups.sizes))[groups.row]
    return np.maximum(groups.row_sums(sums * sums) / (np.vecdot(terms, terms) + 1e-300), 1)
