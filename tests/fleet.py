"""Simulated measurements, and short forms of the calls that most tests make."""

import numpy as np


def record(**fields):
    return {
        "part_type": "valve",
        "metric": "leak",
        "serial": "A",
        "age": 1.0,
        "value": 1.0,
    } | fields


def series_records(count=40, *, slope=0.0, shifts=(), seed=0, **names):
    """Ages 1 to `count`, serials S001 on; the scatter is within ±1, so none leaves the band."""
    noise = np.random.default_rng(seed).uniform(-1, 1, count)
    noise[: count // 4] = np.sign(noise[: count // 4])
    shifts = dict(shifts)
    return [
        record(
            serial=f"S{age:03}",
            age=float(age),
            value=10 + slope * age + noise[age - 1] + shifts.get(age, 0),
            **names,
        )
        for age in range(1, count + 1)
    ]


def ok(response):
    assert response.is_success, response.text
    return response.json()


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()


def post(client, records, **params):
    return ok(client.post("/measurements", json=records, params=params))


def put_rule(client, **fields):
    return ok(client.put("/rules", json=[{"part_type": "valve"} | fields]))["items"][0]


def sweep(client, **params):
    done = ok(client.post("/sweeps", params={"wait": True, **params}))
    assert done["status"] == "succeeded", done
    return done


def items(client, path, **params):
    """Every item of a list, across its pages."""
    params = {"limit": 1000} | params
    page = ok(client.get(path, params=params))
    found = page["items"]
    while page["next_cursor"]:
        page = ok(client.get(path, params=params | {"cursor": page["next_cursor"]}))
        found += page["items"]
    return found
