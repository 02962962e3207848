"""Tests of a fit's residuals: curvature, normality, and a variance that grows too fast."""

from typing import NamedTuple

import numpy as np

from driftband.stats.core.arrays import Floats, Ints
from driftband.stats.core.batch import Block
from driftband.stats.core.normal_scores import score_of_t
from driftband.stats.ranking.deleted_residuals import detrend, scaled_values
from driftband.stats.ranking.repeats import Groups, design_effect, within_correlation

# Normal scores beyond which a test fires; each warning's rate stays under 1%.
_CURVATURE_SCORE = 2.9
_SHAPE_SCORE = 3.0
_VARIANCE_SCORE = 2.6
# Weights stop here, so that a fit at its bound does not hinge on the points at age 0.
_MAX_GROWTH = 1000.0
# Anscombe and Glynn's approximation holds from this many points.
_MIN_KURTOSIS_POINTS = 20
# With fewer components, a t test of how their own paths bend has too few degrees of freedom.
_MIN_PATHS = 4


class ResidualChecks(NamedTuple):
    """Each test's normal score as a multiple of its bar, so that it fires above 1."""

    curved: Floats
    non_normal: Floats
    outgrows: Floats


def check_residuals(
    block: Block, growth: Floats, repeated: Ints, groups: Groups | None
) -> ResidualChecks:
    """Check each row's fit, whose variance is 1 + growth·position.

    `groups` are the components of the `repeated` rows.
    """
    mask, positions = block.mask, block.positions
    count = np.maximum(block.counts, 8).astype(np.float64)
    weights = mask / (1 + np.minimum(growth, _MAX_GROWTH)[:, None] * positions)
    roots = np.sqrt(weights)
    line = detrend(positions, scaled_values(block.values, mask)[0], weights)
    bend = _unit(detrend(positions, positions * positions, weights).residuals * roots)
    residuals = line.residuals * roots
    bending = np.vecdot(bend, residuals)
    # The other tests look at what the curve leaves, so that one fault draws one warning.
    residuals -= bend * bending[:, None]
    error = np.vecdot(residuals, residuals)
    rounding = 1e-30 * count + 1e-24 * (bending**2 + line.slope**2 * line.spread[:, 0])
    has_scatter = error > rounding
    sigma = np.sqrt(np.maximum(error, rounding) / (count - 3))
    left = 1 - line.mean_variance() * weights - bend * bend
    errors = residuals / (sigma[:, None] * np.sqrt(np.maximum(left, 1e-6)))
    squares = errors * errors

    def inflation(terms: Floats, contrast: Floats | None = None) -> Floats:
        """By how much repeats widen the distribution of a sum of terms."""
        factor = np.ones(len(count))
        if groups is not None:
            terms = terms[repeated] * (mask if contrast is None else contrast)[repeated]
            factor[repeated] = design_effect(groups, terms)
        return np.sqrt(factor)

    # The sandwich estimate guards against a variance that the fit got wrong.
    sandwich = np.maximum(np.vecdot(bend * bend, squares), 1)
    curvature = score_of_t(
        bending / (sigma * np.sqrt(sandwich) * inflation(errors, bend)), count - 3
    )

    if groups is not None:
        own = _curvature_within(groups, positions[repeated], line.residuals[repeated])
        curvature[repeated] = np.maximum(np.abs(curvature[repeated]), own)

    second = np.maximum(squares.sum(axis=1) / count, 1e-12)
    skewness = np.vecdot(squares, errors) / count / second**1.5
    kurtosis = np.vecdot(squares, squares) / count / second**2
    skew_score = _skewness_score(skewness, count)
    kurtosis_score = _kurtosis_score(kurtosis, count) * (count >= _MIN_KURTOSIS_POINTS)
    if groups is not None:
        # Correlated repeats show the shape no better than fewer independent points would.
        correlation, companions = within_correlation(groups, errors[repeated])
        fewer = np.maximum(count[repeated] / (1 + companions * correlation**2), 8)
        skew_score[repeated] = _skewness_score(skewness[repeated], fewer)
        kurtosis_score[repeated] = _kurtosis_score(kurtosis[repeated], fewer) * (
            fewer >= _MIN_KURTOSIS_POINTS
        )
    non_normal = np.maximum(np.abs(skew_score), np.abs(kurtosis_score)) / _SHAPE_SCORE

    contrast = _variance_contrast(positions, weights, mask, growth)
    # Clipping keeps a lone outlier from passing for a trend.
    clipped = np.minimum(squares, 9)
    surplus = (clipped / np.maximum(clipped.sum(axis=1) / count, 1e-12)[:, None] - 1) * mask
    spread = np.sqrt(np.maximum(np.vecdot(surplus, surplus) / count, 2))
    variance = np.vecdot(contrast, surplus) / (spread * inflation(surplus, contrast))
    variance = _unskewed(variance, np.sqrt(8) * np.vecdot(contrast * contrast, contrast))
    return ResidualChecks(
        np.abs(curvature) / _CURVATURE_SCORE,
        np.where(has_scatter, non_normal, 0),
        np.where(has_scatter, variance / _VARIANCE_SCORE, 0),
    )


