"""Start Panel's server on this package."""

import os
import socket
import sys
from pathlib import Path

from engine import SettingError
from explorer.server.access import SHARE_VARIABLE


def serve(port: int, share: bool) -> None:
    from panel.command import main

    address = "0.0.0.0" if share else "127.0.0.1"
    try:
        socket.create_server((address, port)).close()
    except OSError as error:
        raise SettingError("port", f"port cannot be {port}: {error.strerror}. Choose another with --port.") from None
    if share:
        os.environ[SHARE_VARIABLE] = "1"
    origins = ["*"] if share else [f"127.0.0.1:{port}", f"localhost:{port}"]
    sys.argv = ["panel", "serve", str(Path(__file__).parents[1]), "--address", address, "--port", str(port)]
    sys.argv += [f"--allow-websocket-origin={origin}" for origin in origins]
    main()
