"""The pages in Chromium, against the real server."""

import csv
import io

import pytest
from playwright.sync_api import expect

from tests.fleet import items, ok, post, put_rule, series_records, sweep
from tests.web.browser import LAPTOP, PHONE, overflow, watched_page
from tests.web.site import AWKWARD

expect.set_options(timeout=30_000)

UNLABELLED = """[...document.querySelectorAll("input:not([type=hidden]), select, textarea")]
    .filter((field) => !field.labels.length && !field.ariaLabel).map((field) => field.name)"""


@pytest.fixture(scope="module")
def pump(server):
    """A flag of a part type with three metrics, on two of which S020 is far off."""
    for metric, shift in (("flow", 12), ("head", 9), ("a_very_long_name_" * 8, 0)):
        records = series_records(slope=0.1, shifts={20: shift}, part_type="pump", metric=metric)
        post(server.client, records)
    put_rule(server.client, part_type="pump", metric="flow", upper_limit=24.5)
    sweep(server.client)
    return items(server.client, "/flags", part_type="pump", serial="S020")[0]


def sign_in(page, server, role="engineer"):
    page.goto("/")
    page.fill("[name=key]", server.keys[role])
    press(page, "Sign in")


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name).click()


def test_from_upload_to_flag_to_acknowledgement(browser, server):
    part_type, metric, serial = AWKWARD.values()
    records = series_records(shifts={20: 12}, part_type=part_type, metric=metric)
    records[19]["serial"] = serial
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]))
    writer.writeheader()
    writer.writerows(records)
    file = {"name": "<i>a.csv", "mimeType": "text/csv", "buffer": text.getvalue().encode()}
    note = 'Retest <b>now</b>, at $5 "a go".'

    with watched_page(browser, server.url) as page:
        sign_in(page, server)
        page.get_by_role("navigation").get_by_role("link", name="Upload").click()
        page.set_input_files("[name=file]", file)
        press(page, "Preview")
        expect(page.locator("h1")).to_have_text("<i>a.csv is ready to import")
        expect(page.locator("#preview")).to_contain_text(metric)
        assert not items(server.client, "/measurements", part_type=part_type)
        press(page, "Import as shown")
        expect(page.locator("#counts")).to_contain_text("40 new")
        sweep(server.client)

        page.get_by_role("link", name="See the overview").click()
        page.locator("#critical").get_by_role("link", name=part_type).click()
        expect(page.locator("h1")).to_have_text(part_type)
        page.locator("#metrics").get_by_role("link", name=metric).click()
        expect(page.locator("h1")).to_have_text(metric)
        expect(page.locator(".plot svg")).to_contain_text(f"{part_type}: {metric}")

        page.locator(".targets circle").hover()
        expect(page.locator(".targets a:hover title")).to_contain_text(serial)
        page.locator(".targets circle").click()
        expect(page.locator("h1")).to_contain_text(serial)
        page.get_by_label("Note").fill(note)
        press(page, "Acknowledge")
        expect(page.get_by_role("status")).to_have_text("Acknowledged.")
        expect(page.locator("#history")).to_contain_text("Acknowledged by the engineer")
        expect(page.locator("#history")).to_contain_text(note)
        page.goto("/")
        expect(page.locator("#critical li", has_text=serial)).to_contain_text("Acknowledged")

    (flag,) = items(server.client, "/flags", part_type=part_type)
    assert (flag["serial"], flag["status"], flag["note"]) == (serial, "acknowledged", note)


def test_search_sort_and_select_all(browser, server, pump):
    with watched_page(browser, server.url) as page:
        sign_in(page, server)
        page.goto(f"/part-types/{pump['part_type_id']}")
        names = page.locator("#metrics tbody th:visible")
        page.get_by_label("Search metrics").fill("LO")
        expect(names).to_have_text(["flow", "a_very_long_name_" * 8])
        press(page, "Metric")
        expect(names).to_have_text(["a_very_long_name_" * 8, "flow"])

        page.goto(f"/components/{pump['component_id']}")
        expect(page.get_by_role("button", name="Acknowledge")).to_be_disabled()
        page.get_by_label("Select all").check()
        press(page, "Acknowledge")
    statuses = [
        f["status"] for f in items(server.client, "/flags", part_type="pump", serial="S020")
    ]
    assert statuses == ["acknowledged"] * 2


def test_review_and_rules_work_without_javascript(browser, server, pump):
    with watched_page(browser, server.url, java_script_enabled=False) as page:
        sign_in(page, server)
        page.goto(f"/series/{pump['series_id']}")
        page.get_by_label("Horizon").fill("90")
        press(page, "Save the rule")
        page.get_by_label(f"Flag {pump['id']}", exact=True).check()
        page.get_by_label("Note").fill("Seen.")
        press(page, "Add note")
    series = ok(server.client.get(f"/series/{pump['series_id']}"))
    assert (series["horizon"], series["upper_limit"]) == (90, 24.5)
    assert ok(server.client.get(f"/flags/{pump['id']}"))["note"] == "Seen."


@pytest.mark.parametrize(("viewport", "role"), [(LAPTOP, "reader"), (PHONE, "engineer")])
def test_every_page_fits_is_labelled_and_offers_only_what_is_allowed(
    browser, server, pump, viewport, role
):
    part_type = f"/part-types/{pump['part_type_id']}"
    with watched_page(browser, server.url, viewport) as page:
        sign_in(page, server, role)
        for path in (
            *("/", "/part-types", "/components", "/flags", "/measurements", "/sources", "/upload"),
            part_type,
            f"{part_type}/report?plots=1",
            f"/series/{pump['series_id']}",
            f"/components/{pump['component_id']}",
            f"/measurements/{pump['measurement_id']}",
            f"/flags/{pump['id']}",
        ):
            assert page.goto(path).status == 200, path
            assert overflow(page) <= 0, path
            assert page.evaluate(UNLABELLED) == [], path
            assert page.evaluate("[...document.images].every((image) => image.naturalWidth)"), path
            if role == "reader":
                assert page.locator("main form[method=post] button").count() == 0, path
        expect(page.locator(".plot img" if viewport is PHONE else ".plot svg")).to_be_visible()


def test_the_api_page_runs_an_example_for_someone_signed_in(browser, server):
    with watched_page(browser, server.url) as page:
        sign_in(page, server, "reader")
        page.goto("/docs")
        ratio = page.locator(".opblock", has=page.locator('[data-path="/api/v1/methods/ratio"]'))
        ratio.locator(".opblock-summary-control").click()
        ratio.get_by_text("Try it out").click()
        ratio.get_by_role("button", name="Execute").click()
        expect(ratio.locator(".live-responses-table")).to_contain_text(
            "confidence_set", timeout=30_000
        )
