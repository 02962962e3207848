"""What each page says."""

import re

import numpy as np
import pytest

from driftband.monitor.views.overview import overview
from driftband.store import sweeps
from driftband.web.wording import exact, number, resolved
from tests.fleet import items, ok, post, put_rule, record, series_records, sweep
from tests.serving import running_app
from tests.web.site import flagged_valve, read, source, words


def metric_order(client, path, **params):
    return re.findall(r'scope="row"><a[^>]*><bdi[^>]*>([^<]*)', source(client, path, **params))


def test_the_overview_follows_a_service_from_empty_to_critical(client):
    assert "No measurements yet" in read(client, "/")
    assert "curl http://127.0.0.1/api/v1/measurements \\\n  -H 'Content" in source(client, "/")
    post(client, [record(part_type="pump")])
    assert "Waiting for the first sweep" in read(client, "/")
    sweep(client)
    assert "No metric has a band yet" in read(client, "/")

    flag = flagged_valve(client)
    (crossing,) = items(client, "/flags", kind="limit_crossing")
    page = source(client, "/")
    assert "1 component and 1 limit need attention" in words(page)
    assert flag["summary"] in words(page, "critical")
    assert f"In {crossing['time_left']:.3g} months" in words(page, "limits")
    assert "S020" in words(page, "new")
    assert "Stale" not in words(page)

    post(client, [record(serial="late", value=10.0)])
    for path in ("/", "/part-types/2", "/series/2", f"/flags/{flag['id']}", "/part-types/2/report"):
        assert "Stale." in read(client, path), path
    assert "Stale." in read(client, f"/components/{flag['component_id']}")


def test_watch_flags_are_a_link_away_and_never_among_the_critical(sqlite_client):
    for seed in range(12):
        shifts = {20: 12} if seed == 0 else {11 + seed: 1.6, 25 + seed: -1.6}
        post(sqlite_client, series_records(seed=seed, shifts=shifts, metric=f"m{seed}"))
    sweep(sqlite_client)
    watched = {found["serial"] for found in items(sqlite_client, "/components", severity="watch")}
    assert watched
    assert set(re.findall(r"S\d{3}", read(sqlite_client, "/"))) == {"S020"}
    assert 'href="/components?severity=watch"' in source(sqlite_client, "/")
    listed = read(sqlite_client, "/components", severity="watch")
    assert set(re.findall(r"S\d{3}", listed)) == watched


def test_the_soonest_limit_is_first_whatever_its_horizon(sqlite_client):
    for metric, limit, horizon in (("sooner", 18, 40), ("later", 22, 2000)):
        post(sqlite_client, series_records(slope=0.1, metric=metric))
        put_rule(sqlite_client, metric=metric, upper_limit=limit, horizon=horizon)
    sweep(sqlite_client)
    assert re.findall("sooner|later", read(sqlite_client, "/", "limits")) == ["sooner", "later"]


def test_the_overview_warns_of_a_failed_sweep_and_of_a_source_in_trouble(sqlite_url, tmp_path):
    sources = [{"kind": "folder", "name": "rig", "path": tmp_path / "absent"}]
    with running_app(sqlite_url, sources=sources) as client:
        assert "Measurements may be missing. The source rig is down." in read(client, "/")
        assert "Last error" in read(client, "/sources")
        with client.app.state.database.write() as connection:
            sweeps.finish(connection, sweeps.enqueue(connection, False, "test"), {}, "Disk full.")
        assert "failed, so this page may be out of date. Disk full." in read(client, "/")


def test_the_overview_does_not_read_more_of_a_larger_fleet(sqlite_client):
    """Counted in steps of SQLite's virtual machine, which no other load on the machine changes."""

    def grow_to(part_types):
        for name in part_types:
            records = []
            for m in range(60):
                shifts = {11 + m % 29: 1.8, 40: 15 * (m == 0)}
                records += series_records(seed=m, shifts=shifts, part_type=name, metric=f"m{m}")
            post(sqlite_client, records)
        sweep(sqlite_client)
        steps = []
        with sqlite_client.app.state.database.read() as connection:
            driver = connection.connection.driver_connection
            driver.set_progress_handler(lambda: steps.append(1), 1)
            found = overview(connection, sqlite_client.app.state.settings)
            driver.set_progress_handler(None, 1)
        return len(steps), found.totals["watch_flags"]

    few_steps, few_flags = grow_to("abcdef")
    many_steps, many_flags = grow_to("ghijklmnopqr")
    # Passing over a flag takes at least four steps; the rest is a little for each part type.
    assert many_flags - few_flags > 200
    assert many_steps - few_steps < 3 * (many_flags - few_flags)


