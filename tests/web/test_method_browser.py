"""The Methods pages in Chromium, against the real server, as a reader."""

from playwright.sync_api import expect

from tests.needs import shared
from tests.web.browser import PHONE, overflow, watched_page
from tests.web.test_browser import UNLABELLED, press, sign_in


def test_from_a_file_to_a_shelf_life_and_its_downloads(browser, server):
    with watched_page(browser, server.url) as page:
        sign_in(page, server, "reader")
        page.get_by_role("navigation").get_by_role("link", name="Methods").click()
        page.get_by_role(
            "link", name="How long do the lots stay within their limits?", exact=True
        ).click()
        page.set_input_files("[name=file]", shared("data/potency.csv"))
        press(page, "Load the data")
        page.get_by_label("Lot column").select_option(label="lot")
        page.get_by_label("Lower limit").fill("95")
        page.get_by_text("More settings").click()
        page.get_by_label("Only the rows with").fill("lot = b3, b4, b5")
        with page.expect_navigation():
            page.get_by_label("Lower limit").press("Enter")
        expect(page.locator(".sentence")).to_contain_text("The shelf life is 23.3")
        assert page.locator(".figure img").evaluate("image => image.naturalWidth") > 0

        for button, start in (("Tables (xlsx)", b"PK"), ("Plot (PNG)", b"\x89PNG")):
            with page.expect_download() as download:
                page.get_by_role("button", name=button).click()
            assert download.value.path().read_bytes().startswith(start)

        page.emulate_media(media="print")
        expect(page.locator("#calls")).to_be_hidden()
        expect(page.locator("#checks")).to_be_visible()
        page.emulate_media(media="screen")
        page.get_by_label("Lower limit").fill("90")
        expect(page.get_by_role("button", name="JSON")).to_be_disabled()
        expect(page.get_by_text("Calculate again")).to_be_visible()


def test_on_a_phone_and_without_scripts(browser, server):
    with watched_page(browser, server.url, PHONE, java_script_enabled=False) as page:
        sign_in(page, server, "reader")
        for slug in ("compliance", "basis/cmh17", "regression/prediction"):
            page.goto(f"/methods/{slug}?example=1")
            assert (overflow(page), page.evaluate(UNLABELLED)) == (0, [])
        page.get_by_role("group", name="Regressors").get_by_label("temperature").uncheck()
        press(page, "Calculate")
        expect(page.locator("#calls")).to_contain_text("regressors=['age', 'lot']")
