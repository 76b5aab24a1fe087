"""One server under load, on 127.0.0.1: two hundred formulas, a slider dragged for a minute, and classes of twenty.

Two cores cannot draw twenty pages, so a class's tabs are bare websockets that speak Bokeh's protocol.
"""

import asyncio
import json
import tempfile
import time
from itertools import pairwise
from urllib.request import urlopen

import click
import numpy as np
import psutil
from bokeh.util.token import generate_session_id
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from benchmarks.common import Targets
from tests.browser.driver import Visitor, chromium, server

CLASS = 20
NEIGHBOURS = 55  # which brings the text close to its limit too
PATIENCE = 180  # seconds; Chromium waits longer
LESSON_SECONDS = 20
SESSION_SECONDS = 50  # by when the server has dropped a closed tab's session


def megabytes(process: psutil.Process) -> float:
    return process.memory_info().rss / 2**20


async def send(socket, kind: str, content: dict) -> None:
    for part in ({"msgid": generate_session_id(), "msgtype": kind}, {}, content):
        await socket.write_message(json.dumps(part))


async def tab(address: str, arrivals: list[float]) -> None:
    """Stays open until it is cancelled, and notes when each new headline arrives."""
    page = await asyncio.to_thread(lambda: urlopen(address + "?paths=1e13").read().decode())
    token = page.partition('"token":"')[2].partition('"')[0]
    request = HTTPRequest(address.replace("http", "ws") + "/ws", connect_timeout=PATIENCE, request_timeout=PATIENCE)
    socket = await websocket_connect(request, subprotocols=["bokeh", token])
    try:
        while (message := await socket.read_message()) is not None:
            if isinstance(message, bytes):
                continue
            if '"ACK"' in message:
                await send(socket, "PULL-DOC-REQ", {})
            elif "PULL-DOC-REPLY" in message:
                ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
                event = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}
                await send(socket, "PATCH-DOC", {"events": [event]})
            elif "Method gamma took" in message or "switches a path" in message:  # as commit a7b71e7 put it
                arrivals.append(time.monotonic())
    finally:
        socket.close()


def latecomer(address: str) -> float:
    with chromium() as browser:
        started = time.monotonic()
        Visitor(browser, address).sees(".facts", "running")
        return time.monotonic() - started


async def arrive(address: str) -> tuple[float, list[list[float]], list[asyncio.Task]]:
    """The whole class opens the page at once. Returns the seconds until all have an estimate, and their tabs."""
    arrivals: list[list[float]] = [[] for _ in range(CLASS)]
    opened, tabs = time.monotonic(), [asyncio.create_task(tab(address, each)) for each in arrivals]
    while not all(arrivals) and time.monotonic() < opened + PATIENCE:
        await asyncio.sleep(0.1)
    return time.monotonic() - opened, arrivals, tabs


async def lesson(address: str, process: psutil.Process, name: str, targets: Targets) -> float:
    """Returns the server's MB with every tab running."""
    _, arrivals, tabs = await arrive(address)
    started = time.monotonic()
    await asyncio.sleep(LESSON_SECONDS)
    ended, threads, memory = time.monotonic(), process.num_threads(), megabytes(process)
    late = await asyncio.to_thread(latecomer, address)
    for task in tabs:
        task.cancel()
    await asyncio.wait(tabs)
    updates = [[started, *(at for at in each if started < at < ended), ended] for each in arrivals]
    waits = [later - earlier for times in updates for earlier, later in pairwise(times)]
    targets.at_most(f"{name}: seconds between a tab's updates, median", np.median(waits), 2)
    targets.at_most(f"{name}: seconds between a tab's updates, longest", max(waits), 5)
    targets.at_most(f"{name}: seconds until a latecomer's Chromium has an estimate", late, 60)
    targets.at_most(f"{name}: the server's threads", threads, 20)
    return memory


