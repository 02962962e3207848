import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv
from scipy import stats

from driftband.errors import InvalidInput
from driftband.stats.compliance.constraints import estimate_constraints, given_constraints
from driftband.stats.compliance.decision import decide
from driftband.stats.compliance.power import power_curves
from driftband.stats.compliance.problem import compliance_problem
from driftband.stats.compliance.robustness import robustness
from validation import compliance as published
from validation.compliance import PAIR, section_6, simulated_critical_values
from validation.report import Report

seeds = st.integers(0, 2**32 - 1)
Z = stats.norm.isf(0.025)


def random_setting(rng, size, events):
    def covariance(order, sd):
        root = rng.standard_normal((order, order + 3))
        return sd**2 * root @ root.T / (order + 3)

    lines = np.append(rng.uniform(3, 5, size), rng.uniform(0.8, 1.2, size))
    setting = {
        "prior_mean": lines,
        "prior_covariance": covariance(2 * size, 0.08),
        "error_covariance": covariance(size, 0.05),
        "weights": rng.dirichlet(np.ones(size)),
        "reference_level": 125,
        "threshold": 150,
        "alpha": 0.025,
    }
    levels = rng.uniform(20, 200, events)
    readings = lines[:size] + np.log10(levels / 125)[:, None] * lines[size:]
    readings += rng.normal(0, 0.05, readings.shape)
    return setting | {"calibration": list(zip(levels, readings, strict=True))}


def codes(result):
    return {warning.code for warning in result.warnings}


def test_published_tables():
    report = Report()
    published.run(report, quick=True)
    assert report.checks > 30
    assert report.failures == []


@given(seeds, st.integers(1, 4), st.integers(1, 6))
def test_bayesian_predictive_is_theorem_1_as_printed(seed, size, n):
    setting = random_setting(np.random.default_rng(seed), size, n)
    prior, errors = setting["prior_covariance"], setting["error_covariance"]
    w = np.log10([level / 125 for level, _ in setting["calibration"]] + [150 / 125])
    m = np.array([readings for _, readings in setting["calibration"]])
    e = np.kron(inv([[1, w.mean()], [w.mean(), np.mean(w**2)]]), errors / (n + 1))
    shrunk = prior @ inv(prior + e) @ e
    d = np.kron([1, w[-1]], np.eye(size))
    covariance = errors @ inv(errors - d @ shrunk @ d.T) @ errors
    sums = np.append(m.sum(axis=0), w[:-1] @ m)
    evidence = inv(prior) @ setting["prior_mean"] + np.kron(np.eye(2), inv(errors)) @ sums
    mean = covariance @ np.kron([1, w[-1]], inv(errors)) @ shrunk @ evidence

    decision = decide(compliance_problem(**setting), mean + 0.1)
    weights = setting["weights"]
    sd = np.sqrt(weights @ covariance @ weights)
    assert decision.predictive.mean == pytest.approx(mean)
    assert decision.predictive.covariance == pytest.approx(covariance)
    assert decision.critical_value == pytest.approx(weights @ mean + Z * sd)
    assert decision.p_value == pytest.approx(stats.norm.sf(0.1 / sd), rel=1e-4)


@given(seeds, st.integers(2, 4), st.integers(0, 6))
def test_constrained_predictive_is_theorem_2_as_printed(seed, size, n):
    rng = np.random.default_rng(seed)
    setting = random_setting(rng, size, n)
    c = np.append(1, rng.uniform(0.8, 1.2, size - 1))
    offsets = setting["prior_mean"][:size] - c * setting["prior_mean"][0]
    precision = inv(setting["error_covariance"])
    q = inv(setting["prior_covariance"][::size, ::size])
    r = q @ setting["prior_mean"][::size]
    for level, readings in [*setting["calibration"], (150, offsets)]:
        d = np.outer(c, [1, np.log10(level / 125)])
        q, r = q + d.T @ precision @ d, r + d.T @ precision @ (readings - offsets)
    covariance = inv(np.eye(size) - d @ inv(q) @ d.T @ precision) @ inv(precision)
    mean = offsets + covariance @ precision @ d @ inv(q) @ r

    problem = compliance_problem(**setting)
    constraints = given_constraints(problem, c[1:], offsets[1:])
    predictive = decide(problem, mean, test="constrained", constraints=constraints).predictive
    assert predictive.mean == pytest.approx(mean)
    assert predictive.covariance == pytest.approx(covariance)


