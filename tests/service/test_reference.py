"""The public reference series, through the running service, against an independent result."""

import csv
import json

import pytest

from tests.fleet import items, ok, post, sweep
from tests.needs import shared


def test_reference_series_give_the_expected_results(client):
    cases = json.loads(shared("reference/expected.json").read_text())
    with shared("reference/measurements.csv").open() as file:
        rows = list(csv.DictReader(file))
    ok(client.put("/rules", json=[case["rule"] for case in cases]))
    post(client, [row | {"age": float(row["age"]), "value": float(row["value"])} for row in rows])
    assert sweep(client)["series_analyzed"] == len(cases) == 7

    for case in cases:
        expected, key = case["expected"], {"part_type": case["rule"]["part_type"]}
        (series,) = items(client, "/series", **key)
        assert (series["status"], series["n"]) == ("ok", expected["n"])
        assert series["model"] == expected["model"]
        assert series["r_p_value"] == pytest.approx(expected["r_p_value"], abs=0.002)
        for name in ("r_statistic", "rho", "intercept", "slope", "sigma_e", "crossing_age"):
            assert series[name] == pytest.approx(expected[name], rel=1e-3), (key, name)

        outside = items(client, "/flags", kind="outside_band", **key)
        assert sorted((flag["serial"], flag["age"]) for flag in outside) == sorted(
            (point["serial"], point["age"]) for point in expected["outside"]
        )
        (crossing,) = items(client, "/flags", kind="limit_crossing", **key)
        assert crossing["crossing_age"] == series["crossing_age"]

        ages = [point["age"] for point in expected["band"]]
        band = ok(client.get(f"/series/{series['id']}/band", params={"age": ages}))
        for ours, theirs in zip(band["points"], expected["band"], strict=True):
            allowed = 1e-3 * (theirs["upper"] - theirs["lower"])
            assert ours["lower"] == pytest.approx(theirs["lower"], abs=allowed)
            assert ours["upper"] == pytest.approx(theirs["upper"], abs=allowed)


def test_cmapss_sweeps_without_a_failure(sqlite_client):
    lines = shared("data/cmapss_train_FD001.txt").read_text().splitlines()
    header = "serial age a b c " + " ".join(f"s{number}" for number in range(1, 22))
    rule = {"part_type": "turbofan", "age_unit": "cycles", "horizon": 50}
    ok(sqlite_client.put("/rules", json=[rule]))
    rows = [dict(zip(header.split(), line.split(), strict=True)) for line in lines]
    for metric in header.split()[5:]:
        named = {"part_type": "turbofan", "metric": metric}
        post(
            sqlite_client,
            [
                named
                | {"serial": row["serial"], "age": int(row["age"]), "value": float(row[metric])}
                for row in rows
            ],
        )
    done = sweep(sqlite_client)
    assert (done["series_analyzed"], done["series_failed"]) == (21, 0)
    (turbofan,) = items(sqlite_client, "/part-types")
    assert turbofan["series_by_status"] == {"ok": 15, "constant": 6}
    assert {"repeated_measurements", "curvature"} <= {w["code"] for w in turbofan["warnings"]}