def classes(address: str, process: psutil.Process, targets: Targets) -> None:
    before, peaks = megabytes(process), []
    for name in ("first class", "second class"):
        peaks.append(asyncio.run(lesson(address, process, name, targets)))
        time.sleep(SESSION_SECONDS)
        print(f"The {name}: {peaks[-1]:.0f} MB during it, {megabytes(process):.0f} after, {before:.0f} before any.")
    # Python's own allocator keeps what it has freed, so the proof that it was freed is that it is used again.
    targets.at_most("memory gained by two classes, times that by one", (peaks[1] - before) / (peaks[0] - before), 1.25)


def type_formulas(visitor: Visitor) -> None:
    for number in range(200):
        visitor.type("payoff", f"max(x - {number}/200, 0) + sin({number}x)")
        visitor.page.wait_for_timeout(100)


def drag_slider(visitor: Visitor) -> None:
    box, mouse = visitor.field("gain").bounding_box(), visitor.page.mouse
    height, ends = box["y"] + box["height"] / 2, time.monotonic() + 60
    mouse.move(box["x"] + 5, height)
    mouse.down()
    while time.monotonic() < ends:
        for share in (0.6, 0.0):
            mouse.move(box["x"] + share * box["width"], height, steps=12)
    mouse.up()


def fidgeting(address: str, process: psutil.Process, targets: Targets) -> None:
    with chromium() as browser:
        visitor = Visitor(browser, address + "?payoff=x%2B1&paths=1e13")
        visitor.sees(".facts", "running")
        for payoff, (name, fidget) in enumerate({"200 formulas": type_formulas, "dragging": drag_slider}.items(), 7):
            before = megabytes(process)
            fidget(visitor)
            started = time.perf_counter()
            visitor.type("payoff", str(payoff))
            visitor.sees(".reference", f"true value, {payoff}")
            targets.at_most(f"{name}: seconds to the next result", time.perf_counter() - started, 5)
            targets.at_most(f"{name}: MB gained", megabytes(process) - before, 50)


def largest_model() -> str:
    """About as many coupled oscillators as a model has room to write out."""
    count = 100
    pulls = (
        " + ".join(f"sin(x{(i + k) % count + 1} - x{i + 1})" for k in range(1, NEIGHBOURS + 1)) for i in range(count)
    )
    lines = [f"dx{i} = K ({pull}) dt + s dW{i}; x{i}(0) = {i / count}" for i, pull in enumerate(pulls, 1)]
    return "\n".join([*lines, "K = 0.1, s = 0.3, T = 1", "E[cos(x1 - x2)]"])


async def paste_beside(address: str, targets: Targets) -> None:
    def paste() -> tuple[float, float]:
        with chromium() as browser:
            visitor = Visitor(browser, address + "?preset=black-scholes&tab=model&paths=1e4")
            visitor.finished()
            started = time.monotonic()
            visitor.page.get_by_role("textbox", name="Model").fill(largest_model())
            visitor.page.get_by_role("slider", name="x1(0)").fill("0.02")
            visitor.sees("#editor", "x1(0) = 0.02")
            visitor.sees(".card.state .title", "x1")
            visitor.finished()
            return started, time.monotonic()

    arrivals: list[float] = []
    other = asyncio.create_task(tab(address, arrivals))
    started, ended = await asyncio.to_thread(paste)
    other.cancel()
    print(f"Pasting {len(largest_model()):,} characters, changing a number and running took {ended - started:.0f} s.")
    waits = np.diff([started, *(at for at in arrivals if started < at < ended), ended])
    targets.at_most("seconds that another visitor waits meanwhile, longest", waits.max(), 1)


def pasting(address: str, process: psutil.Process, targets: Targets) -> None:
    asyncio.run(paste_beside(address, targets))


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(["fidgeting", "pasting", "classes"]))
def main(parts: tuple[str, ...]) -> None:
    targets = Targets()
    for part in (fidgeting, pasting, classes):
        if not parts or part.__name__ in parts:
            with tempfile.TemporaryFile() as log, server(log) as (address, process):
                with chromium() as browser:  # one visit first, so that what is loaded only once is not counted
                    Visitor(browser, address).sees(".facts", "running")
                part(address, psutil.Process(process.pid), targets)
    targets.finish()


if __name__ == "__main__":
    main()
