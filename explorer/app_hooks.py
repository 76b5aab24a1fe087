"""Panel calls this once, as the server starts."""

from typing import Any


def on_server_loaded(server_context: Any) -> None:
    import explorer.app  # noqa: F401 - so that the first visitor does not wait for the imports
    from explorer.conductor import warm_kernels

    warm_kernels()
