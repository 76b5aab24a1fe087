import os

import pytest

from tests.browser.driver import CHROMIUM, Visitor, chromium, server


@pytest.fixture(scope="package")
def browser():
    if CHROMIUM is None:
        reason = "Chromium was not found. Install it, or set CHROMIUM to its path, to run the browser tests."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def address(browser, tmp_path_factory):
    impatient = ["--unused-session-lifetime=500", "--check-unused-sessions=500"]  # so every browser is a slow one
    with (tmp_path_factory.mktemp("server") / "log").open("w") as log, server(log, flags=impatient) as (url, _):
        yield url


@pytest.fixture
def visit(browser, address):
    """Opens the page. No visit may make an outside request or raise a script error."""
    visitors = []

    def open_page(query="", **options):
        visitors.append(Visitor(browser, f"{address}?{query}", **options))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.page.close()
        assert not visitor.errors
        assert all(url.startswith((address.rpartition("/")[0], "blob:", "data:")) for url in visitor.requests)
