from tests.fleet import items, ok, post, problem, put_rule, series_records, sweep


def limits(client):
    return {s["metric"]: (s["lower_limit"], s["upper_limit"]) for s in items(client, "/series")}


def test_a_series_rule_overrides_field_by_field(client):
    post(client, series_records(metric="a") + series_records(metric="b"))
    put_rule(client, lower_limit=0, upper_limit=20)
    put_rule(client, metric="b", upper_limit=30)
    assert limits(client) == {"a": (0, 20), "b": (0, 30)}

    rule = put_rule(client, metric="b", lower_limit=None, content=0.99)
    assert rule["stated"] == ["content", "lower_limit", "upper_limit"]
    assert limits(client) == {"a": (0, 20), "b": (None, 30)}
    assert put_rule(client, metric="b", content=None)["content"] == 0.95

    left = ok(client.delete("/rules", params={"part_type": "valve", "metric": "b"}))["items"]
    assert [rule["metric"] for rule in left] == [None]
    assert limits(client) == {"a": (0, 20), "b": (0, 20)}
    ok(client.request("DELETE", "/rules", json=[{"part_type": "valve"}]))
    assert items(client, "/rules") == []
    problem(client.delete("/rules", params={"part_type": "valve"}), 404)


def test_only_series_whose_rule_changed_become_stale(client):
    post(client, series_records(metric="a") + series_records(metric="b"))
    put_rule(client, metric="b", content=0.9)
    sweep(client)
    put_rule(client, content=0.99)
    assert sweep(client)["series_analyzed"] == 1
    put_rule(client, content=0.99, confidence=0.9)
    assert sweep(client)["series_analyzed"] == 0


def test_a_bad_rule_is_named_and_changes_none(sqlite_client):
    before = [put_rule(sqlite_client, metric="b", lower_limit=5)]
    for fields, named in (
        ('"lower_limit": 2, "upper_limit": 1, "metric": "a"', "lower_limit"),
        ('"upper_limit": 4', "lower_limit"),
        ('"upper_limit": 1e999', "upper_limit"),
        ('"upper_limit": NaN', "upper_limit"),
        ('"content": 95', "content"),
        ('"band": "wide"', "band"),
        ('"age_unit": "hours"', "horizon"),
        ('"min_points": 2', "min_points"),
        ('"limit": 1', "limit"),
    ):
        body = f'[{{"part_type": "other", "content": 0.9}}, {{"part_type": "valve", {fields}}}]'
        (fault,) = problem(sqlite_client.put("/rules", content=body), 422)["errors"]
        assert (fault["record"], fault["field"]) == (1, named)
    assert items(sqlite_client, "/rules") == before


def test_a_part_type_has_one_age_unit(sqlite_client):
    post(sqlite_client, series_records(metric="a"))
    put_rule(sqlite_client, metric="b", age_unit="Hour", horizon=500)
    (series,) = items(sqlite_client, "/series")
    assert (series["age_unit"], series["horizon"]) == ("hours", 500)
    other = [{"part_type": "valve", "age_unit": "cycles", "horizon": 9}]
    assert "one age unit" in problem(sqlite_client.put("/rules", json=other), 422)["detail"]


def test_a_horizon_does_not_outlive_its_unit(sqlite_client):
    put_rule(sqlite_client, metric="a", horizon=24)
    hours = {"part_type": "valve", "age_unit": "hours", "horizon": 5000}
    assert "'a'" in problem(sqlite_client.put("/rules", json=[hours]), 422)["detail"]
    inherit = {"part_type": "valve", "metric": "a", "horizon": None}
    changed = ok(sqlite_client.put("/rules", json=[hours, inherit]))["items"]
    assert [rule["horizon"] for rule in changed] == [5000, 5000]


def test_deleting_a_rule_does_not_relabel_stored_ages(sqlite_client):
    rule = {"part_type": "valve", "metric": "leak", "age_unit": "hours", "horizon": 5000}
    ok(sqlite_client.put("/rules", json=[rule | {"upper_limit": 9}]))
    post(sqlite_client, series_records())
    ok(sqlite_client.request("DELETE", "/rules", json=[rule]))
    (series,) = items(sqlite_client, "/series")
    assert (series["age_unit"], series["horizon"], series["upper_limit"]) == ("hours", 5000, None)
