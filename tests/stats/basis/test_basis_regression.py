from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftband.errors import InvalidInput
from driftband.stats.basis.design import Layout, build_design
from driftband.stats.basis.fit import hall_sheather, weigh
from driftband.stats.basis.formulations import Formulation, Prediction
from driftband.stats.basis.quantile_regression import fit_quantile
from driftband.stats.basis.values import Options, basis_values, r1_curve
from tests.needs import run_r
from validation.basis_studies import simulate

METHODS = ["studentized", "direct", "bootstrap", "calibrated"]


def study(formulations=20, tests=10, seed=0, **kinds):
    return simulate(np.random.default_rng(seed), formulations, tests, **kinds).groups


def column(result, name):
    return np.array([getattr(group, name) for group in result.groups], dtype=float)


def codes(result):
    return {warning.code for warning in result.warnings}


# The whole method again, from the paper's equations, with quantreg as the solver.
R_METHOD = """
x <- input$x; y <- input$y; points <- input$points; n <- length(y); tau <- 0.1
fit <- function(x, y, tau, w) coef(suppressWarnings(rq(y ~ x - 1, tau, weights = 1 / w)))
size <- abs(y - x %*% fit(x, y, 0.5, rep(1, n)))[, 1]
gamma <- switch(input$weighting, none = c(mean(size), 0, 0, 0, 0),
  least_squares = coef(lm(size ~ x - 1)), least_absolute_deviation = fit(x, size, 0.5, rep(1, n)))
w <- pmax(x %*% gamma, mean(size) / 4)[, 1]
loss <- function(columns) {
  part <- x[, columns, drop = FALSE]; r <- y - part %*% fit(part, y, tau, w)
  weighted.mean(r * (tau - (r < 0)), 1 / w)
}
b <- fit(x, y, tau, w); h <- bandwidth.rq(tau, n, hs = TRUE)
sparsity <- sum(colMeans(x / w) * (fit(x, y, tau + h, w) - fit(x, y, tau - h, w))) / (2 * h)
inverse <- solve(crossprod(x / w)) * tau * (1 - tau)
error <- sqrt(rowSums((points %*% inverse) * points))
level <- tau + qnorm(0.05) * error / pmax(points %*% gamma, mean(size) / 4)[, 1]
list(b = unname(b), se = unname(sparsity * sqrt(diag(inverse))), h = h,
  loss = c(loss(1:5), loss(1), loss(1:3), loss(c(1, 4, 5))),
  studentized = (points %*% b)[, 1] + qnorm(0.05) * sparsity * error,
  direct = sapply(seq_along(level), function(i)
    if (level[i] < 1 / n) -1 else sum(points[i, ] * fit(x, y, level[i], w))))
"""


@pytest.mark.parametrize("weighting", ["none", "least_squares", "least_absolute_deviation"])
def test_equals_the_method_written_in_r(weighting):
    groups = study(21, 13)
    design = build_design(groups, Layout())
    data = {"x": design.matrix, "y": design.response, "points": design.points}
    data = {name: values.tolist() for name, values in data.items()}
    theirs = run_r(R_METHOD, {**data, "weighting": weighting}, ["quantreg"])
    result = basis_values(groups, Options(weighting=weighting))
    both, neither, models, tests = theirs["loss"]
    assert hall_sheather(273, 0.1) == pytest.approx(theirs["h"])
    assert result.fit.objective == pytest.approx(both, rel=1e-10)
    assert result.fit.r1 == pytest.approx(1 - both / neither)
    assert result.fit.r1_tests_only == pytest.approx(1 - tests / neither)
    assert result.fit.partial_r1_tests == pytest.approx(1 - both / models)
    assert result.fit.partial_r1_models == pytest.approx(1 - both / tests)
    assert [c.estimate for c in result.coefficients] == pytest.approx(theirs["b"])
    assert [c.std_error for c in result.coefficients] == pytest.approx(theirs["se"])
    assert column(result, "basis_value") == pytest.approx(theirs["studentized"])
    direct = column(
        basis_values(groups, Options(method="direct", weighting=weighting)), "basis_value"
    )
    given_a_value = ~np.isnan(direct)
    assert given_a_value.sum() >= 15
    assert direct[given_a_value] == pytest.approx(np.array(theirs["direct"])[given_a_value])


