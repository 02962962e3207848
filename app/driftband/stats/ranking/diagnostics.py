"""Checks of the band's assumptions, for each fitted series."""

from collections.abc import Mapping
from enum import IntFlag

import numpy as np
from numpy.typing import ArrayLike

from driftband.errors import Notice
from driftband.stats.bands.scales import LINEAR, LOG, SQRT, can_take, to_scale
from driftband.stats.core.arrays import Bools, Ints, read_only
from driftband.stats.core.batch import SeriesBatch
from driftband.stats.line.fit import Fits, Status, fit_series
from driftband.stats.ranking.repeats import Groups, has_repeats
from driftband.stats.ranking.residual_checks import ResidualChecks, check_residuals

# Fewer points show no shape, and the tests' approximations fail.
MIN_POINTS = 8
# The band's variance grows in proportion to 1 + ρ·age. Once the youngest age is this many spans
# from 0, no ρ lets it grow by more than a quarter across the data.
_DISTANT_SPANS = 4
# Ages within these bounds are taken for calendar years.
_YEARS = (1900, 2200)
# A scale changes the shape only of values whose largest is this many times their smallest.
_WIDE_RATIO = 1.5
# In a long series, a test that barely fires shows chance or a trifle. Scales are then tried only
# from this multiple of its bar, which chance reaches in one series in 5,000.
_LONG_SERIES, _CLEAR_IF_LONG = 50, 1.3
# A straightened curve has a slope of at least so many standard errors.
_CLEAR_SLOPE = 4
# A scale helps if the tests no longer fire on it, or if their score falls to this share.
_HELPS = 0.5


class Misfit(IntFlag):
    """The values are stored, and the names in lower case are the warnings' codes.

    The last three are no warnings. They say which scales the first two should suggest.
    """

    CURVATURE = 1
    NON_NORMAL = 2
    VARIANCE_OUTGROWS_MODEL = 4
    RHO_AT_BOUND = 8
    REPEATED_MEASUREMENTS = 16
    FAR_HORIZON = 32
    NO_R_TEST = 64
    DISTANT_ORIGIN = 128
    LOG_HELPS = 256
    SQRT_HELPS = 512
    SQRT_AGE_HELPS = 1024

    @property
    def code(self) -> str:
        return str(self.name).lower()


# What was found, and what follows from it.
_WORDS = {
    Misfit.CURVATURE: (
        "the values follow a curve, not a straight line",
        "The band is off center at some ages, and a limit may be reached much sooner or later "
        "than forecast. Look at the plot.",
    ),
    Misfit.NON_NORMAL: (
        "the scatter around the line is not normal",
        "The band may hold more or less than its stated content, and p-values may be too small. "
        "Look for wild readings, mixed lots or a coarse instrument, and exclude errors.",
    ),
    Misfit.VARIANCE_OUTGROWS_MODEL: (
        "the scatter grows faster with age than the model allows",
        "The band is too narrow at old ages, so a limit may be reached sooner than forecast. "
        "Components may be degrading at different rates: follow the fastest ones, or try "
        "log as the rule's scale.",
    ),
    Misfit.RHO_AT_BOUND: (
        "the variance ratio ρ is at its upper bound, which puts almost no scatter at age 0",
        "The wallis band then shrinks to nothing toward age 0, and is pinned through a lone "
        "measurement there. Do not rely on it at young ages; set the rule's band to calibrated. "
        "The ranking of components is not affected.",
    ),
    Misfit.REPEATED_MEASUREMENTS: (
        "some components were measured more than once, and the model assumes one measurement each",
        "Repeats are not independent, so the band and its forecast are less certain than stated. "
        "Judge a component by its own history too. The ranking counts its repeats once.",
    ),
    Misfit.FAR_HORIZON: (
        "the horizon is longer than the whole span of ages observed",
        "The forecast rests on the line and the scatter going on unchanged, which the data cannot "
        "show. Treat a late crossing age as rough, or shorten the rule's horizon.",
    ),
    Misfit.NO_R_TEST: (
        "the ages allow no test of whether the scatter grows",
        "The band assumes constant scatter. Measure more components at other ages.",
    ),
    Misfit.DISTANT_ORIGIN: (
        "the ages are counted from a distant origin, as calendar years are",
        "The model lets the scatter grow only in proportion to the age, so it can hardly grow "
        "across these ages, and the band may be too wide at the youngest and too narrow at the "
        "oldest. Count each age from when the component was made or entered service.",
    ),
}
_SETTINGS = {
    Misfit.LOG_HELPS: "scale to log",
    Misfit.SQRT_HELPS: "scale to sqrt",
    Misfit.SQRT_AGE_HELPS: "age_scale to sqrt",
}
# The scales to try, the simplest first: their bits, the scale of the values and that of the ages.
_TRIED_SCALES = (
    (Misfit.LOG_HELPS, LOG, LINEAR),
    (Misfit.SQRT_HELPS, SQRT, LINEAR),
    (Misfit.SQRT_AGE_HELPS, LINEAR, SQRT),
    (Misfit.LOG_HELPS | Misfit.SQRT_AGE_HELPS, LOG, SQRT),
)
_OF_SCALE = Misfit.CURVATURE | Misfit.NON_NORMAL
_BY_CHANCE = Misfit.CURVATURE | Misfit.NON_NORMAL | Misfit.VARIANCE_OUTGROWS_MODEL
_CHANCE_RATE = 0.01


