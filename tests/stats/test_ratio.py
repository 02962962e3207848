import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from driftband.errors import InvalidInput
from driftband.stats.ratio.design import design_ratio
from driftband.stats.ratio.estimate import estimate_ratio
from driftband.stats.ratio.expectation import expectation_from_means
from driftband.stats.ratio.fieller import ConfidenceSet, fieller_set
from validation import ratio as published
from validation.ratio import HYDROCARBONS, KNOT, MILES, paper_design, plain_variance, random_case
from validation.report import Report

seeds = st.integers(0, 2**32 - 1)


def codes(result):
    return {warning.code for warning in result.warnings}


def test_published_values_and_numerical_optima():
    report = Report()
    published.run(report, quick=True)
    assert report.checks > 30
    assert report.failures == []


@pytest.mark.parametrize(
    ("degree", "knots", "rho"),
    [(1, [], 0.3), (3, [], 0), (1, [20, 35], 0.05), (2, [KNOT], 0)],
)
def test_ends_are_where_statsmodels_f_test_just_rejects(degree, knots, rho):
    def basis(x):
        x = np.array(x, dtype=float)[:, None]
        return np.hstack([x ** np.arange(degree + 1), np.maximum(x - knots, 0) ** degree])

    fit = sm.WLS(HYDROCARBONS, basis(MILES), weights=1 / (1 + rho * np.array(MILES))).fit()
    ours = estimate_ratio(
        MILES, HYDROCARBONS, 50, 4, confidence=0.9, degree=degree, knots=knots, rho=rho
    )
    top, bottom = basis([50, 4])
    assert [c.estimate for c in ours.coefficients] == pytest.approx(fit.params, rel=1e-7)
    assert (ours.sigma**2, ours.r_squared) == pytest.approx((fit.scale, fit.rsquared))
    for end in (ours.confidence_set.lower, ours.confidence_set.upper):
        assert fit.f_test(top - end * bottom).pvalue == pytest.approx(0.1)
    gradient = (top - ours.ratio * bottom) / (bottom @ fit.params)
    assert ours.asymptotic_variance == pytest.approx(gradient @ fit.cov_params() @ gradient)


def test_every_shape_holds_exactly_the_ratios_that_are_not_rejected():
    rng = np.random.default_rng(0)
    thetas = np.tan(np.linspace(-1.57, 1.57, 101))
    shapes = set()
    for _ in range(200):
        means, errors = 2 * rng.standard_normal(2), rng.standard_normal((2, 3))
        found = fieller_set(means, errors, 1.5)
        spread = np.linalg.norm(errors[0] - thetas[:, None] * errors[1], axis=1)
        accepted = np.abs(means[0] - thetas * means[1]) <= 1.5 * spread
        inside = np.full(len(thetas), True)
        if found.shape != "everything":
            inside = ((found.lower < thetas) & (thetas < found.upper)) ^ (found.shape == "two_rays")
        assert (inside == accepted).all()
        shapes.add(found.shape)
    assert shapes == {"interval", "two_rays", "everything"}


def test_half_line_when_the_denominator_is_just_significant():
    # (4 − 2θ)² ≤ 4(1 + θ²) is θ ≥ 3/4.
    assert fieller_set(np.array([4.0, 2]), np.eye(2), 2) == ConfidenceSet("half_line", 0.75, None)
    assert fieller_set(np.array([-4.0, 2]), np.eye(2), 2) == ConfidenceSet("half_line", None, -0.75)
    assert fieller_set(np.array([0.0, 2]), np.eye(2), 2) == ConfidenceSet("everything")


@pytest.mark.parametrize(("age_unit", "value_unit"), [(1e9, 1e-200), (1e-100, -1e100), (1, 1e300)])
def test_units_do_not_matter(age_unit, value_unit):
    x, y = np.multiply(MILES, age_unit), np.multiply(HYDROCARBONS, value_unit)
    found = estimate_ratio(x, y, 50 * age_unit, 4 * age_unit).confidence_set
    assert (found.lower, found.upper) == pytest.approx((1.109065, 1.454280), abs=1e-6)


def test_small_scatter_on_a_large_value_keeps_its_interval():
    estimate = estimate_ratio(MILES, np.add(HYDROCARBONS, 1e9), 50, 4)
    width = estimate.confidence_set.upper - estimate.confidence_set.lower
    assert estimate.sigma == pytest.approx(0.0177497, rel=1e-4)
    assert width == pytest.approx(2 * 2.262157 * estimate.std_error, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("y", "options", "ratio", "warning"),
    [
        ([0.0125] * 4, {}, 1, "no_scatter"),
        ([0.1, 0.2, 0.3, 0.4], {}, 4, "no_scatter"),
        ([0.1, 0.9, 1.9, 3.1], {}, None, "zero_denominator"),
        ([1.1, 1.9, 2.9, 4.1], {"numerator_at": 9}, 10, "extrapolation"),
        ([1.0, 2.1, 2.9, 4.0], {"rho": 1e6 / 3}, 4, "extreme_weights"),
        ([2.0, 1.0, 2.0, 5.0], {}, 4, "unbounded_confidence_set"),
    ],
)
def test_degenerate_data_get_a_warning(y, options, ratio, warning):
    estimate = estimate_ratio([0, 1, 2, 3], y, **{"numerator_at": 3, "denominator_at": 0} | options)
    assert estimate.ratio == (ratio and pytest.approx(ratio, rel=1e-5))
    assert warning in codes(estimate)


