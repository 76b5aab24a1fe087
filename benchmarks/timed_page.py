"""The explorer, with the time of every frame written to the server's log. benchmarks/page.py serves this."""

import time

from explorer.server import session as app
from explorer.server.warming import warm_kernels

if not hasattr(app.App, "untimed_tick"):

    def tick(self, hurried=False, time=time, print=print):  # Bokeh empties these globals when the session ends
        before, started = self.controller.frame.snapshot, time.perf_counter()
        self.untimed_tick(hurried)
        drawn = self.controller.frame.snapshot is not before
        print("frame", time.time(), time.perf_counter() - started, drawn, flush=True)

    app.App.untimed_tick, app.App.tick = app.App.tick, tick
    warm_kernels()

app.serve_page()