def diagnose(
    batch: SeriesBatch,
    components: Ints | None,
    fits: Fits,
    *,
    horizon: ArrayLike,
    suggest_scales: ArrayLike = False,
) -> Ints:
    """The `Misfit` bits of each series; 0 for one that was not fitted.

    `suggest_scales` says for which series to try other scales: those that are on none yet.
    """
    is_fitted = fits.status == Status.OK
    checks, repeated = _check(batch, components, fits)
    youngest, span = fits.youngest_age, fits.oldest_age - fits.youngest_age
    are_years = (youngest >= _YEARS[0]) & (fits.oldest_age <= _YEARS[1])
    distant = (youngest / _DISTANT_SPANS >= span) & (fits.rho_at_bound | are_years)
    masks = np.zeros(len(batch), dtype=np.int64)
    for misfit, applies in (
        (Misfit.CURVATURE, checks.curved > 1),
        (Misfit.NON_NORMAL, checks.non_normal > 1),
        # With a distant origin these two are only symptoms, and their advice would mislead.
        (Misfit.VARIANCE_OUTGROWS_MODEL, (checks.outgrows > 1) & ~distant),
        (Misfit.RHO_AT_BOUND, fits.rho_at_bound & ~distant),
        (Misfit.REPEATED_MEASUREMENTS, repeated),
        (Misfit.FAR_HORIZON, np.asarray(horizon) > span),
        (Misfit.NO_R_TEST, np.isnan(fits.r_p_value)),
        (Misfit.DISTANT_ORIGIN, distant),
    ):
        masks[is_fitted & applies] |= misfit.value
    bar = np.where(batch.counts < _LONG_SERIES, 1, _CLEAR_IF_LONG)
    is_clear = np.maximum(checks.curved, checks.non_normal) > bar
    wanting = np.flatnonzero(is_clear & np.asarray(suggest_scales))
    if len(wanting):
        masks |= _helpful_scales(batch, components, wanting, checks)
    return masks


def _check(batch: SeriesBatch, components: Ints | None, fits: Fits) -> tuple[ResidualChecks, Bools]:
    """The checks of every series, which are 0 where there is none, and whether it has repeats."""
    checks = np.zeros((len(ResidualChecks._fields), len(batch)))
    has_any = np.zeros(len(batch), dtype=np.bool_)
    for block in batch.blocks(np.flatnonzero(fits.status == Status.OK)):
        series = block.series
        repeated, groups = np.zeros(0, dtype=np.int64), None
        if components is not None:
            repeated = np.flatnonzero(has_repeats(block, components))
            if len(repeated):
                groups = Groups.of(components[block.points[repeated]], block.present[repeated])
        has_any[series[repeated]] = True
        rho, youngest = (
            np.where(fits.weighted[series], fits.rho[series], 0.0),
            fits.youngest_age[series],
        )
        growth = rho * (fits.oldest_age[series] - youngest) / (1 + rho * youngest)
        found = check_residuals(block, growth, repeated, groups)
        checks[:, series] = np.where(block.counts >= MIN_POINTS, found, 0)
    return ResidualChecks(*checks), has_any


