"""A study's data as rows, for the report's figures and its CSV files."""

import math
from typing import Any

from engine.paper.claims import claims
from engine.paper.design import CASES, PLAIN, RESAMPLED, TABLE_1, VARIANTS, polynomial_switches
from engine.paper.study import Study
from engine.settings.presets import presets
from engine.statistics.switches import expected_switches
from engine.statistics.tail import HEAVY
from engine.statistics.tally import Z95

Rows = list[dict[str, Any]]
COMPARED_AT = 1e-4  # the error at which the methods beyond the paper are timed


def _truth(case: str) -> float:
    return presets()[case].truths[""][0]


def _convergence(study: Study) -> Rows:
    return [
        {
            "case": case,
            "method": label,
            "paths": int(series.paths[q]),
            "mean": float(series.means[q]),
            "deviation": float(series.deviations[q]),
            "seconds": float(series.seconds[q]),
            "true_value": _truth(case),
        }
        for (case, label), series in study.series.items()
        for q in range(len(series.paths))
    ]


def _resampling(study: Study) -> Rows:
    rows = []
    for case in CASES:
        plain, resampled = study.series[case, PLAIN], study.series[case, RESAMPLED]
        for q, paths in enumerate(plain.paths.tolist()):
            gain = float(plain.deviations[q] / resampled.deviations[q])
            spread = math.exp(Z95 * math.hypot(plain.log_errors[q], resampled.log_errors[q]))
            figures = {"gain": gain, "low": gain / spread, "high": gain * spread}
            middle = float(plain.middles[q] / resampled.middles[q])
            rows.append({"case": case, "paths": paths, **figures, "gain_in_the_middle_half": middle})
    return rows


def _beyond(study: Study) -> Rows:
    """Each case's rows begin with the paper's quickest variant, of those with a finite variance if there are any."""
    rows = []

    def add(case: str, method: str, estimate: float, error: float, seconds: float, reliable: bool) -> None:
        figures = {"estimate": estimate, "std_error": error, "errors_off": abs(estimate - _truth(case)) / error}
        rows.append({"case": case, "method": method, **figures, "seconds": seconds, "reliable": reliable})

    for case in CASES:
        variants = {label: study.series[case, label] for label in VARIANTS[case]}
        label = min(variants, key=lambda each: (variants[each].tail_index >= HEAVY, variants[each].seconds_to(1)))
        best = variants[label]
        seconds, finite = best.seconds_to(COMPARED_AT), best.tail_index < HEAVY
        add(case, f"the paper's best ({label})", float(best.means[-1]), best.std_error, seconds, finite)
        for name, run in ((name, step.found) for (each, name), step in study.others.items() if each == case):
            add(case, name, run.estimate, run.std_error, run.seconds_to(COMPARED_AT), run.reliable)
    return rows


def tables(study: Study) -> dict[str, Rows]:
    convergence = _convergence(study)
    timed = (row for row in convergence if row["case"] == "case3")
    by_kappa = {kappa: step.found for kappa, step in study.kappas.items()}
    return {
        "claims": [claim._asdict() for claim in claims(study)],
        "convergence": convergence,
        "resampling": _resampling(study),
        "euler": [
            {
                "error": error,
                "switching_seconds": study.series["case2", PLAIN].seconds_to(error),
                "euler_seconds": study.euler_seconds(error),
                "euler_steps": study.euler[error].found.steps,
                "euler_scaled_up": study.euler[error].found.stopped_by != "tolerance",
                "paper_switching_seconds": switching,
                "paper_euler_seconds": euler,
            }
            for error, switching, euler in TABLE_1
        ],
        "time": [{name: row[name] for name in ("method", "paths", "seconds")} for row in timed],
        "switches": [
            {
                "kappa": kappa,
                "theta": theta,
                "measured": step.found.mean_switches,
                "exact": expected_switches(kappa, theta, 1.0),
                "polynomial": polynomial_switches(kappa, theta),
            }
            for (kappa, theta), step in study.switches.items()
        ],
        "cost": [
            {"error": error, "kappa": kappa, "seconds": run.seconds_to(error), "relative_error": run.variance_error}
            for error in (8e-4, 2e-4, 5e-5)
            for kappa, run in by_kappa.items()
        ],
        "beyond": _beyond(study),
    }