@given(seeds)
def test_lemma_3_2_with_its_clamping(seed):
    rng = np.random.default_rng(seed)
    mean_a, mean_b = rng.uniform(0.2, 3, 2)
    required = rng.beta(*rng.uniform(0.2, 3, 2), 8)
    n = int(rng.integers(9, 20))
    fixed, free = 8 / n, 1 - 8 / n
    m11, m22 = np.mean((1 - required) ** 2), np.mean(required**2)
    m12 = np.mean(required * (1 - required))
    share = free * mean_b + fixed * (mean_b * (m22 - m12) + mean_a * (m12 - m11))
    share /= free * (mean_a + mean_b)
    expectation = expectation_from_means([mean_a, mean_b], 0.1, 0, 1)
    design = design_ratio(expectation, 1, 0, n=n, required=required)
    assert design.ideal.shares[0].share == pytest.approx(np.clip(share, 0, 1), abs=1e-8)
    assert ("share_clamped" in codes(design)) == (not 0 < share < 1)


@given(seeds, st.integers(0, 2), st.sampled_from([0, 1, 4]))
def test_best_plan_is_the_best_of_all_splits(seed, knots, required):
    expectation, at, n, fixed = random_case(np.random.default_rng(seed), knots, required)
    ages = np.append(expectation.ages, fixed)
    reached = []
    for split in itertools.combinations_with_replacement(range(knots + 2), n - required):
        counts = np.append(np.bincount(split, minlength=knots + 2), np.ones(required))
        if np.linalg.matrix_rank(expectation.lagrange(ages[counts > 0])) == knots + 2:
            reached.append(plain_variance(expectation, at, ages, counts))
    design = design_ratio(expectation, *at, n=n, required=fixed)
    assert design.best.std_error**2 == pytest.approx(min(reached))
    assert sum(tests.count for tests in design.best.tests) == n
    assert design.unrestricted_ideal.std_error <= design.ideal.std_error * (1 + 1e-9)
    assert design.ideal.std_error <= design.best.std_error * (1 + 1e-9)


def test_means_of_opposite_sign_and_required_tests_outside_the_span():
    expectation = expectation_from_means([-1, 3], 0.1, 10, 50)
    ideal = design_ratio(expectation, 50, 10, n=9, required=[0, 2, 30]).ideal
    optimum = published.optimised_variance(expectation, (50, 10), 9, [0, 2, 30])
    assert ideal.std_error**2 == pytest.approx(optimum)


def test_proposing_the_data_s_own_ages_gives_their_interval():
    proposed = paper_design(proposed=MILES).proposed
    assert proposed.std_error**2 == pytest.approx(0.00573851)
    assert proposed.interval_width == pytest.approx(1.454280 - 1.109065, abs=1e-6)
    assert proposed.efficiency == pytest.approx(0.0229666 / 11 / 0.00573851, rel=1e-5)


def test_a_knot_keeps_one_test_though_its_share_rounds_to_none():
    assert [tests.count for tests in paper_design([KNOT]).best.tests] == [6, 1, 4]


def test_a_plan_that_cannot_determine_the_curve_is_rated_0():
    design = paper_design([KNOT], proposed=[5, 10, 20, 25])
    assert (design.proposed.std_error, design.proposed.efficiency) == (None, 0)
    assert "proposed_plan_singular" in codes(design)


def test_all_tests_required():
    design = paper_design(required=MILES)
    assert design.best.std_error == design.ideal.std_error == pytest.approx(0.00573851**0.5)
    assert "no_free_tests" in codes(design)


@pytest.mark.parametrize(("knots", "required"), [([], []), ([], [15, 30]), ([KNOT], [15])])
def test_smallest_n_is_the_first_within_the_width(knots, required):
    design = paper_design(knots, n=None, required=required, target_width=0.14)
    assert design.best == design.smallest
    assert design.smallest.interval_width <= 0.14
    for n in range(5, design.smallest.n):
        assert paper_design(knots, n=n, required=required).best.interval_width > 0.14


def test_a_width_out_of_reach():
    assert "target_out_of_reach" in codes(paper_design(target_width=1e-6))
    with pytest.raises(InvalidInput, match="target_width"):
        paper_design(n=None, target_width=1e-6)
