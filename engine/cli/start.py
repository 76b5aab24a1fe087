"""The command's entry. It imports next to nothing, so that an early Ctrl-C ends as tidily as a late one."""

import signal
import sys


def start() -> None:
    try:
        from engine.cli.main import main

        main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
