"""How soon the command answers when it has nothing to compute, beside importing NumPy."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.common import Targets, print_table

SWITCHMC = str(Path(sys.executable).with_name("switchmc"))
COMMANDS = {
    "import numpy": [sys.executable, "-c", "import numpy"],
    **{words: [SWITCHMC, *words.split()] for words in ("--help", "--version", "run --help", "run --kapa 1")},
}
ROUNDS = 11


def seconds(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    medians = np.median([[seconds(command) for command in COMMANDS.values()] for _ in range(ROUNDS)], axis=0)
    print_table(["command", "seconds"], ([name, f"{each:.3f}"] for name, each in zip(COMMANDS, medians, strict=True)))
    targets = Targets()
    for name, ratio in list(zip(COMMANDS, medians / medians[0], strict=True))[1:]:
        targets.at_most(f"{name}, times importing NumPy", ratio, 4)
    targets.finish()
