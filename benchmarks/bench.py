"""`make bench`: every figure of docs/performance.md, in one run, into build/results."""

import argparse
from collections.abc import Callable

from app import process
from benchmarks import against_quantlib, against_release, chains, costs, kernels, service, steps
from benchmarks.report import Report


def main() -> None:
    parts: dict[str, Callable[[Report], None]] = {
        "release": lambda report: against_release.prices(
            report, arguments.draws, arguments.repeats
        ),
        "batches": lambda report: against_release.batches(report, arguments.repeats),
        "chains": lambda report: against_release.chains(report, arguments.chains),
        "redis": lambda report: against_release.redis_cost(report, arguments.draws // 3),
        "strikes": chains.growth,
        "ratios": costs.ratios,
        "least": lambda report: costs.least_solve(report, arguments.draws // 4),
        "quantlib": lambda report: against_quantlib.prices(report, arguments.longest),
        "barriers": lambda report: against_quantlib.barriers(report, arguments.longest),
        "europeans": against_quantlib.europeans,
        "volatilities": against_quantlib.volatilities,
        "calibration": against_quantlib.calibrations,
        "look-ups": service.look_ups,
        "threads": lambda report: service.threads(report, arguments.solves),
        "steps": steps.against_limits,
        "growth": kernels.growth,
        "start": against_release.first_prices,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--longest", type=float, default=3.0, help="seconds for one QuantLib grid")
    parser.add_argument("--draws", type=int, default=120, help="of random Americans")
    sizes = list(chains.SHAPES)
    parser.add_argument("--chains", type=int, nargs="+", choices=sizes, default=sizes)
    parser.add_argument("--repeats", type=int, default=3, help="of each price or batch")
    parser.add_argument("--solves", type=int, default=80, help="in a batch that times threads")
    arguments, report = parser.parse_args(), Report("bench")
    process.prepare()
    for name in arguments.only:
        report.say(f"## {name}")
        parts[name](report)


if __name__ == "__main__":
    main()
