"""`make bench`: every figure of docs/performance.md, in one run, into build/results."""

import argparse
from collections.abc import Callable

from app import process
from benchmarks import against_quantlib, kernels, service
from benchmarks.report import Report


def main() -> None:
    parts: dict[str, Callable[[Report], None]] = {
        "quantlib": lambda report: against_quantlib.prices(report, arguments.longest),
        "calibration": against_quantlib.calibrations,
        "sharing": service.sharing,
        "spread": service.spread,
        "threads": service.threads,
        "operators": kernels.operator_hits,
        "redis": service.redis_hits,
        "steps": kernels.steps,
        "growth": kernels.growth,
        "start": service.start_up,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--longest", type=float, default=6.0, help="seconds for one QuantLib grid")
    arguments, report = parser.parse_args(), Report("bench")
    process.prepare()
    for name in arguments.only:
        report.say(f"## {name}")
        parts[name](report)


if __name__ == "__main__":
    main()
