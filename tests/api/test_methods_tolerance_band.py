import random

import numpy as np
import pytest
from scipy import stats

from driftband.api.methods import tolerance_band
from tests.api.method_requests import example, post, with_extremes

ROUTE = "tolerance-band"


@pytest.fixture(scope="module")
def client(method_client):
    return method_client(tolerance_band.router)


@pytest.fixture
def body(client):
    return example(client, ROUTE)


def test_the_example_gives_a_band_that_widens_with_age(client, body):
    reply = post(client, ROUTE, body).json()
    assert (reply["model"], reply["band"], reply["n"]) == ("wls", "calibrated", 12)
    assert [point["age"] for point in reply["points"]] == body["at"]
    assert all(point["lower"] < point["center"] < point["upper"] for point in reply["points"])
    assert (np.diff([point["upper"] - point["lower"] for point in reply["points"][1:]]) > 0).all()


@pytest.mark.parametrize(
    ("sides", "other", "sign"), [("upper", "lower", 1), ("lower", "upper", -1)]
)
def test_a_one_sided_exact_bound_with_a_known_rho(client, body, sides, other, sign):
    x, y = np.array(body["x"]), np.array(body["y"])
    settings = {"band": "exact", "sides": sides, "rho": 0, "at": [x.mean()], "content": 0.99}
    reply = post(client, ROUTE, body | settings).json()
    (point,) = reply["points"]
    scatter = np.std(y - np.polyval(np.polyfit(x, y, 1), x), ddof=2)
    factor = stats.nct.ppf(0.90, 10, stats.norm.ppf(0.99) * 12**0.5) / 12**0.5
    assert (reply["model"], reply["rho"], point[other]) == ("ols", 0, None)
    assert point[sides] == pytest.approx(y.mean() + sign * factor * scatter)


def test_defaults_give_the_papers_band_across_the_data(client, body):
    reply = post(client, ROUTE, {"x": body["x"], "y": body["y"]}).json()
    assert (reply["band"], reply["content"], reply["confidence"]) == ("wallis", 0.95, 0.90)
    assert [point["age"] for point in reply["points"]] == pytest.approx(np.linspace(4, 120, 11))
    assert reply["warnings"] == []


def test_rho_at_its_bound_gives_a_warning(client, body):
    x = np.array(body["x"])
    reply = post(client, ROUTE, body | {"y": (x * np.resize([1, -1], 12)).tolist()}).json()
    assert reply["rho"] == pytest.approx(1e6 / 120)
    assert "rho_at_bound" in [warning["code"] for warning in reply["warnings"]]


def test_ages_that_allow_no_test_give_a_null_p_value_and_a_warning(client, body):
    reply = post(client, ROUTE, {"x": [5] * 11 + [9], "y": body["y"]}).json()
    assert (reply["model"], reply["r_p_value"]) == ("ols", None)
    assert "no_r_test" in [warning["code"] for warning in reply["warnings"]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x": [], "y": []}, "Too few points"),
        ({"x": [1, 2, 3], "y": [1, 5, 2]}, "Too few points"),
        ({"y": [1, 2]}, "lengths"),
        ({"x": [-1, *range(11)]}, "0 or more"),
        ({"x": [3] * 12}, "same age"),
        ({"y": [0.0125] * 12}, "values are the same"),
        ({"x": [*range(12)], "y": [*range(12)]}, "straight line"),
        ({"y": [1e308, -1e308] * 6}, "unit"),
        ({"at": [1e308]}, "at holds"),
        ({"at": [-1]}, "at"),
        ({"at": []}, "at"),
        ({"rho": 1e308}, "rho is"),
        ({"content": 1}, "content"),
        ({"band": "wide"}, "calibrated"),
    ],
)
def test_bad_input_names_its_cause(client, body, change, words):
    response = post(client, ROUTE, body | change)
    assert response.status_code == 422
    assert words in response.json()["detail"]


def test_extreme_numbers_give_a_result_or_a_422(client, body):
    rng = random.Random(1)
    statuses = {
        post(client, ROUTE, with_extremes(body | {"rho": rho}, rng) | {"band": band}).status_code
        for band in ("wallis", "exact", "calibrated")
        for rho in [None, None, 0.1] * 20
    }
    assert statuses == {200, 422}
