import csv
import io

import openpyxl
import pytest

from tests.fleet import items, ok, post, problem, put_rule, record, series_records, sweep

HEALTHY, WATCH, CRITICAL = 10.0, 12.1, 19.0


def set_value(client, value):
    """S020 of the usual series reads `value` from the next sweep on."""
    post(client, series_records()[:19] + series_records()[20:])
    post(client, series_records()[19] | {"value": value}, on_conflict="replace")
    sweep(client)


def decide(client, flag, status, **more):
    return ok(client.patch(f"/flags/{flag['id']}", json={"status": status, **more}))


def detail(client, flag):
    return ok(client.get(f"/flags/{flag['id']}"))


def test_a_flag_keeps_its_id_note_and_first_evidence(client):
    set_value(client, CRITICAL)
    (flag,) = items(client, "/flags")
    assert (flag["kind"], flag["serial"], flag["age"]) == ("outside_band", "S020", 20)
    assert (flag["side"], flag["severity"], flag["value"]) == ("upper", "critical", CRITICAL)
    first = decide(client, flag, "acknowledged", note="Retest ordered.")
    assert first["evidence"]["fit"]["n"] == 40

    post(client, record(serial="new", age=30, value=10))
    sweep(client)
    later = detail(client, flag)
    (edges,) = ok(client.get(f"/series/{flag['series_id']}/band?age=20"))["points"]
    assert later["upper"] == edges["upper"] != flag["upper"]
    for name in ("status", "note", "evidence", "history"):
        assert later[name] == first[name]

    set_value(client, HEALTHY)
    assert items(client, "/flags") == items(client, "/components") == []
    problem(client.patch(f"/flags/{flag['id']}", json={"status": "open"}), 409)
    set_value(client, CRITICAL)
    history = detail(client, flag)["history"]
    assert [e["event"] for e in history] == ["raised", "acknowledged", "cleared", "reopened"]
    assert history[-1]["evidence"]["fit"]["n"] == 41


@pytest.mark.parametrize(
    ("start", "decision", "then", "expected"),
    [
        (WATCH, "acknowledged", [HEALTHY], "cleared"),
        (WATCH, "resolved", [HEALTHY], "resolved"),
        (WATCH, "dismissed", [WATCH + 0.01], "dismissed"),
        (WATCH, "dismissed", [HEALTHY, WATCH], "open"),
        (WATCH, "resolved", [HEALTHY, WATCH], "open"),
        (WATCH, "acknowledged", [CRITICAL], "open"),
        (WATCH, "dismissed", [CRITICAL], "open"),
        (CRITICAL, "resolved", [CRITICAL + 5], "resolved"),
        (CRITICAL, "acknowledged", [WATCH], "acknowledged"),
    ],
)
def test_sweeps_change_a_status_only_by_the_table(sqlite_client, start, decision, then, expected):
    set_value(sqlite_client, start)
    (flag,) = items(sqlite_client, "/flags")
    assert flag["severity"] == ("watch" if start == WATCH else "critical")
    decide(sqlite_client, flag, decision)
    for value in then:
        set_value(sqlite_client, value)
    assert [(f["id"], f["status"]) for f in items(sqlite_client, "/flags", status="all")] == [
        (flag["id"], expected)
    ]


def test_a_decided_crossing_reopens_a_quarter_of_the_horizon_closer(client):
    post(client, series_records(slope=0.5))
    put_rule(client, upper_limit=58)
    sweep(client)
    (flag,) = items(client, "/flags")
    assert (flag["cause"], flag["severity"], flag["serial"]) == ("trend", "critical", None)
    assert flag["upper"] == pytest.approx(58)
    decide(client, flag, "dismissed")
    for limit, status in ((54, "dismissed"), (51, "dismissed"), (49, "open")):
        put_rule(client, upper_limit=limit)
        sweep(client)
        now = detail(client, flag)
        assert now["status"] == status
        assert (flag["crossing_age"] - now["crossing_age"] >= 15) == (status == "open")


def test_a_crossing_by_spread_is_watched_until_the_band_is_there(sqlite_client):
    post(sqlite_client, series_records())
    sweep(sqlite_client)
    now, end = ok(sqlite_client.get("/series/1/band?age=40&age=100"))["points"]
    for limit, severity in (((now["upper"] + end["upper"]) / 2, "watch"), (11.01, "critical")):
        put_rule(sqlite_client, upper_limit=limit)
        sweep(sqlite_client)
        (flag,) = items(sqlite_client, "/flags")
        assert (flag["cause"], flag["severity"]) == ("spread", severity)
    assert flag["crossing_age"] == 40


