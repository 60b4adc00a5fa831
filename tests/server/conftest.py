"""A real browser, on a real server."""

import pytest
import servers
from browsing import HOSTILE, SALE, SHELVES
from playwright.sync_api import expect, sync_playwright
from support import FIXTURE, PROLOGUE

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    program = servers.system_program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def page_url(tmp_path_factory):
    (file := tmp_path_factory.mktemp("page") / "hostile.ttl").write_text(
        PROLOGUE + HOSTILE + SHELVES + SALE
    )
    with servers.ours(FIXTURE, file, "--max-answers", 300) as (_, address):
        yield address


@pytest.fixture
def page(browser, page_url):
    """It fails the test on a console error, a dialog, or a request to anywhere else."""
    context, problems = browser.new_context(permissions=["clipboard-read", "clipboard-write"]), []
    page = context.new_page()
    page.on(
        "console",
        lambda message: message.type in ("error", "warning") and problems.append(message.text),
    )
    page.on("pageerror", problems.append)
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on(
        "request",
        lambda request: request.url.startswith((page_url, "blob:")) or problems.append(request.url),
    )
    page.goto(page_url)
    page.problems = problems
    yield page
    context.close()
    assert problems == []