@given(st.integers(0, 10**6), st.floats(0.02, 0.98), st.integers(0, 3))
def test_no_step_away_from_the_solution_lowers_the_loss(seed, level, covariates):
    generator = np.random.default_rng(seed)
    matrix = np.column_stack([np.ones(40), generator.integers(0, 5, (40, covariates))])
    response, weights = generator.integers(0, 9, 40) * 1.0, generator.uniform(0.1, 3, 40)
    best = fit_quantile(matrix, response, level, weights)
    residuals = (
        response
        - np.vstack([best, best + 1e-4 * generator.normal(size=(200, len(best)))]) @ matrix.T
    )
    losses = np.maximum(level * residuals, (level - 1) * residuals) @ weights
    assert losses[0] <= losses[1:].min() + 1e-10


@pytest.mark.parametrize("level", [0.1, 0.8])
def test_cvar_is_the_distance_from_the_mean_to_the_tail_mean(level):
    regression = weigh(build_design(study(), Layout()), "none")
    residuals = np.sort(
        regression.design.response - regression.design.matrix @ regression.solve(level)
    )
    tail = residuals[:20] if level < 0.5 else residuals[-40:]
    (point,) = r1_curve(study(), Layout(), "none", [level]).points
    assert point.cvar == pytest.approx(abs(tail.mean() - residuals.mean()))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scale", "shift"), [(6894.757, 0), (1e-12, 0), (1, 1e9)])
def test_units_do_not_matter(method, scale, shift):
    groups = study(12, 15)
    converted = [
        Formulation(
            g.name,
            g.tests * scale + shift,
            [Prediction(m.mean * scale + shift, m.sd * scale) for m in g.models],
        )
        for g in groups
    ]
    options = Options(method=method, confidence=0.75, resamples=20)
    before, after = basis_values(groups, options), basis_values(converted, options)
    for name in ("quantile", "upper_quantile", "basis_value", "normal_basis_value"):
        restored = (column(after, name) - shift) / scale
        assert restored == pytest.approx(column(before, name), abs=1e-4, nan_ok=True)
    assert after.fit.r1 == pytest.approx(before.fit.r1)
    assert codes(after) == codes(before)


def test_a_tie_between_solutions_is_broken_the_same_way_in_any_units():
    values = np.random.default_rng(0).normal(size=20)
    for scale in (1, 3.7, 1e-9, 1e12):
        fitted = fit_quantile(np.ones((20, 1)), values * scale, 0.1, np.ones(20))
        assert fitted[0] / scale == pytest.approx(np.sort(values)[1])


@pytest.mark.parametrize("method", ["studentized", "bootstrap"])
def test_repeating_responses_does_not_shrink_the_margin(method):
    groups = study(30, 6)

    def margin(size):
        options = Options(method=method, confidence=0.9, layout=Layout(size), resamples=50)
        result = basis_values(groups, options)
        return np.nanmean(column(result, "quantile") - column(result, "basis_value"))

    # With r = 3 each test is the response of ten rows; as evidence they would give 1/√10.
    assert margin(3) > 0.6 * margin(0)


def test_the_bootstrap_is_seeded_and_near_the_studentized_bound():
    groups, options = study(25, 20), Options(method="bootstrap", confidence=0.9, resamples=50)
    result = basis_values(groups, options)
    assert result == basis_values(groups, options)
    assert result != basis_values(groups, replace(options, seed=1))
    asymptotic = basis_values(groups, replace(options, method="studentized"))
    margins = [
        np.nanmean(column(r, "quantile") - column(r, "basis_value")) for r in (result, asymptotic)
    ]
    assert margins[0] == pytest.approx(margins[1], rel=0.5)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(5, 8))