def test_known_lines_is_equation_7_and_ignores_calibration():
    problem = section_6(prior_covariance=None, calibration=[(125, [4.02, 4.05])])
    decision = decide(problem, [4.2, 4.1], test="known_lines")
    assert decision.critical_value == pytest.approx(4 + np.log10(1.2) + Z * PAIR.mean() ** 0.5)
    assert decision.level.estimate == pytest.approx(125 * 10**0.15)
    assert (decision.exceeds, decision.warnings) == (False, [])


def test_no_events_and_equal_levels_where_the_printed_form_is_singular():
    none = decide(section_6(), [4, 4]).predictive
    assert none.covariance == pytest.approx(PAIR * (2 + np.log10(1.2) ** 2))
    equal = decide(section_6(threshold=125, calibration=[(125, [4.1, 4.1])] * 3), [4, 4]).predictive
    assert equal.mean == pytest.approx([4.075, 4.075])
    assert equal.covariance == pytest.approx(PAIR * 1.25)


def test_a_very_wide_prior_gives_least_squares():
    levels, values = np.array([1.0, 2, 3, 5]), np.array([2.1, 3.9, 6.2, 9.9])
    problem = compliance_problem(
        prior_mean=[0, 1],
        prior_covariance=1e14 * np.eye(2),
        error_covariance=[[0.01]],
        calibration=list(zip(levels, values[:, None], strict=True)),
        reference_level=0,
        threshold=4,
        scale="linear",
    )
    assert decide(problem, [8]).lines.mean == pytest.approx(np.polyfit(levels, values, 1)[::-1])


@given(seeds, st.integers(1, 3), st.integers(0, 4))
def test_level_interval_ends_are_the_thresholds_at_which_the_decision_turns(seed, size, n):
    setting = random_setting(np.random.default_rng(seed), size, n)
    readings = setting["prior_mean"][:size] + 0.2
    level = decide(compliance_problem(**setting), readings).level
    ends = (level.confidence_set.lower, level.estimate, level.confidence_set.upper)
    p_values = [
        decide(compliance_problem(**setting | {"threshold": end}), readings).p_value for end in ends
    ]
    assert p_values == pytest.approx([0.025, 0.5, 0.975])


def test_an_uncertain_slope_leaves_the_level_unbounded():
    decision = decide(section_6(prior_covariance=np.diag([0.01, 0.01, 4, 4])), [4.6, 4.6])
    assert decision.level.confidence_set.shape == "two_rays"
    assert "unbounded_confidence_set" in codes(decision)


def test_p_values_are_uniform_over_sites_and_model_checks_stay_quiet():
    rng = np.random.default_rng(3)
    setting = random_setting(rng, 3, 0)
    levels = np.array([30, 60, 90, 120, 140, 150])
    decisions = []
    for lines in rng.multivariate_normal(setting["prior_mean"], setting["prior_covariance"], 500):
        means = lines[:3] + np.log10(levels / 125)[:, None] * lines[3:]
        readings = means + rng.multivariate_normal(np.zeros(3), setting["error_covariance"], 6)
        events = list(zip(levels[:-1], readings[:-1], strict=True))
        problem = compliance_problem(**setting | {"calibration": events})
        decisions.append(decide(problem, readings[-1]))
    assert stats.kstest([decision.p_value for decision in decisions], "uniform").pvalue > 0.01
    assert sum(bool(decision.warnings) for decision in decisions) <= 4


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (0, {"too_few_calibration_events"}),
        (2, {"too_few_calibration_events"}),
        (3, {"few_calibration_events"}),
        (4, {"few_calibration_events"}),
        (5, set()),
    ],
)
def test_few_calibration_events(events, expected):
    assert codes(decide(section_6(calibration=[(125, [4, 4])] * events), [4, 4])) == expected
    assert codes(power_curves(section_6(), planned_levels=[125] * events)) == expected


def test_misfit_warnings():
    assert "readings_disagree" in codes(decide(section_6(), [4.6, 3.4]))
    assert "calibration_misfit" in codes(decide(section_6(calibration=[(12.5, [4, 4])]), [4, 4]))


