"""The walk-through's numbers, and the lessons' runs."""

from engine.teaching.lessons import LESSONS, Contrast, contrasts
from engine.teaching.story import Story, story
