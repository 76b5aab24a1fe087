"""What there is to draw, and how its numbers are written."""

from engine.running.contests import error_against_time
from engine.running.tuning import Candidate
from engine.statistics.laws import step_factor
from engine.statistics.levels import Levels, Rate
from engine.statistics.portrait import Portrait
from engine.statistics.profiles import Profiles
from engine.statistics.reference import Reference, distance, identity, stored_reference
from engine.statistics.sums import sums_by_switches
from engine.statistics.tail import HEAVY
from engine.statistics.tally import REPLICATES, Z95
from engine.statistics.verdict import FEWEST_BLOCKS
from engine.words import amount, duration, plus_minus