def test_power_is_equation_16_and_one_half_at_the_f_number():
    setting = random_setting(np.random.default_rng(4), 2, 3)
    problem = compliance_problem(**setting)
    curve = power_curves(problem, levels=[150, 190]).curves[1]
    there = decide(compliance_problem(**setting | {"threshold": 190}), [4, 4]).predictive
    critical = decide(problem, [4, 4]).critical_value
    expected = stats.norm.sf(critical, there.statistic_mean, there.statistic_sd)
    assert [point.power for point in curve.points] == pytest.approx([0.025, expected])
    half = power_curves(problem, levels=[150 * curve.f_number]).curves[1]
    assert half.points[0].power == pytest.approx(0.5)


def test_planned_power_is_the_mean_over_simulated_calibrations():
    rng = np.random.default_rng(5)
    wide = {"prior_covariance": np.diag([0.01, 0.01, 0.2, 0.2])}
    levels = np.array([60, 200])
    powers = []
    for noise in rng.multivariate_normal([0, 0], PAIR, (400, 2)):
        events = list(zip(levels, 4 + np.log10(levels / 125)[:, None] + noise, strict=True))
        curve = power_curves(section_6(**wide, calibration=events), levels=[260]).curves[1]
        powers.append(curve.points[0].power)
    planned = power_curves(section_6(**wide), levels=[260], planned_levels=levels).curves[1]
    assert planned.points[0].power == pytest.approx(np.mean(powers), abs=3 * stats.sem(powers))


def test_actual_power_at_a_given_site_matches_simulation():
    rng = np.random.default_rng(6)
    setting = random_setting(rng, 3, 0)
    lines = setting["prior_mean"] + rng.normal(0, 0.08, 6)
    levels = [40, 100, 180]
    result = robustness(
        compliance_problem(**setting), planned_levels=levels, site_lines=lines, levels=[175]
    )
    weights = setting["weights"]
    powers = stats.norm.sf(
        simulated_critical_values(setting, lines, levels, 100_000, rng),
        weights @ (lines[:3] + np.log10(175 / 125) * lines[3:]),
        np.sqrt(weights @ setting["error_covariance"] @ weights),
    )
    ours = result.cells[0].points[0].power
    simulated = [powers.mean(), powers.std(), *np.quantile(powers, [0.05, 0.5, 0.9, 0.95, 0.99])]
    assert list(vars(ours).values()) == pytest.approx(simulated, abs=0.005)


def test_linear_scale_agrees_with_log_scale_on_logged_levels():
    logged = section_6(scale="linear", reference_level=np.log10(125), threshold=np.log10(150))
    linear, log = (robustness(p, planned_counts=[2]).cells[-1] for p in (logged, section_6()))
    assert linear.false_alarm_rate.q95 == pytest.approx(log.false_alarm_rate.q95)
    assert 150**linear.f_number.q95 == pytest.approx(150 * log.f_number.q95)
    negative = section_6(scale="linear", reference_level=0, threshold=-1)
    assert "no_f_number" in codes(robustness(negative)) & codes(power_curves(negative))


def test_estimated_constants_are_deming_s_for_two_readings():
    rng = np.random.default_rng(7)
    first = rng.normal(4, 0.2, 50)
    readings = np.column_stack([first, 0.4 + 0.9 * first]) + rng.normal(0, [0.05, 0.1], (50, 2))
    (xx, xy), (_, yy) = np.cov(readings.T)
    slope = (yy - 4 * xx + np.sqrt((yy - 4 * xx) ** 2 + 16 * xy**2)) / (2 * xy)
    problem = section_6(error_covariance=np.diag([0.05**2, 0.1**2]))
    found = estimate_constraints(problem, readings)
    assert found.slope_ratios == pytest.approx([slope])
    assert found.offsets == pytest.approx([readings.mean(axis=0) @ [-slope, 1]])
    assert found.warnings == []
    assert codes(estimate_constraints(problem, readings - 2)) == {"constraints_uncertain"}
    tight = section_6(error_covariance=np.diag([0.01**2, 0.02**2]))
    assert "constraints_misfit" in codes(estimate_constraints(tight, readings))
    with pytest.raises(InvalidInput, match="differ little more than their errors"):
        estimate_constraints(problem, rng.normal(4, [0.05, 0.1], (50, 2)))