def test_metrics_are_searched_and_sorted(sqlite_client):
    for metric, slope, shifts in (("s10", 0.3, {}), ("s2", 0.1, {}), ("Flow", 0.2, {20: 12})):
        post(sqlite_client, series_records(slope=slope, shifts=shifts, metric=metric))
    post(sqlite_client, [record(metric="bare")])
    sweep(sqlite_client)

    def order(**params):
        return metric_order(sqlite_client, "/part-types/1", **params)

    assert order()[0] == "Flow"
    assert order(sort="metric") == ["bare", "Flow", "s2", "s10"]
    assert order(sort="slope") == ["s2", "Flow", "s10", "bare"]
    assert order(sort="-slope") == ["s10", "Flow", "s2", "bare"]
    assert order(q="S", sort="-metric") == ["s10", "s2"]
    assert "sort must be one of" in source(sqlite_client, "/part-types/1", 422, sort="colour")


def test_a_component_stands_on_every_metric_worst_first(client):
    for metric, shift in (("mild", 0), ("bad", -6), ("worst", 12)):
        post(client, series_records(shifts={20: shift}, metric=metric))
    post(client, [record(metric="bare", serial="S020", age=age, value=age) for age in (9, 7)])
    post(client, [record(metric="over", serial="S020", value=3.0)])
    put_rule(client, metric="over", upper_limit=2)
    sweep(client)
    path = f"/components/{items(client, '/components', serial='S020')[0]['id']}"
    assert metric_order(client, path) == ["over", "worst", "bad", "mild", "bare"]
    assert "bare Not rated 9 9" in read(client, path, "metrics")


def test_the_fit_is_put_in_words(sqlite_client):
    ages = np.arange(1.0, 201)
    values = 5 + 0.1 * ages + np.random.default_rng(1).normal(size=200) * np.sqrt(1 + 0.2 * ages)
    post(
        sqlite_client,
        [record(serial=str(a), age=a, value=v) for a, v in zip(ages, values, strict=True)],
    )
    sweep(sqlite_client)
    series = ok(sqlite_client.get("/series/1"))
    oldest_sd = series["sigma_e"] * np.sqrt(1 + series["rho"] * 200)
    fit = read(sqlite_client, "/series/1", "fit")
    assert f"to {series['intercept'] + 200 * series['slope']:.4g} at 200 months" in fit
    assert f"to {oldest_sd:.3g} at the oldest" in fit
    assert "Strong evidence that the scatter grows" in fit
    assert "weighted by age (WLS)" in fit


def test_a_flag_shows_what_it_was_raised_on_beside_its_numbers_now(sqlite_client):
    flag = flagged_valve(sqlite_client)
    path = f"/flags/{flag['id']}"
    assert "first raised" not in read(sqlite_client, path, "evidence")
    put_rule(sqlite_client, metric="leak", content=0.8)
    sweep(sqlite_client)
    now, then = read(sqlite_client, path, "evidence").split("When it was first raised")
    assert f"{ok(sqlite_client.get(path))['upper']:.4g}" in now
    assert f"{flag['upper']:.4g}" in then
    assert "content 0.95" in then


def test_the_report_is_bounded_and_says_what_it_left_out(sqlite_client):
    for m in range(9):
        shifts = {20: 20 - m} if m < 4 else {30: 8} if m == 4 else {}
        post(sqlite_client, series_records(seed=m, shifts=shifts, metric=f"m{m}"))
    quiet = items(sqlite_client, "/measurements", metric="m8")[0]
    exclusion = {"excluded": True, "reason": "Loose probe."}
    ok(sqlite_client.patch(f"/measurements/{quiet['id']}", json=exclusion))
    sweep(sqlite_client)
    page = source(sqlite_client, "/part-types/1/report", plots=2)
    # Each component's worst metric, before anyone's second.
    assert re.findall(r'alt="Plot of (\w+)', page) == ["m0", "m4"]
    left_out = words(page, "left-out")
    assert "plots 2 of 9 metrics. 4 others have no open critical flag" in left_out
    assert sorted(re.findall(r"m\d", left_out)) == ["m1", "m2", "m3"]
    assert "Loose probe." in words(page, "excluded")


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (number(123456.7), "123457"),
        (number(9999.7), "10000"),
        (number(1.23456e-9), "1.235e-09"),
        (number(1e100), "1e+100"),
        (exact(0.1 + 0.2), "0.30000000000000004"),
        (exact(100.0), "100"),
        (resolved(10_000_000.01234, 0.02), "10000000.0123"),
        (resolved(1e100, 1e-300), "1e+100"),
        (resolved(0.0, 0.0), "0"),
    ],
)
def test_numbers_keep_the_digits_that_matter(written, expected):
    assert written == expected


def test_a_bad_address_gets_a_page_that_says_why(sqlite_client):
    for path, status, says in (
        ("/series/7", 404, "There is no series 7."),
        ("/flags/7", 404, "There is no flag 7."),
        ("/components/7", 404, "There is no component 7."),
        ("/part-types/7/report", 404, "There is no part type 7."),
        (f"/upload/{'0' * 32}", 404, "has expired"),
        ("/flags?severity=dire", 422, "'critical' or 'watch'"),
        ("/flags?cursor=x", 422, "next_cursor"),
        ("/series/many", 422, "integer"),
    ):
        assert says in words(source(sqlite_client, path, status)), path
