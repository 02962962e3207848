"""Outliers that lie inside their band only because they pulled the fit toward themselves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from driftband.stats.bands.build import build_bands
from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.batch import SeriesBatch
from driftband.stats.core.normal_scores import score_of_p
from driftband.stats.line.fit import Fits, Status, fit_series
from driftband.stats.ranking.components import CONTRIBUTING_P
from driftband.stats.ranking.screening import MIN_POINTS, Screening

# Alone, one metric can make one of n components critical from about p = 0.05/n. Candidates have up
# to twice that, but in a long series no less than the second figure: the readings of a broad fault
# that have a larger p-value are nearly all outside their band anyway.
_CANDIDATE_LEVEL, _LONG_SERIES_P = 0.1, 0.001
# A series' candidates each get a refit of their own while that takes at most so many points.
_REFIT_BUDGET = 20_000


@dataclass(frozen=True)
class Masked:
    """Indices into the batch's flat arrays, ascending, and the band refitted without each."""

    points: Ints
    center: Floats
    lower: Floats
    upper: Floats


def find_masked(
    batch: SeriesBatch,
    fits: Fits,
    screening: Screening,
    inside: Bools,
    *,
    test_level: ArrayLike,
    kind: ArrayLike,
    content: ArrayLike,
    confidence: ArrayLike,
    sides: ArrayLike,
) -> Masked:
    """Extreme points inside their band that lie outside the band fitted without them.

    The points that the screening set aside are left out of every refit, so that one wild reading
    hides no other. The refit is not held to `min_points`, which the series as a whole has met.
    Where the rest is constant or an exact line, the band is that line.
    """
    level = np.maximum(_CANDIDATE_LEVEL / np.maximum(batch.counts, 1), _LONG_SERIES_P)
    # A wild reading widens the band, and so hides the milder outliers that make up a broad fault.
    widened = batch.series_of_point[screening.set_aside]
    level[widened] = np.maximum(level[widened], CONTRIBUTING_P)
    least = score_of_p(level)
    points = np.flatnonzero(
        inside & (np.abs(screening.point_scores) >= np.repeat(least, batch.counts))
    )
    if not len(points):
        return Masked(points, *np.empty((3, 0)))
    rest, parent, refit = _without(batch, points, screening.set_aside)

    def setting(per_series: ArrayLike) -> np.ndarray:
        return np.broadcast_to(per_series, len(batch))[parent]

    refits = fit_series(
        rest,
        test_level=setting(test_level),
        min_points=MIN_POINTS - 1,
        known_rho=np.where(fits.rho_known[parent], fits.rho[parent], np.nan),
    )
    bands = build_bands(
        rest,
        refits,
        kind=setting(kind),
        content=setting(content),
        confidence=setting(confidence),
        sides=setting(sides),
    )
    ages, values = batch.ages[points], batch.values[points]
    has_band = refits.status[refit] == Status.OK
    line = refits.intercept[refit] + refits.slope[refit] * ages
    center, lower, upper = (np.where(has_band, edge, line) for edge in bands.at(refit, ages))
    side = setting(sides)[refit]
    lower[side > 0], upper[side < 0] = -np.inf, np.inf
    outside = (values < lower) | (values > upper)
    return Masked(points[outside], center[outside], lower[outside], upper[outside])


def _without(batch: SeriesBatch, points: Ints, set_aside: Bools) -> tuple[SeriesBatch, Ints, Ints]:
    """The series to refit, the series that each came from, and the refit of each point."""
    series = batch.series_of_point[points]
    shares = np.bincount(series)[series] * batch.counts[series] > _REFIT_BUDGET
    starts_refit = ~shares | (np.diff(series, prepend=-1) > 0)
    parent, refit = series[starts_refit], np.cumsum(starts_refit) - 1
    counts = batch.counts[parent]
    starts = np.cumsum(counts) - counts
    shift, source = batch.offsets[parent] - starts, batch.points_of(parent)
    kept = ~set_aside[source]
    kept[points - shift[refit]] = False
    offsets = np.concatenate([[0], np.cumsum(kept)[starts + counts - 1]])
    source = source[kept]
    return SeriesBatch(batch.ages[source], batch.values[source], offsets), parent, refit
