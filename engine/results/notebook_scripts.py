"""The scripts that a notebook needs to draw plots. They stand in one cell's output, so that no network is needed."""

import sys
from typing import Any

import holoviews as hv
import panel as pn


class _Holder:
    """The cell that holds them. Running it again clears its output, and a reload would then find no scripts."""

    def __init__(self) -> None:
        self._cell: str | None = None
        self._execution: object = None
        self._watching = False

    def load(self) -> None:
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if not hasattr(shell, "kernel"):
            if "bokeh" not in hv.Store.loaded_backends():
                hv.extension("bokeh", logo=False)
        elif shell and self._cell is None:
            self._write(shell)

    def _write(self, shell: Any) -> None:
        """Where cells have no ids, each one that plots gets the scripts."""
        request = shell.get_parent()
        if self._execution == request["header"].get("msg_id"):
            return
        self._cell, self._execution = request.get("metadata", {}).get("cellId"), request["header"].get("msg_id")
        pn.config.inline = True  # for the styles of each plot
        hv.extension("bokeh", logo=False, inline=True)
        if not self._watching:
            self._watching = True
            shell.events.register("pre_run_cell", lambda info: self._before_cell(shell))

    def _before_cell(self, shell: Any) -> None:
        about = shell.get_parent().get("metadata", {})
        if self._cell and self._cell in (about.get("cellId"), *about.get("deletedCells", ())):
            with shell.builtin_trap:  # HoloViews looks for get_ipython there
                self._write(shell)


load_scripts = _Holder().load
