import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from driftband.errors import InvalidInput
from driftband.stats.core.batch import SeriesBatch
from driftband.stats.line.fit import Status, fit_series
from driftband.stats.line.least_squares import Rows
from driftband.stats.line.r_test import r_p_value
from driftband.stats.line.variance_ratio import estimate_rows
from tests.stats.samples import assorted, drifting, one

AGES = np.arange(1.0, 13)
NOISE = np.random.default_rng(0).normal(size=12)


def profile(ages, values, rhos):
    weights = 1 / (1 + np.outer(rhos, ages))
    x, y = (v - (weights @ v / weights.sum(axis=1))[:, None] for v in (ages, values))
    slope = (weights * x * y).sum(axis=1) / (weights * x * x).sum(axis=1)
    squares = (weights * (y - slope[:, None] * x) ** 2).sum(axis=1)
    return (np.log(weights).sum(axis=1) - len(ages) * np.log(squares)) / 2


def test_the_fit_matches_statsmodels():
    series = assorted(1, 60)
    fits = fit_series(SeriesBatch.of(series))
    assert 10 < fits.weighted.sum() < 50
    for i in np.flatnonzero(fits.status == Status.OK):
        ages, values = series[i]
        design = sm.add_constant(ages)
        squares = sm.OLS(values, design).fit().resid ** 2
        assert fits.r_statistic[i] == pytest.approx(np.average(ages, weights=squares))
        p_value = r_p_value(ages, fits.r_statistic[i], "exact")
        assert fits.r_p_value[i] == pytest.approx(p_value, abs=0.002, nan_ok=True)
        assert fits.weighted[i] == (fits.r_p_value[i] <= 0.10)
        theirs = sm.WLS(values, design, weights=1 / (1 + fits.rho[i] * ages)).fit()
        assert (fits.intercept[i], fits.slope[i]) == pytest.approx(tuple(theirs.params))
        assert fits.sigma_e[i] == pytest.approx(np.sqrt(theirs.ssr / len(ages)))
        assert fits.slope_t[i] == pytest.approx(theirs.tvalues[1])


def test_rho_is_the_highest_peak_that_a_dense_search_finds():
    series = [pair for pair in assorted(2, 300, (8, 12, 30)) if np.ptp(pair[0]) > 0]
    seen = set()
    for block in SeriesBatch.of(series).blocks():
        found = estimate_rows(Rows.of(block))
        for row, i in enumerate(block.series):
            ages, values = series[i]
            grid = np.expm1(np.linspace(0, np.log1p(1e6), 1500)) / ages.max()
            heights = profile(ages, values, grid)
            outer = np.pad(heights, 1, constant_values=-np.inf)
            peaks = np.flatnonzero((heights > outer[:-2]) & (heights >= outer[2:]))
            if len(peaks) > 1:
                seen.add("several peaks")
            if ages.min() == 0 and len(peaks) > 1 and peaks[-1] == len(grid) - 1:
                peaks = peaks[:-1]
                seen.add("cap passed over")
            ours = profile(ages, values, found.rho[[row]])[0]
            assert -1e-7 < ours - heights[peaks].max() < 1e-3
            assert found.gain[row] == pytest.approx(ours - heights[0], abs=1e-6)
            assert found.at_bound[row] == (found.rho[row] == pytest.approx(grid[-1], rel=1e-9))
            seen.add(bool(found.at_bound[row]))
    assert seen == {"several peaks", "cap passed over", True, False}


