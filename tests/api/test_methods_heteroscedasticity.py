import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftband.api.methods import heteroscedasticity
from driftband.api.methods.runner import Sample
from tests.api.method_requests import example, post, with_extremes

TESTS, GENERAL, POWER = ROUTES = [f"heteroscedasticity{end}" for end in ("", "/general", "/power")]


@pytest.fixture(scope="module")
def client(method_client):
    return method_client(heteroscedasticity.router)


@pytest.mark.parametrize("route", ROUTES)
def test_example_works(client, route):
    assert post(client, route, example(client, route)).status_code == 200


def test_contract(client):
    reply = post(client, TESTS, example(client, TESTS)).json()
    for name in ("r", "breusch_pagan", "white", "likelihood_ratio"):
        assert reply[name]["statistic"] > reply[name]["critical_value"]
        assert 0 < reply[name]["p_value"] < 0.05


def test_power_at_a_stored_series_ages(method_client):
    client = method_client(heteroscedasticity.router)
    ages = np.arange(1.0, 11)
    client.app.state.methods._load_series = lambda _: Sample(ages, ages**2)
    stored = post(client, POWER, {"series_id": 1, "simulations": 99}).json()
    assert stored == post(client, POWER, {"x": ages.tolist(), "simulations": 99}).json()
    assert stored["points"][-1]["rho"] == 1.6


@pytest.mark.parametrize(
    ("route", "change", "cause"),
    [
        (TESTS, {"x": [1, 2, 3], "y": [1, 3, 2]}, "Too few points"),
        (TESTS, {"x": [], "y": []}, "Too few points"),
        (TESTS, {"y": [1, 2]}, "lengths must be equal"),
        (TESTS, {"x": [7] * 16}, "same age"),
        (TESTS, {"x": list(range(-1, 15))}, "0 or more"),
        (TESTS, {"y": [0.0125] * 16}, "all the same"),
        (TESTS, {"x": [1, 2, 3, 4], "y": [0.1, 0.2, 0.3, 0.4]}, "straight line"),
        (TESTS, {"simulations": 10**9}, "100000"),
        (TESTS, {"simulations": 5}, "fewer than 99"),
        (POWER, {"simulations": 100_000}, "the cap is 28,571"),
        (POWER, {"simulations": 0}, "at least 99"),
        (POWER, {"test_level": 1e-6, "simulations": 99}, "too small for critical values"),
        (POWER, {"rhos": [-1]}, "rhos needs values from 0"),
        (POWER, {"x": [5, 5, 5, 9]}, "no test"),
        (POWER, {"x": None}, "either x or series_id"),
        (GENERAL, {"y": [1, 2]}, "a row for each"),
        (GENERAL, {"fixed_design": [[1, 2]] * 9}, "linearly dependent"),
        (GENERAL, {"fixed_design": np.eye(9, 8).tolist()}, "Too few points"),
        (GENERAL, {"random_design": [[]] * 9}, "at least one column"),
        (GENERAL, {"y": [0.0125] * 9}, "no scatter"),
    ],
)
def test_bad_input_names_its_cause(client, route, change, cause):
    response = post(client, route, example(client, route) | change)
    assert response.status_code == 422
    assert cause in response.json()["detail"]


@pytest.mark.parametrize("route", ROUTES)
@settings(max_examples=15)
@given(rng=st.randoms(use_true_random=True))
def test_extreme_numbers_never_break_a_route(client, route, rng):
    body = with_extremes(example(client, route), rng) | {"simulations": 99}
    assert post(client, route, body).status_code in (200, 422)