def _unit(rows: Floats) -> Floats:
    """Rows of length 1, or 0 where there is only rounding error, as with two distinct ages."""
    length = np.sqrt(np.vecdot(rows, rows))
    return rows * np.where(length > 1e-9, 1 / np.maximum(length, 1e-9), 0)[:, None]


def _variance_contrast(positions: Floats, weights: Floats, mask: Floats, growth: Floats) -> Floats:
    """How a term in age² would change the relative variances, beyond what σ and ρ can."""
    squared = positions * positions
    contrast = detrend(positions, squared, weights * weights).residuals * weights
    # At its bound ρ can grow no further, so there only σ can absorb the term.
    bound = np.flatnonzero((growth >= _MAX_GROWTH) & (np.vecdot(contrast, contrast) > 1e-18))
    relative, mask = squared[bound] * weights[bound], mask[bound]
    contrast[bound] = (relative - (relative.sum(axis=1) / mask.sum(axis=1))[:, None]) * mask
    return _unit(contrast)


def _curvature_within(groups: Groups, positions: Floats, residuals: Floats) -> Floats:
    """Whether components' own paths bend the same way, as a normal score.

    Paths that each end in a steep rise, at different ages, can pool into a nearly straight cloud.
    """

    def sums(terms: Floats) -> Floats:
        return np.add.reduceat(terms, groups.starts)

    def spread(of_groups: Floats) -> Floats:
        return np.repeat(of_groups, groups.sizes)

    age = positions.ravel()[groups.cells]
    age -= spread(sums(age) / groups.sizes)
    bend = age * age
    scatter = sums(bend)
    bend -= age * spread(sums(bend * age) / (scatter + 1e-300)) + spread(scatter / groups.sizes)
    length = np.sqrt(sums(bend * bend))
    has_bend = length > 1e-6 * scatter + 1e-12
    bending = has_bend * sums(bend * residuals.ravel()[groups.cells]) / np.maximum(length, 1e-12)
    # Student's t of the components' bends, which holds whatever the correlation within them.
    count = groups.row_sums(has_bend.astype(np.float64))
    total, degrees = groups.row_sums(bending), np.maximum(count - 1, 1)
    error = np.maximum(count * groups.row_sums(bending * bending) - total * total, 1e-24 * count**2)
    t = np.abs(total) * np.sqrt(degrees / (error + 1e-300))
    return np.where(count >= _MIN_PATHS, score_of_t(t, degrees), 0)


def _unskewed(score: Floats, skewness: Floats) -> Floats:
    """Wilson and Hilferty's normal score of a standardized gamma variable."""
    skewness = np.maximum(skewness, 1e-3)
    return 6 / skewness * (np.cbrt(1 + skewness * score / 2) - 1) + skewness / 6


def _skewness_score(skewness: Floats, n: Floats) -> Floats:
    """D'Agostino's (1970) transformation of the sample skewness.

    `scipy.stats.skewtest` has the same, but cannot take the smaller effective n of repeats.
    """
    standard = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    peaked = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3)
    peaked /= (n - 2) * (n + 5) * (n + 7) * (n + 9)
    w_squared = np.sqrt(2 * (peaked - 1)) - 1
    return np.arcsinh(standard * np.sqrt((w_squared - 1) / 2)) / np.sqrt(np.log(w_squared) / 2)


def _kurtosis_score(kurtosis: Floats, n: Floats) -> Floats:
    """Anscombe and Glynn's (1983) transformation of the sample kurtosis, for any effective n."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    standard = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(variance)
    skewed = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    skewed *= np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skewed * (2 / skewed + np.sqrt(1 + 4 / skewed**2))
    ratio = (1 - 2 / a) / np.maximum(1 + standard * np.sqrt(2 / (a - 4)), 1e-3)
    return (1 - 2 / (9 * a) - np.cbrt(ratio)) / np.sqrt(2 / (9 * a))
