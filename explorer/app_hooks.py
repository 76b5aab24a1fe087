"""Panel calls these as the server starts, and as each session ends."""

import gc
import sys
from typing import Any

from engine.kernels.compiling import ahead


def on_server_loaded(server_context: Any) -> None:
    ahead.start_if_new("engine.kernels.switching:run_blocks")  # for the page's first run, while the imports go on
    import explorer.server.session  # noqa: F401 - so that the first visitor does not wait for the imports
    from explorer.server.warming import warm_kernels

    gc.freeze()  # Bokeh collects garbage as each session ends, and need not walk through the libraries
    # While a task reads a long model, the server's thread waits this long for Python's lock after every write.
    sys.setswitchinterval(0.001)
    warm_kernels()


def on_session_destroyed(session_context: Any) -> None:
    from explorer.server.sharing import return_memory_soon

    return_memory_soon()
