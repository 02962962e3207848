import os

import numpy as np
import pytest

from driftband.monitor import assess
from driftband.monitor import sweep as sweep_module
from driftband.monitor.analyses.outliers import Outliers
from driftband.monitor.runs import run_now
from driftband.monitor.views.series import series_points
from driftband.settings import Settings
from driftband.store import forecasts
from driftband.workers import Worker
from tests.fleet import items, ok, post, problem, put_rule, record, series_records, sweep
from tests.serving import running_app, wait_for


def dump(client, *tables):
    with client.app.state.database.read() as connection:
        return [connection.exec_driver_sql(f"SELECT * FROM {t} ORDER BY 1").all() for t in tables]


def mixed_fleet():
    return [
        sent
        for seed in range(6)
        for sent in series_records(
            20 + 9 * seed, metric=f"m{seed}", slope=0.02 * seed, shifts={7: seed * 2}, seed=seed
        )
    ]


def test_a_second_sweep_changes_nothing(client):
    post(client, mixed_fleet())
    put_rule(client, upper_limit=17)
    assert sweep(client)["flags_raised"] > 5
    tables = ("flags", "flag_events", "components", "series", "series_results")
    before = dump(client, *tables)
    assert sweep(client)["series_analyzed"] == 0
    assert sweep(client, full=True)["series_analyzed"] == 6
    assert dump(client, *tables) == before


def test_a_full_sweep_notices_flags_that_disagree_with_the_results(client):
    post(client, mixed_fleet())
    sweep(client)
    before = items(client, "/flags")
    with client.app.state.database.write() as connection:
        connection.exec_driver_sql("UPDATE flags SET digest = 1, value = 0 WHERE id = 2")
    assert items(client, "/flags") != before
    sweep(client, full=True)
    assert items(client, "/flags") == before


def test_results_depend_neither_on_chunks_nor_on_packed_copies(client, monkeypatch):
    fleet = mixed_fleet()
    for size in (30, 60, 62, 63, 99):
        post(client, [sent for sent in fleet if sent["age"] <= size])
        sweep(client)
    post(client, fleet[3] | {"value": 9.5}, on_conflict="replace")
    sweep(client)
    before = dump(client, "series_results", "flags", "components")
    with client.app.state.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM series_arrays")
    monkeypatch.setattr(sweep_module, "CHUNK_POINTS", 50)
    sweep(client, full=True)
    assert dump(client, "series_results", "flags", "components") == before


def test_series_that_cannot_be_fitted_say_why(sqlite_client):
    shapes = {
        "too_few_points": [(age, age % 3) for age in range(7)],
        "one_age": [(5, value) for value in range(10)],
        "constant": [(age, 0.0125) for age in range(10)],
        "extreme_scale": [(age, 1e-300 * (age % 3)) for age in range(10)],
        "exact_line": [(age, 1e9 + 0.1 * age) for age in range(10)],
    }
    post(
        sqlite_client,
        [
            record(metric=status, serial=str(serial), age=age, value=value)
            for status, points in shapes.items()
            for serial, (age, value) in enumerate(points)
        ],
    )
    assert {s["status"] for s in items(sqlite_client, "/series")} == {"not_swept"}
    put_rule(sqlite_client, metric="too_few_points", upper_limit=1.5)
    sweep(sqlite_client)
    for series in items(sqlite_client, "/series"):
        assert (series["status"], series["model"]) == (series["metric"], None)
        refusal = problem(sqlite_client.get(f"/series/{series['id']}/band?age=1"), 409)
        assert series["reason"] in refusal["detail"]
    assert [flag["kind"] for flag in items(sqlite_client, "/flags")] == ["out_of_limit"] * 2


def test_a_failing_series_is_recorded_keeps_its_flags_and_stops_no_other(client, monkeypatch):
    post(client, mixed_fleet())
    sweep(client)
    (kept,) = items(client, "/flags", metric="m4")
    fit_series = assess.fit_series

    def choking(batch, **settings):
        if (batch.values == 666).any():
            raise FloatingPointError("overflow")
        return fit_series(batch, **settings)

    monkeypatch.setattr(assess, "fit_series", choking)
    post(client, record(metric="m4", value=666))
    put_rule(client, upper_limit=600)
    done = sweep(client)
    assert (done["series_analyzed"], done["series_failed"]) == (6, 1)
    (failed,) = items(client, "/series", status="failed")
    assert (failed["metric"], failed["reason"]) == ("m4", "FloatingPointError: overflow")
    beyond, still = items(client, "/flags", metric="m4")
    assert (beyond["kind"], still) == ("out_of_limit", kept)


