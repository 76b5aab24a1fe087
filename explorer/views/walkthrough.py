"""How it works. The server sends the words and the numbers once, and assets/walkthrough animates them."""

import json
from typing import Any

from engine import SwitchError
from engine.settings.job import Job
from engine.settings.presets import ASSETS
from engine.teaching.story import Story
from explorer.markup import Markup, button, div, join, mathematics, tag
from explorer.state.actions import one_of
from explorer.state.place import SCENES
from explorer.views.formulas import problem_lines
from explorer.views.view import Tab
from explorer.wording import words

_SCRIPTS = ("sketch", "scenes", "player")  # which make one module, in this order
_WAITING = (
    "The engine is running a few particles for this walk-through. Its first start compiles it, for up to a minute."
)
_AGAIN = button("Other particles", "other_particles", help_text="Tell the same story on another seed.")
_STAND_IN = "This is the paper's case 2. Your own problem does not suit the walk-through, because {}. "
_SOURCE = (
    "Every number comes from the real engine, with $\\kappa = <<kappa>>$, $\\theta = <<theta>>$ and seed <<seed>>. The "
    "single examples were picked for being easy to see."
)


def _local(label: object, action: str, help_text: str, **attributes: Any) -> Markup:
    return tag("button", label, type="button", data_walk=action, title=help_text, **attributes)


def _scene(number: int, story: Story) -> Markup:
    scene = SCENES[number - 1]
    beats = (tag("p", words(beat, story.figures), data_walk=f"beat {k}") for k, beat in enumerate(scene["beats"]))
    return tag("article", tag("h2", f"{number}. {scene['title']}"), *beats, classes="scene", hidden=True)


class Walkthrough(Tab):
    follows_run, saved = False, "the walk-through"
    script = "\n".join((ASSETS / "walkthrough" / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    _html = Markup()
    _error: SwitchError | None = None

    def on_scene(self, number: str, value: str) -> None:
        self.store.scene = one_of(number, range(1, len(SCENES) + 1))

    def on_other_particles(self, name: str, value: str) -> None:
        self.store.scene_seed = (self.store.story_seed + 1) % 2**63

    def exported(self) -> dict[str, Job]:
        return {}

    def refresh(self) -> None:
        story, error = self.controller.story()
        if self.is_new(story, error):
            self._error, self._html = error, self._player(story) if story else Markup()
            if error:
                self._html = join(tag("p", str(error)), _AGAIN)

    def told(self) -> bool:
        """Whether the particles have run."""
        if self._error:
            raise self._error
        return bool(self._html)

    def _player(self, story: Story) -> Markup:
        numbers = range(1, len(SCENES) + 1)
        scenes = (_local(n, f"scene {n - 1}", f"Go to “{SCENES[n - 1]['title']}”.") for n in numbers)
        bar = div(
            _local("Back", "back", "Go back one idea. The left arrow key does this too."),
            _local("Pause", "play", "Play or pause. The space bar does this too.", classes="primary"),
            _local("Next", "next", "Go on to the next idea. The right arrow key does this too."),
            div(*scenes, classes="segments"),
            _AGAIN,
            classes="bar",
        )
        whose = "This is the problem that you chose. "
        if story.why_not:
            whose = _STAND_IN.format(story.why_not)
        stated = div(*map(mathematics, problem_lines(story.problem)), classes="stated")
        return div(
            bar,
            div(
                div(tag("canvas", role="img", aria_label="An animation of the words beside it."), classes="picture"),
                div(*(_scene(number, story) for number in numbers), classes="script prose", aria_live="polite"),
                classes="theatre",
            ),
            stated,
            tag("p", whose, words(_SOURCE, story.figures), classes="guide"),
            id="walkthrough",
            tabindex=-1,
            data_key="walkthrough",
            data_story=json.dumps(story.drawing, separators=(",", ":"), allow_nan=False),
        )

    def render(self) -> Markup:
        waiting = tag("p", _WAITING, classes="prose muted")
        return div(self._html or waiting, data_scene=self.store.scene - 1, data_key="scene")