def _helpful_scales(
    batch: SeriesBatch, components: Ints | None, wanting: Ints, before: ResidualChecks
) -> Ints:
    """Fit the `wanting` series on the scales that could help, and give the bits of the best."""
    own = batch.take(wanting)
    lowest, highest = (
        end.reduceat(own.values, own.offsets[:-1]) for end in (np.minimum, np.maximum)
    )
    is_wide = (lowest >= 0) & (highest > _WIDE_RATIO * lowest)
    suits = [
        ((scale == LINEAR) | (is_wide & can_take(scale, lowest)))
        & ((age_scale == LINEAR) | (before.curved[wanting] > 1))
        for _, scale, age_scale in _TRIED_SCALES
    ]
    choice, place = np.nonzero(suits)
    masks = np.zeros(len(batch), dtype=np.int64)
    if not len(place):
        return masks
    tried = wanting[place]
    plain = batch.take(tried)
    _, scale, age_scale = np.array(_TRIED_SCALES)[choice[plain.series_of_point]].T
    ages, values = to_scale(age_scale, plain.ages), to_scale(scale, plain.values)
    rescaled = SeriesBatch(ages, read_only(values), plain.offsets)
    fits = fit_series(rescaled)
    owners = None if components is None else components[batch.points_of(tried)]
    after = _check(rescaled, owners, fits)[0]
    misfit = np.maximum(after.curved, after.non_normal)
    misfit[~np.isin(fits.status, (Status.OK, Status.EXACT_LINE))] = np.inf
    to_beat = np.maximum(_HELPS * np.maximum(before.curved, before.non_normal), 1)
    # No scale straightens a curve that turns back, though one can drown it in scatter.
    misfit[(before.non_normal[tried] <= 1) & (np.abs(fits.slope_t) < _CLEAR_SLOPE)] = np.inf
    for number, (scales, *_) in enumerate(_TRIED_SCALES):
        series, score = tried[choice == number], misfit[choice == number]
        # A second scale is worth setting only where one alone has not passed.
        better = (score <= to_beat[series]) & ((len(scales) == 1) | (to_beat[series] >= 1))
        masks[series[better]], to_beat[series[better]] = scales.value, score[better]
    return masks


def series_notices(mask: int) -> list[Notice]:
    settings = [setting for scale, setting in _SETTINGS.items() if int(mask) & scale]
    remedy = f" Setting the rule's {' and its '.join(settings)} would help." if settings else ""
    return [
        Notice(
            misfit.code, f"{found[0].upper()}{found[1:]}. {advice}{remedy * (misfit in _OF_SCALE)}"
        )
        for misfit, (found, advice) in _WORDS.items()
        if int(mask) & misfit
    ]


def part_type_notices(counts: Mapping[Misfit, int], series_total: int) -> list[Notice]:
    """One notice for each kind of misfit, given how many of a part type's series have it."""
    helped = [
        f"{name} in {counts[scale]:,}" for scale, name in _SETTINGS.items() if counts.get(scale)
    ]
    remedy = f" Setting the rule's {', and its '.join(helped)} of the series would help." * bool(
        helped
    )
    notices = []
    for misfit, (found, advice) in _WORDS.items():
        count = counts.get(misfit, 0)
        # As few as chance explains say nothing about the part type; the series still show them.
        if count > (_CHANCE_RATE * series_total if misfit & _BY_CHANCE else 0):
            message = f"In {count:,} of {series_total:,} series, {found}. {advice}"
            notices.append(Notice(misfit.code, message + remedy * (misfit in _OF_SCALE)))
    return notices
