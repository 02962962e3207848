"""Which trends and limit crossings are beyond doubt, among all the metrics of a part type.

A young fleet with a hundred flat metrics always has a few whose slope is significant at 5%, and a
few whose band is so wide that it touches a limit. Neither should alarm anyone.
"""

import numpy as np
from scipy import special

from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.batch import Block, SeriesBatch
from driftband.stats.line.fit import Fits, Status
from driftband.stats.ranking.deleted_residuals import detrend, scaled_values
from driftband.stats.ranking.repeats import Groups, design_effect

# The chance that one sweep confirms anything in a part type that has nothing to confirm. While a
# fleet grows from 8 to 40 components, its sweeps amount to about ten independent looks.
_LEVEL = 0.005
# A fleet is safely clear of a limit that is this many σ from its center: a capability Cpk of 1.5.
_SAFE_MARGIN = 4.5
# Where the scatter grows, σ at the oldest age rests on about this share of the readings.
_OLD_SHARE = 0.25


def trend_p_values(batch: SeriesBatch, components: Ints, fits: Fits, repeated: Bools) -> Floats:
    """The one-sided p-value of each series' slope, in its own direction; 1 if it has none.

    The fit's own t test trusts its estimate of ρ, which a few points can get very wrong, and takes
    the readings of the `repeated` series as independent. In those cases the slope must also pass
    an unweighted test that allows for the repeats.
    """
    is_fitted = fits.status == Status.OK
    p_values = np.where(fits.status == Status.EXACT_LINE, 0.0, 1.0)
    p_values[is_fitted] = special.stdtr(fits.n[is_fitted] - 2, -np.abs(fits.slope_t[is_fitted]))
    for chosen, owners in ((fits.weighted & ~repeated, None), (repeated, components)):
        for block in batch.blocks(np.flatnonzero(is_fitted & chosen)):
            t, degrees = _plain_t(block, owners)
            plain = special.stdtr(degrees, -t * np.sign(fits.slope[block.series]))
            p_values[block.series] = np.maximum(p_values[block.series], plain)
    return p_values


def _plain_t(block: Block, components: Ints | None) -> tuple[Floats, Floats]:
    """Student's t of each row's least-squares slope, and its degrees of freedom."""
    mask = block.mask
    line = detrend(block.positions, scaled_values(block.values, mask)[0], mask)
    effect = np.ones(len(mask))
    if components is not None:
        groups = Groups.of(components[block.points], block.present)
        effect = design_effect(groups, line.residuals * line.centered * mask)
    variance = np.vecdot(line.residuals * mask, line.residuals) / (block.counts - 2)
    t = line.slope * np.sqrt(line.spread[:, 0] / (variance * effect + 1e-200))
    return t, np.maximum(block.counts / effect - 2, 1)


def closeness_p_values(fits: Fits, series: Ints, side: int, limit: Floats) -> Floats:
    """How rarely a fleet that is safely clear of its limit looks this close at its oldest age.

    The distance in σ is a noncentral t, taken as normal (Abramowitz and Stegun 26.7.10).
    """
    age, count = fits.oldest_age[series], fits.n[series]
    growth = 1 + fits.rho[series] * age
    sigma = fits.sigma_e[series] * np.sqrt(growth * count / (count - 2))
    ahead = age - fits.mean_age[series]
    center = fits.mean_value[series] + fits.slope[series] * ahead
    leverage = (1 / fits.total_weight[series] + ahead**2 / fits.age_squares[series]) / growth
    degrees = np.maximum((count - 2) * np.where(fits.weighted[series], _OLD_SHARE, 1), 1)
    with np.errstate(over="ignore"):
        margin = np.clip(side * (limit - center) / sigma, -1e6, 1e6)
    error = np.sqrt(leverage + np.maximum(margin, 0) ** 2 / (2 * degrees))
    return special.ndtr((margin * (1 - 1 / (4 * degrees)) - _SAFE_MARGIN) / error)


def confirmed(p_values: Floats, tries: int) -> Bools:
    """Which p-values are beyond doubt, when a part type makes so many such tests."""
    return p_values * tries <= _LEVEL


def confirmed_crossings(trend: Floats, closeness: Floats, is_there: Bools, limits: int) -> Bools:
    """Which crossings are critical, in a part type whose fitted series have so many `limits`.

    `trend` is the p-value of a slope toward the limit. `closeness` counts only if the band
    `is_there` already.
    """
    return confirmed(np.where(is_there, np.fmin(trend, closeness), trend), max(limits, 1))