def test_a_failing_part_type_stays_stale_and_stops_no_other(client, monkeypatch):
    post(client, series_records(part_type="a") + mixed_fleet() + series_records(part_type="z"))
    judge = sweep_module.judge
    monkeypatch.setattr(sweep_module, "judge", lambda r, q: judge(r, q) if len(r) == 1 else 1 / 0)
    done = ok(client.post("/sweeps?wait=true"))
    assert (done["status"], done["series_analyzed"]) == ("failed", 2)
    assert "'valve'" in done["error"]
    monkeypatch.undo()
    assert sweep(client)["series_analyzed"] == 6


def test_a_write_during_a_sweep_leaves_its_series_stale(client, monkeypatch):
    post(client, series_records(metric="a") + series_records(metric="b"))
    judge = sweep_module.judge

    def with_a_write(*arguments):
        post(client, record(metric="b", value=10))
        return judge(*arguments)

    monkeypatch.setattr(sweep_module, "judge", with_a_write)
    sweep(client)
    assert [(s["n"], s["stale"]) for s in items(client, "/series")] == [(40, False), (40, True)]
    monkeypatch.undo()
    assert sweep(client)["series_analyzed"] == 1
    assert [(s["n"], s["stale"]) for s in items(client, "/series")] == [(40, False), (41, False)]


def test_a_new_critical_q_ranks_again_with_no_new_data(sqlite_url):
    with running_app(sqlite_url) as client:
        post(client, series_records(shifts={20: 5}))
        sweep(client)
        (component,) = items(client, "/components", severity="critical")
    with running_app(sqlite_url, critical_q=component["q_value"] / 2) as client:
        assert [c["severity"] for c in items(client, "/components")] == ["watch"]


@pytest.mark.parametrize(
    "settings",
    [{"band": "exact"}, {"band": "calibrated"}, {"sides": "upper"}, {"band": "exact", "rho": 0.1}],
)
def test_a_stored_band_equals_the_stateless_method(sqlite_client, settings):
    post(sqlite_client, series_records(slope=0.1))
    put_rule(sqlite_client, **settings)
    sweep(sqlite_client)
    (series,) = items(sqlite_client, "/series")
    stored = ok(sqlite_client.get(f"/series/{series['id']}/band?age=0&age=20&age=100"))
    request = {"series_id": series["id"], "at": [0, 20, 100]}
    computed = ok(sqlite_client.post("/methods/tolerance-band", json=request))
    for ours, theirs in zip(stored["points"], computed["points"], strict=True):
        assert ours == {name: theirs[name] for name in ours}


def test_the_ratio_of_a_stored_series_is_weighted_by_its_rho(sqlite_client):
    ages = np.arange(1.0, 61)
    values = 50 + ages + np.sqrt(1 + ages) * np.random.default_rng(3).normal(size=60)
    post(
        sqlite_client,
        [record(serial=f"{a}", age=a, value=v) for a, v in zip(ages, values, strict=True)],
    )
    request = {"series_id": 1, "numerator_at": 60, "denominator_at": 10}
    before_any_sweep = ok(sqlite_client.post("/methods/ratio", json=request))["ratio"]
    sweep(sqlite_client)
    (series,) = items(sqlite_client, "/series")
    line = np.polyfit(ages, values, 1, w=(1 + series["rho"] * ages) ** -0.5)
    assert series["model"] == "wls"
    assert before_any_sweep == pytest.approx(np.polyval(line, 60) / np.polyval(line, 10))
    assert ok(sqlite_client.post("/methods/ratio", json=request))["ratio"] == before_any_sweep
    problem(sqlite_client.post("/methods/ratio", json=request | {"series_id": 2}), 404)


def test_a_sweep_shared_among_processes_gives_the_same_flags(database_url, monkeypatch):
    with running_app(database_url) as client:
        names = [f"type {number}" for number in range(6)]
        post(client, [sent | {"part_type": name} for name in names for sent in mixed_fleet()[:150]])
        # The sweep's own process takes one part type, and waits until a helper has done the rest.
        judge = sweep_module.judge

        def slow(*arguments):
            swept = "SELECT count(*) FROM part_types WHERE swept_at IS NOT NULL"
            with client.app.state.database.read() as connection:
                connection.rollback()
                wait_for(lambda: connection.exec_driver_sql(swept).scalar() == 5)
            return judge(*arguments)

        monkeypatch.setattr(sweep_module, "judge", slow)
        settings = Settings(database_url=database_url, sweep_workers=2)
        done = run_now(client.app.state.database, settings, actor="test")
        assert (done["error"], done["totals"]["series_analyzed"]) == (None, 6 * 5)
        first, *others = (
            [flag["summary"] for flag in items(client, "/flags", part_type=name)] for name in names
        )
        assert first and others == [first] * 5


