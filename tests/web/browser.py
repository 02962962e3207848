"""Chromium for the tests, and a record of everything in it that should not happen."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.needs import program

LAPTOP = {"width": 1366, "height": 768}
PHONE = {"width": 375, "height": 740}

_NO_CALLS_HOME = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    executable = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_NO_CALLS_HOME)
        yield browser
        browser.close()


@contextmanager
def watched_page(browser, url, viewport=LAPTOP, **options):
    """Fails on leaving if there was a console error, a dialog or a request to anywhere else."""
    troubles = []

    def logged(message):
        if message.type in ("error", "warning"):
            troubles.append(f"{message.text} ({message.location['url']})")

    def requested(request):
        if not request.url.startswith((f"{url}/", "data:")):
            troubles.append(f"outside request: {request.url}")

    with browser.new_context(base_url=url, viewport=viewport, **options) as context:
        page = context.new_page()
        page.on("console", logged)
        page.on("request", requested)
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        yield page
    assert not troubles, troubles


def overflow(page):
    """Pixels by which the page is wider than its window."""
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")
