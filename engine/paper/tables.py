"""A study's data as rows, for the report's figures and its CSV files."""

from typing import Any

from engine.paper.claims import findings
from engine.paper.study import TABLE_1, Study, polynomial_switches
from engine.settings.presets import presets
from engine.statistics.laws import expected_switches
from engine.statistics.tail import variance_error

Rows = list[dict[str, Any]]


def tables(study: Study) -> dict[str, Rows]:
    return {
        "claims": [finding._asdict() for finding in findings(study)],
        "convergence": [
            {
                "case": case,
                "method": label,
                "paths": int(paths),
                "mean": float(mean),
                "deviation": float(deviation),
                "true_value": presets()[case].truths[""][0],
            }
            for (case, label), run in study.convergence.items()
            for paths, mean, deviation in zip(*run.slope_fit[:3], strict=True)
        ],
        "euler": [
            {
                "error": error,
                "switching_seconds": study.switching_cost(error).seconds,
                "euler_seconds": study.euler[error].seconds,
                "euler_steps": study.euler[error].run.steps,
                "euler_scaled_up": study.euler[error].scaled,
                "paper_switching_seconds": switching,
                "paper_euler_seconds": euler,
            }
            for error, switching, euler in TABLE_1
        ],
        "time": [
            {"method": label, "paths": size, "seconds": seconds} for (label, size), seconds in study.timings.items()
        ],
        "switches": [
            {
                "kappa": kappa,
                "theta": theta,
                "measured": run.mean_switches,
                "exact": expected_switches(kappa, theta, 1.0),
                "polynomial": polynomial_switches(kappa, theta),
            }
            for (kappa, theta), run in study.switches.items()
        ],
        "cost": [
            {
                "error": error,
                "kappa": kappa,
                "seconds": run.core_seconds * (run.std_error / error) ** 2,
                "relative_error": variance_error(run.tally),
            }
            for error in (8e-4, 2e-4, 5e-5)
            for kappa, run in study.kappas.items()
        ],
    }