@pytest.mark.parametrize("helper_dies", [False, True])
def test_a_lone_part_type_shared_among_processes_gives_the_same(
    sqlite_client, sqlite_url, monkeypatch, helper_dies
):
    post(sqlite_client, mixed_fleet())
    sweep(sqlite_client)
    tables = ("series_results", "flags", "components")
    before, call, assess_here, sent = dump(sqlite_client, *tables), Worker.call, assess._assess, []

    def to_the_helper(worker, function, *arguments):
        if function is assess.assess:
            sent.extend(arguments)
            if helper_dies:
                return call(worker, os._exit, 1)
        return call(worker, function, *arguments)

    def after_the_helper_has_one(sample):
        wait_for(lambda: sent)
        return assess_here(sample)

    monkeypatch.setattr(sweep_module, "CHUNK_POINTS", 50)
    monkeypatch.setattr(Worker, "call", to_the_helper)
    monkeypatch.setattr(assess, "_assess", after_the_helper_has_one)
    settings = Settings(database_url=sqlite_url, sweep_workers=2)
    done = run_now(sqlite_client.app.state.database, settings, full=True, actor="test")
    assert (done["error"], done["totals"]["series_analyzed"]) == (None, 6)
    assert dump(sqlite_client, *tables) == before


def test_a_component_retired_during_a_sweep_is_not_counted(client, monkeypatch):
    post(client, series_records(shifts={20: 9}))
    judge = sweep_module.judge

    def with_a_retirement(*arguments):
        event = {"part_type": "valve", "serial": "S020", "kind": "retired", "age": 21}
        ok(client.post("/events", json=event))
        return judge(*arguments)

    monkeypatch.setattr(sweep_module, "judge", with_a_retirement)
    assert sweep(client)["flags_raised"] == 1
    assert items(client, "/components") == []
    assert items(client, "/part-types")[0]["critical_flags"] == 0


def test_a_review_during_a_sweep_is_not_overwritten(client, monkeypatch):
    post(client, series_records(shifts={20: 9}))
    sweep(client)
    (flag,) = items(client, "/flags")
    post(client, series_records(shifts={20: 12})[19], on_conflict="replace")
    series_that_moved = forecasts.series_that_moved

    def after_the_flags_were_read(*arguments):
        ok(client.patch(f"/flags/{flag['id']}", json={"status": "dismissed"}))
        return series_that_moved(*arguments)

    monkeypatch.setattr(forecasts, "series_that_moved", after_the_flags_were_read)
    sweep(client)
    assert [f["status"] for f in items(client, "/flags", status="all")] == ["dismissed"]
    assert items(client, "/components") == []


def test_a_failing_analysis_keeps_its_flags_and_hides_no_limit(sqlite_client, monkeypatch):
    post(sqlite_client, series_records(shifts={20: 9}))
    sweep(sqlite_client)
    put_rule(sqlite_client, upper_limit=15)
    monkeypatch.setattr(Outliers, "of_part_type", lambda *_: 1 / 0)
    assert ok(sqlite_client.post("/sweeps?wait=true"))["status"] == "failed"
    kinds = [flag["kind"] for flag in items(sqlite_client, "/flags", serial="S020")]
    assert kinds == ["out_of_limit", "outside_band"]
    assert items(sqlite_client, "/part-types")[0]["warnings"][0]["code"] == "analysis_failed"


def test_the_copy_that_an_import_packs_equals_the_rows(client):
    more = [{}, {"lot": "L"}, {"qualifier": "<"}, {"qualifier": ">", "measured_at": "2024-01-01"}]
    post(client, [sent | more[at % 4] for at, sent in enumerate(series_records())])
    assert len(dump(client, "series_arrays")[0]) == 1
    with client.app.state.database.write() as connection:
        packed = series_points(connection, 1)
        connection.exec_driver_sql("DELETE FROM series_arrays")
        assert packed.tolist() == series_points(connection, 1).tolist()
