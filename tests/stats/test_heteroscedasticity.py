from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.api import OLS
from statsmodels.stats.diagnostic import het_breuschpagan, het_white

from driftband.stats.heteroscedasticity.comparison import compare_tests
from driftband.stats.heteroscedasticity.general import general_r_test, tail_above_zero
from driftband.stats.heteroscedasticity.power import power_of_tests
from driftband.stats.heteroscedasticity.simulation import (
    monte_carlo_critical_value,
    monte_carlo_p_value,
)
from tests import needs
from validation import heteroscedasticity as published
from validation.heteroscedasticity import line_design, lmpi_statistic
from validation.report import Report


def series(n, rho=0.0, seed=0):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(0, 120, n)
    return ages, np.sqrt(1 + rho * ages) * rng.standard_normal(n)


def outcomes(result):
    return result.r, result.breusch_pagan, result.white, result.likelihood_ratio


def codes(result):
    return {warning.code for warning in result.warnings}


def test_oracles_size_and_the_paper_s_ordering():
    report = Report()
    published.run(report, quick=True)
    assert report.checks > 30
    assert report.failures == []


def test_pipeline_data_against_statsmodels():
    field, lab, _ = np.loadtxt(needs.shared("data/pipeline.csv"), delimiter=",", skiprows=1).T
    ours = compare_tests(lab, field, simulations=999)
    residuals = OLS(field, line_design(lab)).fit().resid
    pagan = het_breuschpagan(residuals, line_design(lab), robust=False)
    assert astuple(ours.breusch_pagan)[:2] == pytest.approx(pagan[:2])
    assert astuple(ours.white)[:2] == pytest.approx(het_white(residuals, line_design(lab))[:2])
    assert all(outcome.rejects for outcome in outcomes(ours))
    assert ours.r.monte_carlo_p_value == 0.001


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1), st.integers(1, 4), st.integers(1, 20))
def test_general_r_is_the_lmpi_statistic(seed, fixed_columns, random_columns):
    rng = np.random.default_rng(seed)
    y, fixed = rng.standard_normal(12), rng.standard_normal((12, fixed_columns))
    random = rng.standard_normal((12, random_columns))
    r = general_r_test(y, fixed, random, simulations=4999).r
    assert r.statistic == pytest.approx(lmpi_statistic(y, fixed, random))
    assert r.monte_carlo_p_value == pytest.approx(r.p_value, abs=0.03)
    assert r.saddlepoint_p_value == pytest.approx(r.p_value, abs=0.03)
    assert r.rejects == (r.statistic >= r.critical_value)


def test_general_r_reduces_to_the_age_model():
    ages, values = series(25, 0.1)
    general = general_r_test(values, line_design(ages), np.diag(ages**0.5), simulations=0).r
    assert astuple(general) == pytest.approx(astuple(compare_tests(ages, values, simulations=0).r))


@pytest.mark.parametrize(("top", "bottom", "f"), [(1, 1, 3), (2, 30, 0.01), (5, 500, 40)])
def test_tail_is_the_f_distribution_s_far_into_the_tail(top, bottom, f):
    weights = np.repeat([1 / top, -f / bottom], [top, bottom])
    assert tail_above_zero(weights) == pytest.approx(stats.f.sf(f, top, bottom), rel=1e-7, abs=0)


@pytest.mark.parametrize("random", [np.eye(6), np.ones((6, 1)), np.zeros((6, 2))])
def test_random_effects_that_cannot_be_told_apart_have_no_test(random):
    result = general_r_test(series(6)[1], np.ones((6, 1)), random)
    assert (result.r.p_value, codes(result)) == (None, {"no_test"})


def test_monte_carlo_p_values_approach_the_asymptotic_ones():
    result = compare_tests(*series(300, 0.004), simulations=2999)
    assert 0.01 < result.r.p_value < 0.5
    for outcome in outcomes(result):
        assert outcome.monte_carlo_p_value == pytest.approx(outcome.p_value, abs=0.03)
        assert outcome.monte_carlo_critical_value == pytest.approx(outcome.critical_value, rel=0.15)


def test_monte_carlo_critical_value_is_where_its_p_value_reaches_the_level():
    null = np.arange(99.0)
    critical = monte_carlo_critical_value(null, 0.1)
    assert monte_carlo_p_value(null, critical + 0.5) == 0.1 < monte_carlo_p_value(null, critical)
    assert monte_carlo_critical_value(null, 0.001) is None


def test_the_seed_decides_the_simulation():
    first, again, other = (compare_tests(*series(12), simulations=99, seed=s) for s in (1, 1, 2))
    assert first == again
    assert first.r.monte_carlo_critical_value != other.r.monte_carlo_critical_value


@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (0, 1e-12), (0, 1e90)])
def test_offset_and_unit_do_not_matter(offset, unit):
    ages, values = series(30, 0.05)
    plain, moved = (
        [outcome.p_value for outcome in outcomes(compare_tests(x, y, simulations=0))]
        for x, y in ((ages, values), (ages * unit, offset + 3 * ages * unit + values * unit))
    )
    assert moved == pytest.approx(plain, rel=1e-4)


def test_all_ages_equal_but_one_have_no_test():
    result = compare_tests([5, 5, 5, 5, 5, 9], series(6)[1])
    assert [outcome.p_value for outcome in outcomes(result)] == [None] * 4
    assert (result.r.statistic, codes(result)) == (pytest.approx(5), {"no_test"})


def test_two_ages_give_the_f_test_and_white_one_degree_of_freedom():
    values = series(16)[1] * np.repeat([1, 2], 8)
    result = compare_tests(np.repeat([10, 50], 8), values, simulations=0)
    assert result.r.p_value == pytest.approx(stats.f.sf(values[8:].var() / values[:8].var(), 7, 7))
    assert result.white.p_value == pytest.approx(stats.chi2.sf(result.white.statistic, 1))


def test_equal_squared_residuals_are_no_evidence():
    result = compare_tests([1, 2, 3, 4], [0.1, -0.1, -0.1, 0.1], simulations=0)
    assert (result.white.statistic, result.white.p_value) == (0, 1)


def test_shrinking_variance_is_pointed_out():
    ages, values = series(80, 0.5)
    result = compare_tests(120 - ages, values, simulations=0)
    assert astuple(result.likelihood_ratio)[:2] == (0, 1)
    assert result.breusch_pagan.rejects
    assert codes(result) == {"variance_shrinks"}


def test_an_oversized_likelihood_ratio_is_pointed_out():
    values = series(30)[1]
    even, lone = np.linspace(20, 120, 30), np.append(1e-3, np.linspace(20, 120, 29))
    assert "asymptotic_p_value_too_small" in codes(compare_tests(lone, values, simulations=999))
    assert "asymptotic_p_value_too_small" not in codes(compare_tests(even, values, simulations=999))


def test_power_has_the_right_size_in_a_small_sample():
    size = power_of_tests(series(10)[0], rhos=[0], simulations=8000).points[0]
    assert astuple(size)[:4] == pytest.approx([0.1] * 4, abs=0.012)


def test_r_at_the_very_end_of_its_range():
    r = compare_tests([1, 0, 2, 0], [0, 2, 1, 2], simulations=0).r
    assert (r.statistic, r.p_value) == pytest.approx((12 / 11, 0), abs=1e-6)
