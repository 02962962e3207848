"""How surprising each measurement is, given only the other measurements of its series.

The variance is linear in age, as in the band's model, but its slope is not estimated and plugged
in. A point's tail probability is averaged over a grid of slopes, each weighted by the restricted
likelihood of the other points. So the point moves neither the line, nor σ, nor ρ; an uncertain ρ
widens the tail; and nothing depends on the R test or collapses at age 0.

The grid also holds variances that fall with age. Cut off at ρ = 0, it would overrate the young
components of every homoscedastic series a little, which adds up over hundreds of metrics.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from driftband.stats.arrays import Bools, Floats, Ints
from driftband.stats.normal_scores import score_of_p, score_of_t, t_tail

# Evenly spaced nodes with a flat prior; see `_growth` for what they stand for.
_NODES = np.linspace(-1.0, 1.75, 12)
# From this width on, the likelihood can be sharper than the grid.
_ZOOM_WIDTH = 256
_MAX_ZOOMS = 8
_CHUNK_CELLS = 4096
# Below this score a point is unremarkable, and one average slope stands in for the grid.
_EXACT_FROM = 1.9
_ROUNDING = 1e-13
_FULL_LEVERAGE = 1e-9
_TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Rows:
    """Series of one block, with ages scaled to run from 0 to 1."""

    positions: Floats
    values: Floats
    present: Bools
    steps: Floats

    def take(self, rows: Ints) -> "Rows":
        return Rows(self.positions[rows], self.values[rows], self.present[rows], self.steps[rows])


class Line(NamedTuple):
    residuals: Floats
    mean_variance: Floats
    """Variance of the fitted line at each point, over σ²."""


@dataclass(frozen=True)
class Scores:
    scores: Floats
    standardized: Floats
    """Residuals over their standard deviation under the fit of the kept points."""
    ages: Floats
    residuals: Floats
    weights: Floats
    noise: Floats
    """With `ages`, `residuals` and `weights`: the scaled problem, for a resistant refit."""


def weighted_line(ages: Floats, values: Floats, weights: Floats) -> Line:
    """Row-wise weighted least squares; points of weight 0 are predicted."""
    total = weights.sum(axis=1, keepdims=True)
    centered = ages - np.vecdot(weights, ages)[:, None] / total
    residuals = values - np.vecdot(weights, values)[:, None] / total
    weighted = weights * centered
    spread = np.maximum(np.vecdot(weighted, centered), 1e-100)[:, None]
    residuals -= centered * (np.vecdot(weighted, residuals)[:, None] / spread)
    centered *= centered
    centered /= spread
    centered += 1 / total
    return Line(residuals, centered)


def scaled_values(
    values: Floats, kept: Floats, least: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Values over the largest kept magnitude of their row, and that magnitude."""
    scale = np.maximum((np.abs(values) * kept).max(axis=1), np.maximum(least, _TINY))
    with np.errstate(over="ignore"):
        return np.clip(values / scale[:, None], -1e40, 1e40), scale


def deleted_scores(rows: Rows, kept: Bools) -> Scores:
    """Score every point against the kept points other than itself. Rows keep at least 4."""
    mask = kept.astype(np.float64)
    count = mask.sum(axis=1)
    values, scale = scaled_values(rows.values, mask, rows.steps)
    half_step = rows.steps / scale / 2
    # Rounding to a step adds a variance of step²/12, whatever the kept values show.
    noise = np.maximum(half_step**2 / 3, _ROUNDING**2)
    ages = rows.positions - (np.vecdot(mask, rows.positions) / count)[:, None]
    values = weighted_line(ages, values, mask).residuals
    grid = _fit_grid(rows.positions, ages, values, mask, noise)

    variances = 1 + _growth(np.vecdot(grid.posterior, grid.nodes))[:, None] * rows.positions
    weights = mask / variances
    residuals, mean_variance = weighted_line(ages, values, weights)
    degrees = count[:, None] - 3
    error = np.maximum(np.vecdot(weights * residuals, residuals), noise)[:, None]
    left = np.maximum(variances - mean_variance * (2 * mask - 1), _FULL_LEVERAGE * variances)
    standardized = residuals / np.sqrt(left * (error / (degrees + 1)))
    rest = np.maximum(degrees + 1 - standardized * standardized, 1e-12)
    scores = score_of_t(standardized * np.sqrt(degrees / rest), degrees)
    if half_step.any():
        scores *= 1 - np.minimum(half_step[:, None] / (np.abs(residuals) + 1e-300), 1)

    cells = np.flatnonzero(((np.abs(scores) > _EXACT_FROM) | ~kept) & rows.present)
    for start in range(0, len(cells), _CHUNK_CELLS):
        row, column = np.divmod(cells[start : start + _CHUNK_CELLS], kept.shape[1])
        point = (array[row, column, None] for array in (rows.positions, ages, values, mask))
        scores[row, column] = _averaged_scores(grid, row, *point, half_step[row], noise[row])
    return Scores(scores, standardized, ages, values, weights, noise)


def _growth(nodes: Floats) -> Floats:
    """Oldest over youngest variance, less 1. The ratio runs from 1/19 to 1,100.

    Its logarithm is spaced more widely at large ratios, which data can hardly tell apart.
    """
    return np.expm1(2.5 * np.sinh(nodes))


