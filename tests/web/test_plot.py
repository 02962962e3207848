"""The plot of a series: what it is drawn from, and what the picture holds."""

from xml.etree import ElementTree

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from driftband.monitor.views.plot import series_scene
from driftband.plots.scene import FlaggedPoint, SeriesScene
from driftband.plots.series import draw_series
from tests.fleet import items, ok, post, put_rule, record, series_records, sweep
from tests.web.site import AWKWARD, flagged_valve, source

SVG = "{http://www.w3.org/2000/svg}"


def plot(client, series_id=1, **params):
    response = client.get(f"/series/{series_id}/plot.svg", params=params)
    assert response.headers["content-type"] == "image/svg+xml", response.text
    return ElementTree.fromstring(response.content)


def texts(svg, tag="text"):
    return [element.text for element in svg.iter(SVG + tag)]


def post_arrays(client, ages, values, **names):
    pairs = enumerate(zip(ages, values, strict=True))
    post(client, [record(serial=f"S{n}", age=age, value=v, **names) for n, (age, v) in pairs])


def test_the_curves_are_the_stored_band_and_the_ols_band(sqlite_client):
    ages = np.arange(1.0, 121)
    values = 0.05 * ages + np.random.default_rng(3).normal(size=120) * np.sqrt(1 + 0.2 * ages)
    post_arrays(sqlite_client, ages, values)
    sweep(sqlite_client)
    with sqlite_client.app.state.database.read() as connection:
        curves = series_scene(connection, 1).curves
    assert (curves.ages[0], curves.oldest_age, curves.ages[-1]) == (1, 120, 180)
    band = ok(sqlite_client.get("/series/1/band", params={"age": curves.ages.tolist()}))
    assert curves.band.upper == pytest.approx([point["upper"] for point in band["points"]])

    # The half-width is r·s·√(df/χ²), where ±r holds 95% of a normal moved by the line's error.
    fit = sm.OLS(values, sm.add_constant(ages)).fit()
    line = fit.get_prediction(sm.add_constant(curves.ages))
    radius = np.sqrt(stats.ncx2.ppf(0.95, 1, line.se_mean**2 / fit.scale))
    half = radius * np.sqrt(fit.scale * 118 / stats.chi2.ppf(0.10, 118))
    assert curves.ols.lower == pytest.approx(line.predicted_mean - half, abs=1e-5)
    assert curves.ols.upper == pytest.approx(line.predicted_mean + half, abs=1e-5)
    assert {"OLS band, to compare", "Band, 95% / 90% (WLS)"} <= set(texts(plot(sqlite_client)))


def test_it_shows_limits_crossing_flags_and_exclusions(client):
    flag = flagged_valve(client, lower_limit=-1000)
    post(client, [record(serial="wild", value=1e9)])
    (wild,) = items(client, "/measurements", serial="wild")
    ok(client.patch(f"/measurements/{wild['id']}", json={"excluded": True, "reason": "Open lead."}))
    assert any(text.startswith("Stale") for text in texts(plot(client)))
    sweep(client)
    svg = plot(client, measurement_id=flag["measurement_id"])
    assert {
        "Measurements (40)",
        "Excluded (1; 1 off scale)",
        "Critical flag (1)",
        "Component S020",
        "Upper limit 24.5",
        "Lower limit -1000 (off scale)",
        f"Limit reached at {ok(client.get('/series/1'))['crossing_age']:.5g}",
    } <= set(texts(svg))
    assert not any(text.startswith("Stale") for text in texts(svg))
    assert texts(svg, "title") == [f"S020: {flag['value']:.10g} at 20 months (critical)"]
    assert client.get("/series/1/plot.png").content.startswith(b"\x89PNG")
    assert client.get("/series/2/plot.png").status_code == 404


@pytest.mark.parametrize("size", ["wide", "narrow"])
def test_each_pointer_target_lies_on_its_marker(size):
    ages, values = np.arange(10.0), np.arange(10.0) ** 2
    flagged = [FlaggedPoint(at, at, f"S{at}", True) for at in (2, 9)]
    scene = SeriesScene("valve", "leak", "months", ages, values, ages < 0, flagged=flagged)
    svg = ElementTree.fromstring(draw_series(scene, "svg", size))
    markers = [use for use in svg.iter(SVG + "use") if "#b3261e" in use.get("style", "")][:2]
    for marker, point in zip(markers, flagged, strict=True):
        circle = svg.find(f".//{SVG}a[@href='/flags/{point.flag_id}']/{SVG}circle")
        for axis in "xy":
            assert float(circle.get(f"c{axis}")) == pytest.approx(float(marker.get(axis)), abs=0.1)


