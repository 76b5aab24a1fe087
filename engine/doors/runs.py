"""Work that takes time, and so belongs on a background thread."""

from engine.methods.lineups import candidates, papers_methods, racers, searches
from engine.running.contests import contest
from engine.running.run import Run, draw_seed
from engine.running.runfile import parse_run
from engine.running.threads import Threads, in_background
from engine.running.tuner import Tuner
from engine.statistics.portrait import portrait
from engine.statistics.profiles import profiles
from engine.statistics.reference import reference