@pytest.mark.parametrize(
    ("slope", "rule", "sense"),
    [
        (0, {}, "unknown"),
        (0.5, {}, "degrading"),
        (-0.5, {}, "less_than_expected"),
        (0.5, {"lower_limit": -99}, "less_than_expected"),
        (0.5, {"lower_limit": -99, "upper_limit": 999}, "degrading"),
        (0.5, {"upper_limit": 999, "worse": "low"}, "less_than_expected"),
        (0.5, {"worse": "either"}, "unknown"),
    ],
)
def test_the_sense_of_a_high_reading(sqlite_client, slope, rule, sense):
    post(sqlite_client, series_records(slope=slope, shifts={20: 9}))
    put_rule(sqlite_client, **rule)
    sweep(sqlite_client)
    assert [flag["serial"] for flag in items(sqlite_client, "/flags", sense=sense)] == ["S020"]


def test_a_point_that_hides_itself_is_a_masked_outlier(client):
    post(client, series_records(9, shifts={9: 40}))
    sweep(client)
    (flag,) = items(client, "/flags")
    assert (flag["kind"], flag["serial"], flag["severity"]) == (
        "masked_outlier",
        "S009",
        "critical",
    )
    (with_it,) = ok(client.get(f"/series/{flag['series_id']}/band?age=9"))["points"]
    assert flag["upper"] < flag["value"] < with_it["upper"]


def test_a_series_with_no_band_keeps_its_flags_but_not_for_excluded_measurements(client):
    post(client, series_records(shifts={15: 9, 25: -9}))
    sweep(client)
    first, second = items(client, "/flags")
    put_rule(client, min_points=100)
    sweep(client)
    assert items(client, "/flags") == [first, second]
    exclusion = {"excluded": True, "reason": "Wrong age."}
    ok(client.patch(f"/measurements/{first['measurement_id']}", json=exclusion))
    sweep(client)
    assert items(client, "/flags") == [second]
    put_rule(client, enabled=False)
    assert sweep(client)["flags_cleared"] == 1
    assert items(client, "/series")[0]["status"] == "disabled"


def test_components_count_only_open_and_acknowledged_flags(client):
    post(client, series_records(metric="a", shifts={15: 12}))
    post(
        client,
        [
            *series_records(39, metric="b", seed=1),
            record(metric="b", serial="S040", age=40, value=12.1),
        ],
    )
    post(client, record(metric="c", serial="S001", value=3))
    put_rule(client, metric="c", upper_limit=2)
    sweep(client)

    def ranked():
        return [
            (c["serial"], c["severity"], c["worst_metric"])
            for c in items(client, "/components", limit=1)
        ]

    assert ranked() == [
        ("S001", "critical", "c"),
        ("S015", "critical", "a"),
        ("S040", "watch", "b"),
    ]
    beyond, wild, mild = items(client, "/flags", limit=1)
    assert ok(client.get(f"/components/{wild['component_id']}"))["metrics"][0]["metric"] == "a"
    decide(client, wild, "acknowledged")
    problem(client.patch("/flags", json={"ids": [mild["id"], 999], "status": "resolved"}), 404)
    assert len(ranked()) == 3
    ok(client.patch("/flags", json={"ids": [beyond["id"], mild["id"]], "status": "resolved"}))
    assert ranked() == [("S015", "critical", "a")]
    (part_type,) = items(client, "/part-types")
    assert (part_type["critical_components"], part_type["watch_flags"]) == (1, 0)
    assert len(items(client, "/flags", status=["resolved", "open"])) == 2
    assert len(items(client, "/flags", since=wild["raised_at"], severity="critical")) == 1
    assert items(client, "/flags", since="2999-01-01") == []


def test_exports_keep_names_as_text(sqlite_client):
    post(sqlite_client, record(metric="=1+1", serial="007", part_type="{=µ}", value=-3))
    put_rule(sqlite_client, part_type="{=µ}", lower_limit=0)
    sweep(sqlite_client)
    text = sqlite_client.get("/flags?format=csv").content.decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["metric"], row["serial"], row["value"]) == ("'=1+1", "007", "-3.0")

    workbook = openpyxl.load_workbook(io.BytesIO(sqlite_client.get("/flags?format=xlsx").content))
    cells = {head.value: (c.value, c.data_type) for head, c in zip(*workbook.active, strict=True)}
    assert cells["metric"] == ("=1+1", "s")
    assert cells["part_type"] == ("{=µ}", "s")
    assert (cells["serial"], cells["value"]) == (("007", "s"), (-3, "n"))


def test_mending_the_one_typo_in_a_constant_series_clears_its_flag(client):
    post(client, [record(serial=f"{age}", age=age, value=5) for age in range(1, 30)])
    for value, flags in ((50, 1), (5, 0)):
        post(client, record(age=15, value=value), on_conflict="replace")
        sweep(client)
        assert len(items(client, "/flags")) == flags
    assert items(client, "/series")[0]["status"] == "constant"
