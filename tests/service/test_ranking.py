"""The ranking's flags, through the service's own sweep."""

import numpy as np
import pytest

from driftband.testing.simulation import (
    simulate_blocks,
    simulate_jumps,
    simulate_part_type,
    with_lots,
)
from tests.fleet import items, ok, post, put_rule, record, series_records, sweep
from tests.needs import shared


def store(client, fleet):
    batch = fleet.batch
    columns = batch.series_of_point, fleet.components, batch.ages, batch.values
    post(
        client,
        [
            record(metric=f"m{metric}", serial=f"S{one}", age=age, value=value)
            | ({"lot": f"L{fleet.lots[one]}"} if fleet.lots else {})
            for metric, one, age, value in zip(*(c.tolist() for c in columns), strict=True)
        ],
    )
    assert sweep(client)["series_failed"] == 0


def critical(client):
    return {one["serial"] for one in items(client, "/components", severity="critical")}


def serials(components):
    return {f"S{one}" for one in components}


def warnings(client):
    (part_type,) = items(client, "/part-types")
    return {warning["code"] for warning in part_type["warnings"]}


@pytest.mark.parametrize("name", ["htp2", "htp3"])
def test_the_returned_part_leads_a_short_list(sqlite_client, name):
    table = np.genfromtxt(shared(f"data/{name}.csv"), delimiter=",", names=True, dtype=None)
    metrics = [column for column in table.dtype.names if column not in ("serial", "age", "label")]
    post(
        sqlite_client,
        [
            record(metric=metric, serial=f"S{at}", age=age, value=value)
            for metric in metrics
            for at, (age, value) in enumerate(table[["age", metric]].tolist())
        ],
    )
    sweep(sqlite_client)
    listed = items(sqlite_client, "/components", severity="critical")
    (returned,) = serials(np.flatnonzero(table["label"]))
    assert len(listed) <= 0.05 * len(table)
    assert (listed[0]["serial"], listed[0]["rank"]) == (returned, 1)
    assert {"ranked_by_shape", "ranked_against_peers"} <= warnings(sqlite_client)


def test_a_broken_relation_names_the_metrics_of_its_block(client):
    fleet = simulate_blocks(1, metrics=20)
    store(client, fleet)
    assert critical(client) == serials(fleet.hidden)
    flags = items(client, "/flags", severity="critical")
    assert [flag["kind"] for flag in flags] == ["broken_relation"] * 3
    for flag in flags:
        partners = flag["details"]["partners"]
        assert {int(name[1:]) // 10 for name in partners} == {int(flag["metric"][1:]) // 10}
        assert abs(flag["value"] - flag["details"]["expected"]) == pytest.approx(1.5, abs=0.5)
        assert all(name in flag["summary"] for name in (flag["metric"], *partners))
    assert sweep(client, full=True)["flags_raised"] == 0


def test_a_jump_inside_the_band_is_an_unusual_drift(sqlite_client):
    fleet = simulate_jumps(2, metrics=4, components=40)
    store(sqlite_client, fleet)
    assert critical(sqlite_client) == serials(fleet.hidden)
    flags = items(sqlite_client, "/flags", severity="critical")
    assert [flag["kind"] for flag in flags] == ["unusual_drift"] * 3
    for flag in flags:
        details = flag["details"]
        jump = flag["value"] - details["value_before"] - details["expected_change"]
        assert abs(jump) == pytest.approx(0.5, abs=0.1)
        assert flag["side"] == ("upper" if jump > 0 else "lower")


@pytest.mark.parametrize(
    ("change", "aspect", "severity", "size"),
    [
        ({"shift": 2.5}, "level", "watch", 2.5),
        ({"shift": 10}, "level", "critical", 10),
        ({"rate": 0.07}, "rate", "watch", 0.07),
    ],
)
def test_a_lot_that_differs_gets_one_flag(sqlite_client, change, aspect, severity, size):
    healthy = simulate_part_type(3, metrics=12, growing_share=0)
    store(sqlite_client, with_lots(healthy, 8, share=0.25, **change))
    (flag,) = items(sqlite_client, "/flags", kind="lot_differs")
    details = flag["details"]
    assert (flag["lot"], flag["severity"], details["aspect"]) == ("L0", severity, aspect)
    assert sorted(details["metrics"]) == ["m0", "m1", "m2"]
    assert details["own"] - details["rest"] == pytest.approx(size, rel=0.35)
    assert flag["summary"].startswith("Lot L0 ")
    page = sqlite_client.get(f"http://127.0.0.1/flags/{flag['id']}")
    assert "against the other lots" in page.text
    assert critical(sqlite_client) == set()


@pytest.mark.parametrize(("sides", "expected"), [("both", [("S7", "m0", "lower")]), ("upper", [])])
def test_a_reading_can_be_unusual_inside_its_band(sqlite_client, sides, expected):
    fleet = simulate_part_type(4, metrics=20, shapes=["lognormal"], bend_trend=True)
    fleet.batch.values[7] = np.exp(-9)
    put_rule(sqlite_client, sides=sides)
    store(sqlite_client, fleet)
    flags = items(sqlite_client, "/flags", kind="unusual_reading", severity="critical")
    assert [(flag["serial"], flag["metric"], flag["side"]) for flag in flags] == expected
    assert "ranked_by_shape" in warnings(sqlite_client)


def test_a_trend_must_stand_out_among_the_metrics(sqlite_client):
    """A slope with a p-value of 0.0003 is clear in the only metric, and not in one of 40."""
    post(sqlite_client, series_records(slope=0.04, seed=5))
    put_rule(sqlite_client, upper_limit=15, lower_limit=5)
    sweep(sqlite_client)
    (flag,) = items(sqlite_client, "/flags", kind="limit_crossing", metric="leak")
    assert (flag["cause"], flag["severity"]) == ("trend", "critical")
    assert ok(sqlite_client.get(f"/series/{flag['series_id']}"))["worse"] == "high"

    for metric in range(39):
        post(sqlite_client, series_records(seed=10 + metric, metric=f"flat{metric}"))
    sweep(sqlite_client)
    (flag,) = items(sqlite_client, "/flags", kind="limit_crossing", metric="leak")
    assert (flag["cause"], flag["severity"]) == ("trend", "watch")
    assert "could still be chance" in flag["summary"]
    assert ok(sqlite_client.get(f"/series/{flag['series_id']}"))["worse"] == "either"
