"""The page keeps its place, and says when its server has gone."""

import re
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import urlopen

from playwright.sync_api import expect

from tests.browser.driver import Visitor, server
from tests.helpers import free_port


def test_the_address_follows_the_page_and_a_reload_returns_to_it(visit):
    visitor = visit("paths=1e5&seed=1")
    page, entries = visitor.page, visitor.page.evaluate("history.length")
    visitor.field("kappa").fill("0.3")
    visitor.tab("Tune")
    expect(page).to_have_url(re.compile(r"kappa=0\.3&.*tab=tune$"))
    visitor.tab("Lessons")
    visitor.press("5. ")
    visitor.press("Present")
    visitor.press("Dark")
    expect(page).to_have_url(re.compile("lesson=resampling&theme=dark&present=1$"))
    assert page.evaluate("history.length") == entries
    lesson = visitor.text(".lesson")
    page.reload()
    assert visitor.text(".lesson") == lesson
    expect(page.locator("html")).to_contain_class("dark presenting")


def test_odd_addresses_are_named_and_ignored(visit):
    for query, name in (
        ("seed=1&tab=live?theme=dark", "'tab'"),
        ("x0=²&lesson=%FF", "'x0'"),
        ("kappa=[&=&%", "'kappa'"),
    ):
        visitor = visit(f"paths=1e5&{query}")
        visitor.tab("Live")
        visitor.finished()
        visitor.sees(".messages", f"{name} in the link was ignored")


def test_a_model_too_long_for_a_link_survives_a_reload_and_is_shared_as_a_file(visit):
    visitor = visit("preset=black-scholes&tab=model&paths=1e4&seed=1")
    text = "dX = dW; X(0) = 3; T = 1; E[X]" + "\n# a long remark" * 400
    visitor.editor.fill(text)
    expect(visitor.page).to_have_url(re.compile(r"\?tab=model#v=1"))
    visitor.page.reload()
    visitor.sees("#editor", "X(0) = 3")
    # Only what follows the # differs, and a late write of the old address comes before the page hears of it.
    visitor.page.evaluate(
        "old => { location.href = old.replace('3%3B', '4%3B'); history.replaceState(null, '', old) }", visitor.page.url
    )
    visitor.sees("#editor", "X(0) = 4")
    visitor.press("Share")
    visitor.sees("dialog", "may cut it")
    assert b"X(0) = 4" in visitor.download(lambda: visitor.press("Download"))


def test_a_trailing_slash_and_a_foreign_key_change_nothing(browser, address):
    visitor = Visitor(browser, f"{address}/?utm_source=moodle&course=7")
    visitor.sees(".messages", re.compile("^The setting 'course' in the link was ignored: there is no such setting.$"))
    expect(visitor.field("resample")).to_be_checked()
    assert visitor.filled("convergence.run")
    assert not [url for url in visitor.requests if re.search("tabulator|luxon|bokeh-tables", url)]
    visitor.page.close()


def test_a_refused_websocket_is_explained(browser, address):
    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.headers["Upgrade"] or "favicon" in self.path:
                return self.send_error(403)
            with urlopen(address.removesuffix("/explorer") + self.path) as answer:
                self.send_response(200)
                self.send_header("Content-Type", answer.headers["Content-Type"])
                self.end_headers()
                self.wfile.write(answer.read())

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy, browser.new_page() as page:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{proxy.server_port}/explorer")
        expect(page.locator("#unreachable")).to_be_visible(timeout=20_000)  # sooner than its timer
        expect(page.get_by_text("The run is starting.")).to_be_hidden()
        proxy.shutdown()


def test_a_lost_server_is_reported_and_takes_nothing_with_it(browser, tmp_path):
    port = free_port()
    with (tmp_path / "log").open("w") as log:
        with server(log, port=port) as (address, process):
            visitor = Visitor(browser, f"{address}?paths=1e13&preset=double-well&method=euler&steps=4&tab=model")
            page, banner, facts = visitor.page, visitor.page.locator("#lost"), visitor.page.locator(".facts")
            expect(facts).to_contain_text("running", use_inner_text=True)
            process.send_signal(signal.SIGSTOP)  # silence, as from a broken network
            expect(banner).to_be_visible()
            process.send_signal(signal.SIGCONT)
            expect(banner).to_be_hidden()
            page.get_by_label("Enlarge: Paths of X").click()
            process.send_signal(signal.SIGINT)
            process.wait(60)
        expect(banner).to_be_visible()
        assert "running" not in facts.inner_text() and "±" in visitor.text(".estimate")
        visitor.press("Reconnect")  # which the enlarged plot does not cover
        expect(page.get_by_text("not back yet")).to_be_visible()
        visitor.press("Shrink")
        page.get_by_label("Enlarge: Paths of X").click()
        page.keyboard.press("Escape")
        visitor.press("Dark")
        visitor.editor.fill(typed := "dY = dW; Y(0) = 7; T = 1; E[Y]")
        expect(page).to_have_url(re.compile("theme=dark"))
        with server(log, port=port):
            visitor.press("Reconnect")
            visitor.sees(".reference", "The true value, 7")
            visitor.has_model(typed)
            expect(page.locator("html")).to_contain_class("dark")
            visitor.press("Share")
            expect(page.locator("dialog")).to_be_visible()
        visitor.press("Close")
        expect(page.locator("dialog")).to_be_hidden()
        page.close()
    assert not re.search("Traceback|Task was destroyed|Task exception", (tmp_path / "log").read_text())