def test_names_are_drawn_as_typed(sqlite_client):
    records = series_records(
        shifts={20: 12}, part_type=AWKWARD["part_type"], metric=AWKWARD["metric"]
    )
    records[19]["serial"] = AWKWARD["serial"]
    post(sqlite_client, records)
    sweep(sqlite_client)
    svg = plot(sqlite_client)
    assert {"{part_type}: {metric}".format(**AWKWARD), AWKWARD["serial"]} <= set(texts(svg))
    assert texts(svg, "title")[0].startswith(AWKWARD["serial"])
    assert not [tag for tag in ("script", "style", "img") if svg.find(f".//{SVG}{tag}") is not None]


def test_it_says_when_rho_is_at_its_bound(sqlite_client):
    ages = np.arange(1.0, 61)
    post_arrays(sqlite_client, ages, ages * np.random.default_rng(0).normal(size=60))
    sweep(sqlite_client)
    assert "rho_at_bound" in [w["code"] for w in ok(sqlite_client.get("/series/1"))["warnings"]]
    assert any("ρ is at its upper bound" in text for text in texts(plot(sqlite_client)))


@pytest.mark.parametrize("flagged", [0, 5000, 100_000])
def test_the_picture_stays_small_at_100_000_points(flagged):
    random = np.random.default_rng(0)
    ages, values = random.uniform(0, 100, 100_000), random.normal(size=100_000)
    points = [FlaggedPoint(at, at, f"S{at}", at < 10) for at in range(flagged)]
    scene = SeriesScene("valve", "leak", "months", ages, values, ages < 0, flagged=points)
    picture = draw_series(scene, "svg")
    assert len(picture) < 1_500_000
    assert picture.count(b"<use") < 100
    assert (b"<title>S9:" in picture) == bool(flagged)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("numbers", [[], [5e-324, 1e-308], [1e100, np.nextafter(1e100, 0)]])
def test_ranges_too_narrow_for_an_axis_are_widened(numbers):
    ages = np.array(numbers, dtype=float)
    scene = SeriesScene("valve", "leak", "months", ages, -ages, ages < 0)
    assert draw_series(scene, "png").startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error::UserWarning")
def test_degenerate_series_have_a_plot_and_a_page(sqlite_client):
    ages, noise = np.arange(12.0), np.random.default_rng(0).normal(size=12)
    cases = {
        "one point": ([0.0], [0.0], {}),
        "constant": (ages, ages * 0 + 0.0125, {"upper_limit": 0.0125}),
        "one age": (ages * 0 + 5, noise, {}),
        "huge": (ages * 1e98, noise * 1e99, {"lower_limit": -1e100, "horizon": 1e100}),
        "tiny": (ages * 1e-90, noise * 1e-90, {}),
        "offset": (ages, 1e9 + noise * 1e-3, {"sides": "upper", "band": "calibrated"}),
        "far": (ages, ages + noise, {"sides": "lower", "horizon": 1e100, "rho": 1.0}),
        "off": (ages, noise, {"enabled": False}),
        "W" * 200: (ages, noise, {"horizon": 0.0, "upper_limit": 0.0}),
    }
    for metric, (x, y, rule) in cases.items():
        post_arrays(sqlite_client, x, y, metric=metric)
        put_rule(sqlite_client, metric=metric, **rule)
    assert "No band. No sweep has seen it yet." in texts(plot(sqlite_client, size="narrow"))
    ok(sqlite_client.patch(f"/measurements/{2**28}", json={"excluded": True, "reason": "All."}))
    sweep(sqlite_client)
    for series in items(sqlite_client, "/series"):
        page = source(sqlite_client, f"/series/{series['id']}")
        assert ("No band" in page) == (series["status"] != "ok"), series["metric"]
        assert " nan" not in page
