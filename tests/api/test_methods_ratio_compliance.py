import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftband.api.methods import compliance, ratio
from driftband.api.methods.runner import Sample
from tests.api.method_requests import example, post, with_extremes
from validation.compliance import SECTION_6
from validation.ratio import HYDROCARBONS, MILES

DATA = {"x": MILES, "y": HYDROCARBONS, "numerator_at": 50, "denominator_at": 4}
EVENT = SECTION_6 | {"calibration": [], "readings": [4.3, 4.2], "scale": "log10"}
BODIES = {
    "ratio": DATA,
    "ratio/design": DATA,
    "compliance": EVENT,
    "compliance/power": SECTION_6,
    "compliance/robustness": SECTION_6,
}


@pytest.fixture(scope="module")
def client(method_client):
    return method_client(ratio.router, compliance.router)


@pytest.mark.parametrize("route", BODIES)
def test_example_and_minimal_body_work(client, route):
    assert post(client, route, example(client, route)).status_code == 200
    assert post(client, route, BODIES[route]).status_code == 200


def test_ratio_contract(client):
    reply = post(client, "ratio", DATA).json()
    assert reply["ratio"] == pytest.approx(1.267816)
    expected = {"shape": "interval", "lower": 1.109065, "upper": 1.454280}
    assert reply["confidence_set"] == pytest.approx(expected)


def test_an_unbounded_set_is_an_answer(client):
    reply = post(client, "ratio", DATA | {"x": [1, 2, 3, 4], "y": [1, -1, -1, 1.1]}).json()
    assert reply["confidence_set"] == {"shape": "everything", "lower": None, "upper": None}


@pytest.mark.parametrize("route", ["ratio", "ratio/design"])
def test_a_stored_series_is_weighted_by_its_rho(method_client, route):
    client = method_client(ratio.router)
    client.app.state.methods._load_series = lambda _: Sample(MILES, HYDROCARBONS, 0.2)
    stored = {"series_id": 1, "numerator_at": 50, "denominator_at": 4}
    weighted, plain = (post(client, route, DATA | {"rho": rho}).json() for rho in (0.2, 0))
    assert post(client, route, stored).json() == weighted != plain
    assert post(client, route, stored | {"rho": 0}).json() == plain


def test_compliance_contract(client):
    reply = post(client, "compliance", EVENT).json()
    assert (reply["statistic"], reply["exceeds"]) == (4.25, True)
    assert reply["critical_value"] == pytest.approx(4.199392)
    assert reply["p_value"] == pytest.approx(0.002675, rel=1e-3)


def test_uncalibrated_events_select_the_constrained_test(client):
    events = [[first, 0.4 + 0.9 * first] for first in (3.2, 3.6, 4.0, 4.4)]
    reply = post(client, "compliance", EVENT | {"uncalibrated": events}).json()
    assert reply["test"] == "constrained"
    assert reply["constraints"]["slope_ratios"] == pytest.approx([0.9])


@pytest.mark.parametrize(
    ("route", "change", "cause"),
    [
        ("ratio", {"knots": [60]}, "knot 60 is outside the data"),
        ("ratio", {"knots": [20, 20]}, "same age twice"),
        ("ratio", {"knots": [6, 7, 8]}, "Too few points at different ages"),
        ("ratio", {"x": [1, 2], "y": [1, 2]}, "Too few points"),
        ("ratio", {"x": [], "y": []}, "Too few points"),
        ("ratio", {"x": [3] * 11}, "Too few points"),
        ("ratio", {"y": [1, 2]}, "lengths must be equal"),
        ("ratio", {"y": [0] * 11}, "there is no ratio"),
        ("ratio", {"numerator_at": 4}, "must differ"),
        ("ratio", {"x": [-1, *MILES[1:]], "rho": 1}, "ages must be 0 or more"),
        ("ratio/design", {"n": 3, "required": [5, 15, 30, 30]}, "more than n"),
        ("ratio/design", {"n": 3, "required": [30, 30, 30]}, "too few free tests"),
        ("ratio/design", {"n": 2}, "takes 3 to"),
        ("ratio/design", {"earliest": 60}, "must be above earliest"),
        ("ratio/design", {"knots": [10], "earliest": 20}, "outside the ages open to testing"),
        ("ratio/design", {"means": [1, 2]}, "not both"),
        ("ratio/design", {"x": None, "y": None, "means": [1, 2]}, "sigma is missing"),
        ("ratio/design", {"proposed": []}, "proposed is empty"),
        ("compliance", {"error_covariance": [[1, 0.5], [0.4, 1]]}, "[0][1] is 0.5"),
        ("compliance", {"error_covariance": [[1, 1], [1, 1]]}, "positive definite"),
        ("compliance", {"error_covariance": [[1, 0], [0, -1]]}, "diagonal holds -1"),
        ("compliance", {"error_covariance": [[1, 0], [0]]}, "equally long rows"),
        ("compliance", {"prior_covariance": [[1, 0], [0, 1]]}, "must be 4 × 4"),
        ("compliance", {"prior_covariance": None}, "prior_covariance is missing"),
        ("compliance", {"prior_mean": [4, 4, 1]}, "prior_mean has 3 values"),
        ("compliance", {"prior_mean": [4, 4, -1, -1]}, "must rise with the level"),
        ("compliance", {"readings": [4]}, "readings has 1 values"),
        ("compliance", {"weights": [1.5, -0.5]}, "none may be negative"),
        ("compliance", {"weights": [0.5, 0.6]}, "must sum to 1"),
        ("compliance", {"threshold": 0}, "threshold has the level 0"),
        ("compliance", {"reference_level": -1}, "reference_level has the level -1"),
        ("compliance", {"calibration": [{"level": 0, "readings": [4, 4]}]}, "must be above 0"),
        ("compliance", {"calibration": [{"level": 9, "readings": [4]}]}, "calibration[0] has 1"),
        ("compliance", {"test": "constrained"}, "needs constraints"),
        ("compliance", {"constraints": {"slope_ratios": [], "offsets": [0]}}, "slope_ratios has 0"),
        ("compliance", {"uncalibrated": []}, "at least 3"),
        ("compliance/power", {"levels": [-5]}, "levels has the level -5"),
        ("compliance/robustness", {"site_shifts": [1], "site_lines": [4, 4, 1, 1]}, "not both"),
        ("compliance/robustness", {"planned_counts": [10**6]}, "planned_counts"),
    ],
)
def test_bad_input_names_its_cause(client, route, change, cause):
    response = post(client, route, BODIES[route] | change)
    assert response.status_code == 422
    assert cause in response.json()["detail"]


@pytest.mark.parametrize("route", BODIES)
@settings(max_examples=40)
@given(rng=st.randoms(use_true_random=True))
def test_extreme_numbers_never_break_a_route(client, route, rng):
    response = post(client, route, with_extremes(example(client, route), rng))
    assert response.status_code in (200, 422)
