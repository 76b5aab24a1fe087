"""Any Panel component, in a box of a tab. docs/architecture.md gives the recipe."""

from typing import Any

import panel as pn

from explorer.markup import Markup, div


class Embedded:
    """The component becomes a root of the visitor's document, and the browser moves it into the box."""

    def __init__(self, component: Any) -> None:
        self._column = pn.Column(component, sizing_mode="stretch_width")
        self._identity = ""

    def attach(self, document: Any) -> None:
        if not self._identity:
            document.add_root(root := self._column.get_root(document))
            self._identity = root.id

    def render(self) -> Markup:
        return div(data_component=self._identity, data_key=self._identity) if self._identity else Markup()
