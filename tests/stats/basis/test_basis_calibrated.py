from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from driftband.errors import InvalidInput
from driftband.stats.basis.calibrated import calibrated_bound
from driftband.stats.basis.formulations import Prediction
from driftband.stats.basis.pooling import forecast
from driftband.stats.basis.shapes import LOWER, UPPER, fit_shape, l_moments
from driftband.stats.basis.values import normal_basis_values
from validation.basis_studies import simulate


def bound(groups, level=0.1, confidence=0.95):
    return calibrated_bound(groups, level, confidence, seed=0)


def failed(result):
    return {check.code: check.advice for check in result.checks if not check.passed}


def test_l_moments_equal_scipys():
    values = np.sort(np.random.default_rng(0).gumbel(size=9))
    assert l_moments(values) == pytest.approx(stats.lmoment(values, standardize=False))


def test_the_shape_of_many_small_samples_is_recovered():
    levels = np.sort(np.random.default_rng(0).random((200, 25)), axis=1)
    moments = l_moments((levels**-0.1 - 1) / -0.1 - ((1 - levels) ** 0.4 - 1) / 0.4)
    shape = fit_shape(moments[:, 2:] / moments[:, 1:2], np.full(200, 25))
    assert shape.probabilities @ LOWER == pytest.approx(-0.1, abs=0.04)
    assert shape.probabilities @ UPPER == pytest.approx(0.4, abs=0.08)


def test_a_forecast_is_a_leave_one_out_regression_when_sampling_errors_are_equal():
    generator = np.random.default_rng(0)
    x = generator.uniform(0, 10, 40)
    y = 2 * x + generator.normal(size=40)
    result = forecast(y, np.full(40, 1e-4), x[:, None])
    slope, intercept = np.polyfit(x[1:], y[1:], 1)
    assert result.means[0] == pytest.approx(intercept + slope * x[0])
    assert result.variances[0] == pytest.approx(np.var(y - 2 * x), rel=0.3)


def test_without_useful_models_normal_data_give_about_the_exact_normal_bound():
    study = simulate(np.random.default_rng(0), 100, 30, scatter="normal", models="useless")
    exact = normal_basis_values(study.groups, 0.9, 0.95)
    assert np.mean(np.abs(bound(study.groups).values - exact) / study.sds) < 0.08


@pytest.mark.parametrize(
    ("scatter", "models"),
    [("weibull", "perfect"), ("weibull", "useless"), ("left", "rough"), ("unequal", "rough")],
)
def test_coverage(scatter, models):
    generator = np.random.default_rng(1)
    studies = [simulate(generator, 15, 6, scatter=scatter, models=models) for _ in range(50)]
    covered = [bound(study.groups).values < study.percentiles for study in studies]
    assert 0.92 <= np.mean(covered) < 1


def test_good_models_tighten_the_bound():
    def distance(models):
        study = simulate(np.random.default_rng(0), 50, 5, models=models)
        return np.mean((study.percentiles - bound(study.groups).values) / study.sds)

    assert 0 < distance("perfect") < 0.6 * distance("useless")


def test_a_wrong_model_is_named_and_cannot_lift_the_bound():
    study = simulate(np.random.default_rng(0), 40, 8)
    first, *others = study.groups
    (model,) = first.models
    wrong = replace(first, models=[Prediction(model.mean + 5 * model.sd, model.sd)])
    result = bound([wrong, *others])
    assert "'F1'" in failed(result)["model_conflict"]
    assert result.values[0] < study.percentiles[0]
    assert not failed(bound(study.groups))


@pytest.mark.parametrize(
    ("scatter", "code"), [("mixed", "shapes_differ"), ("weak_12", "heavy_lower_tail")]
)
def test_broken_assumptions_fail_their_checks(scatter, code):
    study = simulate(np.random.default_rng(0), 100, 40, scatter=scatter)
    assert code in failed(bound(study.groups, level=0.05))


def test_two_clusters_are_no_known_shape():
    groups = simulate(np.random.default_rng(0), 30, 20).groups
    split = [replace(g, tests=g.tests + 500 * (np.arange(20) % 2)) for g in groups]
    assert "unusual_shape" in failed(bound(split))


def test_stricter_requests_give_lower_bounds():
    groups = simulate(np.random.default_rng(0), 25, 10).groups
    usual = bound(groups)
    assert (usual.values < usual.quantiles).all()
    assert (usual.quantiles < usual.upper_quantiles).all()
    assert (bound(groups, level=0.01).values < usual.values).all()
    assert (bound(groups, confidence=0.99).values <= usual.values).all()


GROUPS = simulate(np.random.default_rng(0), 10, 5).groups


def test_five_formulations_cannot_vouch_for_a_model():
    result = bound(GROUPS[:5])
    assert [warning.code for warning in result.warnings] == ["models_unused"]
    assert "model_conflict" not in [check.code for check in result.checks]


@pytest.mark.parametrize(
    ("groups", "confidence", "message"),
    [
        (GROUPS[:4], 0.95, "needs 5"),
        (GROUPS, 0.999, "up to 0.99"),
        ([replace(GROUPS[0], tests=np.array([1.0, 2.0])), *GROUPS[1:]], 0.95, "'F1'.*needs 3"),
        ([replace(GROUPS[0], tests=np.full(5, 0.0125)), *GROUPS[1:]], 0.95, "'F1' are all equal"),
    ],
)
def test_bad_input(groups, confidence, message):
    with pytest.raises(InvalidInput, match=message):
        bound(groups, confidence=confidence)