def test_small_studies_get_a_margin_though_the_bandwidth_passes_zero(seed, formulations):
    assert hall_sheather(formulations * 5, 0.1) > 0.1
    result = basis_values(study(formulations, 5, seed), Options())
    assert (column(result, "basis_value") < column(result, "quantile")).all()
    assert ("saturated_fit" in codes(result)) == (formulations == 5)


def test_few_formulations_are_warned_of_with_the_measured_coverage():
    result = basis_values(study(19, 12), Options())
    cell = result.measured_coverage
    assert (cell.formulations, cell.tests_each) == (10, 10)
    assert result.warnings[0].code == "few_formulations"
    assert f"{cell.coverage:.0%}" in result.warnings[0].message
    assert "few_formulations" not in codes(basis_values(study(20, 5), Options()))


def test_negative_weights_are_floored_with_a_warning():
    regression = weigh(build_design(study(10, 5, seed=1), Layout()), "least_squares")
    (warning,) = regression.warnings
    assert warning.code == "weights_floored"
    assert "negative in 0" not in warning.message
    assert regression.row_scales.min() == 0.25


def test_models_that_miss_the_differences_are_warned_of():
    assert "unexplained_differences" in codes(basis_values(study(models="useless"), Options()))
    assert "unexplained_differences" not in codes(basis_values(study(), Options()))


def test_direct_withholds_what_its_level_cannot_reach():
    result = basis_values(study(), Options(method="direct"))
    missing = [group.name for group in result.groups if group.basis_value is None]
    assert 0 < len(missing) < 8
    assert all(any(repr(name) in w.message for w in result.warnings) for name in missing)


def test_an_a_basis_value_from_few_tests_is_marked_as_extrapolation():
    assert "thin_tail" in codes(basis_values(study(), Options(content=0.99)))
    assert "thin_tail" not in codes(basis_values(study(30, 10), Options(content=0.99)))


def test_many_formulations_with_few_tests_in_the_tail_are_warned_of():
    assert "few_tail_tests" in codes(basis_values(study(30, 10), Options(content=0.99)))
    assert "few_tail_tests" not in codes(basis_values(study(20, 5), Options()))


def with_models(change):
    return [replace(g, models=change(g.models[0])) for g in study()]


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        (study(10, 5), Options(content=0.99), "there are 50.*at least 200"),
        (study(5, 3), Options(), "there are 15.*at least 20"),
        (study(4, 10), Options(), "Too few formulations: 4"),
        (study(5, 5), Options(method="direct"), r"direct method.*About [\d,]+ in all are needed"),
        (study(), Options(method="bootstrap", resamples=50), "at least 100"),
        (study(200, 25), Options(method="bootstrap", resamples=5000), "5000 fits of 5,000 rows"),
        (study(), Options(content=1), "content is 1"),
        (study(), Options(confidence=0.5), "confidence is 0.5"),
        (with_models(lambda m: [Prediction(m.mean, 2)]), Options(), "intercept, model_1_sd are"),
        (
            with_models(lambda m: [Prediction(m.mean, m.mean / 20)]),
            Options(),
            "columns model_1_mean, model_1_sd are",
        ),
        (
            with_models(lambda m: [m, Prediction(2 * m.mean + 1)]),
            Options(),
            "columns model_1_mean, model_2_mean are",
        ),
        ([replace(g, tests=np.full(5, 0.0125)) for g in study()], Options(), "same value"),
        (
            [replace(g, tests=np.full(5, g.models[0].mean)) for g in study()],
            Options(layout=Layout(0)),
            "reproduce the tests exactly",
        ),
    ],
)
def test_bad_input(groups, options, message):
    with pytest.raises(InvalidInput, match=message):
        basis_values(groups, options)
