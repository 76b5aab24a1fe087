"""Whether a lesson's ending agrees with the numbers in its pictures, for every value of its control, on ten seeds."""

import sys
from collections import Counter

from benchmarks.common import Targets, print_table
from engine.teaching.lessons import LESSONS
from tests.lesson_claims import Pictures

SEEDS = range(201, 211)

if __name__ == "__main__":
    targets, rows = Targets(), []
    for name in sys.argv[1:] or LESSONS:
        endings, wrong = {value: Counter() for value in LESSONS[name]["control"]["values"]}, 0
        for seed in SEEDS:
            for value, counts in endings.items():
                counts[(pictures := Pictures(name, value, seed)).stage.ending] += 1
                if not pictures.agree:
                    wrong += 1
                    print(f"{name} at {value}, seed {seed}: {pictures.stage.ending}", flush=True)
        rows += [[name, value, ", ".join(f"{n} {each}" for each, n in own.items())] for value, own in endings.items()]
        targets.at_most(f"{name}: endings that disagree with their pictures", wrong, 0)
    print_table(["lesson", "control", "endings"], rows)
    targets.finish()
