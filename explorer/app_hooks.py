"""Panel calls these as the server starts, and as each session ends."""

import gc
import sys
from typing import Any


def on_server_loaded(server_context: Any) -> None:
    from engine.kernels import switching
    from engine.kernels.compiling import ahead

    ahead.start(switching.run_blocks)  # the page opens on the paper's method, and the imports leave a core idle
    import explorer.server.session  # noqa: F401 - so that the first visitor does not wait for the imports
    from explorer.state.controller import warm_kernels

    gc.freeze()  # Bokeh collects garbage as each session ends, and need not walk through the libraries
    # While a task reads a long model, the server's thread waits this long for Python's lock after every write.
    sys.setswitchinterval(0.001)
    warm_kernels()


def on_session_destroyed(session_context: Any) -> None:
    from explorer.server.sharing import return_memory_soon

    return_memory_soon()