@pytest.mark.parametrize(
    ("ages", "values", "status", "line"),
    [
        ([], [], Status.TOO_FEW_POINTS, None),
        (AGES[:7], NOISE[:7], Status.TOO_FEW_POINTS, None),
        (0 * AGES, NOISE, Status.ONE_AGE, None),
        ([0.3] * 11 + [0.1 + 0.2], NOISE, Status.ONE_AGE, None),
        (AGES, [0.0125] * 12, Status.CONSTANT, (0.0125, 0)),
        (AGES, [0.3] * 11 + [0.1 + 0.2], Status.CONSTANT, (0.3, 0)),
        (AGES, 0 * AGES, Status.CONSTANT, (0, 0)),
        (AGES, [1e308] * 12, Status.CONSTANT, (1e308, 0)),
        (AGES, 0.7 - 0.1 * AGES, Status.EXACT_LINE, (0.7, -0.1)),
        (AGES, 1e9 + 0.1 * AGES, Status.EXACT_LINE, (1e9, 0.1)),
        (1e6 + AGES / 10, AGES, Status.EXACT_LINE, (-1e7, 10)),
        (AGES, 1e308 * np.sign(NOISE), Status.EXTREME_SCALE, None),
        (AGES, 1e-308 * NOISE, Status.EXTREME_SCALE, None),
        (AGES * 1e307, NOISE, Status.EXTREME_SCALE, None),
        (AGES * 5e-324, NOISE, Status.EXTREME_SCALE, None),
    ],
)
def test_series_that_cannot_be_fitted_say_why(ages, values, status, line):
    fits = fit_series(one(ages, values))
    assert (fits.status[0], fits.n[0], fits.weighted[0]) == (status, len(ages), False)
    assert np.isnan([fits.r_p_value, fits.rho, fits.sigma_e, fits.slope_t]).all()
    expected = line or (np.nan, np.nan)
    assert (fits.intercept[0], fits.slope[0]) == pytest.approx(expected, nan_ok=True)


@given(st.integers(-90, 90), st.integers(-90, 90), st.sampled_from([0, 1e9]), st.integers(0, 99))
def test_units_and_offsets_do_not_matter(age_power, value_power, offset, seed):
    rng = np.random.default_rng(seed)
    ages, values = drifting(rng, rng.uniform(0, 120, 40), 0.1)
    per_age, per_value = 10.0**age_power, 10.0**value_power
    fits = fit_series(
        SeriesBatch.of([(ages, values), (ages * per_age, (values + offset) * per_value)]),
        test_level=1,
    )
    units = {"r_p_value": 1, "rho": 1 / per_age, "sigma_e": per_value, "slope_t": 1}
    for name, unit in units.items():
        plain, scaled = getattr(fits, name)
        assert scaled / unit == pytest.approx(plain, rel=1e-3)


def test_the_test_level_and_a_known_rho_choose_the_model():
    rng = np.random.default_rng(3)
    ages = np.linspace(1, 120, 6000)
    growing = ages, rng.normal(size=6000) * ages**4
    shrinking = ages, growing[1][::-1]
    fits = fit_series(
        SeriesBatch.of([growing, shrinking, growing, shrinking]),
        test_level=[0, 1, 0.1, 0.1],
        known_rho=[np.nan, np.nan, 0, 0.25],
    )
    assert fits.r_p_value.tolist() == [0, 1, 0, 1]
    assert fits.weighted.tolist() == [False, True, False, True]
    assert fits.rho.tolist() == [0, 0, 0, 0.25]


def test_a_design_with_no_test_is_fitted_by_ordinary_least_squares():
    fits = fit_series(one([10] * 11 + [40], NOISE), test_level=1)
    assert (fits.status[0], fits.weighted[0], fits.rho[0]) == (Status.OK, False, 0)
    assert np.isnan(fits.r_p_value[0])


@pytest.mark.parametrize("rho", [-1, 1e308])
def test_an_unusable_known_rho_is_refused(rho):
    with pytest.raises(InvalidInput, match="rho is"):
        fit_series(one(AGES, NOISE), known_rho=rho)


def test_a_batch_whose_values_are_changed_is_fitted_afresh():
    ages = np.arange(12.0)
    batch = SeriesBatch.of([(ages, ages + np.cos(ages))])
    slope = fit_series(batch).slope
    batch.values[:] *= 2
    assert fit_series(batch).slope == pytest.approx(2 * slope)