class _Grid(NamedTuple):
    """The weighted fit of each row (first axis) at each node (second axis)."""

    nodes: Floats
    growth: Floats
    total: Floats
    mean_age: Floats
    mean_value: Floats
    spread: Floats
    slope: Floats
    error: Floats
    log_determinants: Floats
    posterior: Floats
    count: Floats


def _fit_grid(
    positions: Floats, ages: Floats, values: Floats, mask: Floats, noise: Floats
) -> _Grid:
    nodes = np.tile(_NODES, (len(mask), 1))
    positions = positions * mask
    grid = _fit_nodes(nodes, positions, ages, values, mask, noise)
    for _ in range(_MAX_ZOOMS if mask.shape[1] > _ZOOM_WIDTH else 0):
        sharp = np.flatnonzero(grid.posterior.max(axis=1) > 0.6)
        if not len(sharp):
            break
        coarse = grid.nodes[sharp]
        best = coarse[np.arange(len(sharp)), grid.posterior[sharp].argmax(axis=1)]
        reach = 2 * (coarse[:, 1] - coarse[:, 0])
        low, high = np.maximum(best - reach, _NODES[0]), np.minimum(best + reach, _NODES[-1])
        nodes = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, len(_NODES))
        finer = _fit_nodes(nodes, *(a[sharp] for a in (positions, ages, values, mask, noise)))
        for whole, part in zip(grid, finer, strict=True):
            whole[sharp] = part
    return grid


def _fit_nodes(
    nodes: Floats, positions: Floats, ages: Floats, values: Floats, mask: Floats, noise: Floats
) -> _Grid:
    growth = _growth(nodes)
    height, width = mask.shape
    sums = np.zeros((*nodes.shape, 6))
    log_variances = np.zeros(nodes.shape)
    stride = max(_CHUNK_CELLS // width, 1)
    for top in range(0, height, stride):
        rows = slice(top, top + stride)
        for left in range(0, width, _CHUNK_CELLS):
            cells = rows, slice(left, left + _CHUNK_CELLS)
            x, y = ages[cells] * mask[cells], values[cells] * mask[cells]
            terms = np.stack([mask[cells], x, y, x * x, x * y, y * y], axis=1)
            variances = growth[rows, :, None] * positions[cells][:, None, :]
            variances += 1
            log_variances[rows] += np.log(variances).sum(axis=2)
            sums[rows] += np.reciprocal(variances, out=variances) @ terms.swapaxes(1, 2)
    total, x, y, xx, xy, yy = np.ascontiguousarray(np.moveaxis(sums, 2, 0))
    mean_age, mean_value = x / total, y / total
    spread = np.maximum(xx - x * mean_age, 1e-100)
    slope = (xy - x * mean_value) / spread
    error = np.maximum(yy - y * mean_value - slope * slope * spread, total * noise[:, None])
    log_determinants = log_variances + np.log(total * spread)
    count = mask.sum(axis=1)
    posterior = _normalized(log_determinants + (count[:, None] - 2) * np.log(error))
    return _Grid(
        nodes, growth, total, mean_age, mean_value, spread, slope, error,
        log_determinants, posterior, count,
    )  # fmt: skip


def _normalized(deviance: Floats) -> Floats:
    weights = np.exp(np.maximum((deviance.min(axis=1, keepdims=True) - deviance) / 2, -600))
    return weights / weights.sum(axis=1, keepdims=True)


def _averaged_scores(
    grid: _Grid,
    row: Ints,
    position: Floats,
    age: Floats,
    value: Floats,
    kept: Floats,
    half_step: Floats,
    noise: Floats,
) -> Floats:
    """Take each kept point out of every node's fit, by the usual deletion identities."""
    variance = 1 + grid.growth[row] * position
    centered = age - grid.mean_age[row]
    residual = value - grid.mean_value[row] - grid.slope[row] * centered
    total, full_error = grid.total[row], grid.error[row]
    leverage = (1 / total + centered * centered / grid.spread[row]) / variance
    left = np.maximum(1 - leverage * (2 * kept - 1), _FULL_LEVERAGE)
    error = np.maximum(
        full_error - kept * residual * residual / (variance * left),
        np.maximum(total * noise[:, None], 1e-14 * full_error),
    )
    degrees = grid.count[row, None] - 2 - kept
    posterior = _normalized(
        grid.log_determinants[row] + kept * np.log(left / variance) + degrees * np.log(error)
    )
    # A reading stands for anything within half a step of it: judge it by the nearest end.
    slack = half_step[:, None] * np.minimum(left, 1)
    residual -= np.clip(residual, -slack, slack)
    t = residual / np.sqrt(np.maximum(error / degrees * variance, noise[:, None]) * left)
    side = np.where(np.vecdot(posterior, t) < 0, -1.0, 1.0)
    tail = np.vecdot(posterior, t_tail(t * side[:, None], degrees[:, 0]))
    # The others say nothing of a point that alone decides the slope.
    return np.where(left.max(axis=1) > _FULL_LEVERAGE, side * score_of_p(2 * tail), 0.0)
