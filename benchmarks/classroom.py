"""One server under load, on 127.0.0.1: twenty tabs, two hundred formulas, and a slider dragged for a minute.

Two cores cannot draw twenty pages, so those tabs are bare websockets that speak Bokeh's protocol.
"""

import asyncio
import json
import tempfile
import time
from itertools import pairwise
from urllib.request import urlopen

import psutil
from bokeh.util.token import generate_session_id
from tornado.websocket import websocket_connect

from benchmarks.common import Targets
from tests.browser.driver import Visitor, chromium, server


async def send(socket, kind: str, content: dict) -> None:
    for part in ({"msgid": generate_session_id(), "msgtype": kind}, {}, content):
        await socket.write_message(json.dumps(part))


async def tab(address: str, until: list[float]) -> list[float]:
    """The times at which a new estimate arrived."""
    page = (await asyncio.to_thread(lambda: urlopen(address + "?paths=1e13").read())).decode()
    token = page.partition('"token":"')[2].partition('"')[0]
    socket = await websocket_connect(address.replace("http", "ws") + "/ws", subprotocols=["bokeh", token])
    await send(socket, "PULL-DOC-REQ", {})
    while "PULL-DOC-REPLY" not in str(await socket.read_message()):
        pass
    ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
    await send(
        socket,
        "PATCH-DOC",
        {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]},
    )
    arrivals = []
    while time.monotonic() < until[0]:
        if "switches a path" in str(await socket.read_message()):
            arrivals.append(time.monotonic())
    socket.close()
    return arrivals


async def crowd(address: str, process: psutil.Process) -> tuple[float, int, float]:
    """The longest wait of any tab for an update, and the server's threads and MB meanwhile."""
    until, tabs = [float("inf")], []
    for _ in range(20):
        tabs.append(asyncio.create_task(tab(address, until)))
        await asyncio.sleep(2)
    await asyncio.sleep(15)
    started = time.monotonic()
    await asyncio.sleep(20)
    until[0], threads, memory = time.monotonic(), process.num_threads(), megabytes(process)
    gaps = []
    for arrivals in await asyncio.gather(*tabs):
        times = [started, *(at for at in arrivals if started < at < until[0]), until[0]]
        gaps += [later - earlier for earlier, later in pairwise(times)]
    return max(gaps), threads, memory


def megabytes(process: psutil.Process) -> float:
    return process.memory_info().rss / 2**20


def classes(address: str, process: psutil.Process, targets: Targets) -> None:
    after = []
    for lesson in ("first", "second"):
        wait, threads, memory = asyncio.run(crowd(address, process))
        time.sleep(50)  # a closed tab's session lasts up to 32 s
        after.append(megabytes(process))
        print(f"The {lesson} class: {memory:.0f} MB with 20 tabs, {after[-1]:.0f} MB after.")
        targets.at_most(f"{lesson} class of 20: longest seconds between a tab's updates", wait, 5)
        targets.at_most(f"{lesson} class of 20: threads", threads, 20)
    targets.at_most("memory after a second class, times that after the first", after[1] / after[0], 1.15)


def fidgeting(address: str, process: psutil.Process, targets: Targets) -> None:
    with chromium() as browser:
        visitor = Visitor(browser, address + "?payoff=x%2B1&paths=1e13")
        visitor.sees(".facts", "running")

        def settle(name: str, before: float, value: int) -> None:
            started = time.perf_counter()
            visitor.type("payoff", str(value))
            visitor.sees(".reference", f"reference {value}")
            targets.at_most(f"{name}: seconds to the next result", time.perf_counter() - started, 5)
            targets.at_most(f"{name}: MB gained", megabytes(process) - before, 50)

        before = megabytes(process)
        for number in range(200):
            visitor.type("payoff", f"max(x - {number}/200, 0) + sin({number}x)")
        settle("200 formulas", before, 7)
        before, box, ends = (
            megabytes(process),
            visitor.page.locator(".control-gain .MuiSlider-root").bounding_box(),
            time.monotonic() + 60,
        )
        visitor.page.mouse.move(box["x"] + 5, height := box["y"] + box["height"] / 2)
        visitor.page.mouse.down()
        while time.monotonic() < ends:
            for share in (0.6, 0.0):
                visitor.page.mouse.move(box["x"] + share * box["width"], height, steps=12)
        visitor.page.mouse.up()
        settle("a minute's dragging", before, 8)


if __name__ == "__main__":
    results = Targets()
    with tempfile.TemporaryFile() as log, server(log) as (url, started_server):
        for part in (fidgeting, classes):
            part(url, psutil.Process(started_server.pid), results)
    results.finish()
