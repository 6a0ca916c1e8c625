"""How the work of whole prices changes with the constants that choose a mesh, one at a time."""

import argparse
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from unittest import mock

from app import process
from benchmarks.cases import case_of
from benchmarks.requests import TUNING, draw_request
from solver import price
from solver.adapt import trials
from solver.contracts.kinds import unit_of
from solver.mesh.work import work_of
from solver.stepping.solve import solve

TOLERANCE = 4e-5
FACTORS = 0.6, 1.6
OVERHEAD = 1e8  # The work that a price takes outside its solves.
# Each constant that is tried, and the family of draws that it matters to.
TRIED = {
    "vanilla": [
        *(f"mesh.resolution.{name}" for name in ("USUAL_TOLERANCES", "STAKE_WEIGHT")),
        *(f"mesh.clusters.{name}" for name in ("KINK_WIDTH", "BULK_WIDTH", "FAR_WEIGHT")),
        "adapt.refine.AIM",
        "mesh.box.RISE_DEVIATIONS",
    ],
    "feller": ["mesh.variance_nodes.UNCROWDED", "mesh.variance_nodes.FELLER_POWER"],
    "barrier": ["mesh.clusters.STEP_WIDTH", "mesh.clusters.STEP_WEIGHT"],
}


def _log_work(family: str, constant: str, factor: float, number: int) -> float:
    """Of one price, with a constant scaled. Missing the tolerance counts as that much more work."""
    path, name = f"solver.{constant}".rsplit(".", 1)
    module, case = import_module(path), case_of(draw_request(family, TUNING + number))
    with (
        mock.patch.object(module, name, getattr(module, name) * factor),
        mock.patch.object(trials, "solve", wraps=solve) as solves,
    ):
        found = price(*case, tolerance=TOLERANCE, cache=False)
    work = OVERHEAD + sum(work_of(*call.args[:2]) for call in solves.call_args_list)
    return math.log(work * max(found.error_estimate / unit_of(case[2]) / TOLERANCE, 1.0))


def tune(count: int, processes: int, chosen: list[str] | None) -> None:
    """Print the change in the geometric mean of the work, for a lower and a higher value."""
    with ProcessPoolExecutor(processes) as pool:
        for family, constants in TRIED.items():
            for constant in (each for each in constants if each in (chosen or constants)):
                usual, *others = (
                    statistics.fmean(
                        pool.map(partial(_log_work, family, constant, f), range(count))
                    )
                    for f in (1.0, *FACTORS)
                )
                for factor, other in zip(FACTORS, others, strict=True):
                    print(f"{constant} × {factor}: {math.expm1(other - usual):+.1%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=150)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--constants", nargs="+", help="such as adapt.refine.AIM")
    arguments = parser.parse_args()
    process.prepare()
    tune(arguments.draws, arguments.processes, arguments.constants)


if __name__ == "__main__":
    main()
