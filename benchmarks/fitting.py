"""How often a fit's intervals hold the numbers that made its data: python -m benchmarks.fitting [SEEDS]"""

import sys

import numpy as np

from engine import Problem, fit

MODEL = "dX = -k X dt + s dW; X(0) = 2, k = 1, s = 0.8, T = 1; level = E[X]; spread = Std[X]"
TRUTH, TIMES = {"k": 1.3, "s": 0.6}, np.array([0.25, 0.5, 1, 2])
NOISES = {"level": 0.03, "spread": 0.01}


def main(seeds: int) -> None:
    k, s = TRUTH.values()
    exact = {"level": 2 * np.exp(-k * TIMES), "spread": s * np.sqrt(-np.expm1(-2 * k * TIMES) / (2 * k))}
    for field, has_noise in (("margin", False), ("data_error", True)):
        held, reliable = np.zeros(len(TRUTH), int), 0
        for seed in range(seeds):
            rng = np.random.default_rng(seed)
            data = {name: own + has_noise * rng.normal(0, NOISES[name], len(own)) for name, own in exact.items()}
            result = fit(Problem.from_model(MODEL), data | {"T": TIMES}, list(TRUTH), seed=seed, threads=1)
            held += [abs(each.estimate - TRUTH[name]) <= each[field] for name, each in result.parameters.items()]
            reliable += result.reliable
        print(f"{field} held {dict(zip(TRUTH, held.tolist(), strict=True))} of {seeds}; {reliable} were reliable")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
