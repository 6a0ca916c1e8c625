"""How the work of whole prices changes with the constants that choose a mesh, one at a time."""

import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from unittest import mock

from benchmarks.cases import case_of
from benchmarks.requests import TUNING, draw_request
from solver import price
from solver.contracts.kinds import unit_of
from solver.control import trials
from solver.control.work import work_of
from solver.stepping.schedule import segments_of
from solver.stepping.solve import solve

TOLERANCE = 4e-5
FACTORS = 0.6, 1.6
OVERHEAD = 1e8  # The work that a price takes outside its solves.
# Each constant that is tried, and the family of draws that it matters to.
TRIED = {
    "vanilla": [
        *(f"control.first_mesh.{name}" for name in ("SPOT_DENSITY", "VARIANCE_DENSITY", "STEPS")),
        *(f"control.clusters.{name}" for name in ("KINK_WIDTH", "BULK_WIDTH", "FAR_WEIGHT")),
        "control.first_mesh.DRAFT_WORK",
        "control.refine.AIM",
        "control.box.RISE_DEVIATIONS",
    ],
    "feller": ["control.variance_nodes.UNCROWDED", "control.variance_nodes.LINGERING_POWER"],
    "barrier": ["control.clusters.STEP_WIDTH", "control.clusters.STEP_WEIGHT"],
}


def _log_work(family: str, constant: str, factor: float, number: int) -> float:
    """Of one price, with a constant scaled. Missing the tolerance counts as that much more work."""
    path, name = f"solver.{constant}".rsplit(".", 1)
    module, case = import_module(path), case_of(draw_request(family, TUNING + number))
    segments_of.cache_clear()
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
